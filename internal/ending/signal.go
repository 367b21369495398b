package ending

import "context"

// A Signal is the end of a context, apart from the context. Using one calls no code of
// the user's, so it is safe under a lock, and after the context has been recycled. The
// zero value never ends.
type Signal struct{ view view }

// SignalOf returns the Signal of ctx.
func SignalOf(ctx context.Context) Signal {
	done := ctx.Done()
	if done == nil {
		return Signal{}
	}
	return Signal{view{done, ctx.Value(CancelKey)}}
}

// Done returns the done channel of the context.
func (s Signal) Done() <-chan struct{} { return s.view.done }

// Ended reports whether the context has ended.
func (s Signal) Ended() bool { return Closed(s.view.done) }

// Context returns a context that ends with s, and then has an error. It has no values.
func (s Signal) Context() context.Context { return &s.view }

// Same reports whether s and other are sure to end together.
func (s Signal) Same(other Signal) bool { return s.view.done == other.view.done }

// StartOn is Start for a Signal.
func (w *Watch) StartOn(s Signal, fn func()) {
	if w.view = s.view; w.view.done != nil {
		w.stop = context.AfterFunc(&w.view, fn)
	}
}
