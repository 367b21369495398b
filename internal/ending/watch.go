package ending

import (
	"cmp"
	"context"
	"time"
)

// CancelKey is the key under which package context finds the nearest context that it
// can cancel. One of ours that skips ancestors in Value must not skip that one.
var CancelKey = func() any {
	p := &keyProbe{Context: context.Background()}
	_ = context.Cause(p)
	return p.key
}()

type keyProbe struct {
	context.Context
	key any
}

func (*keyProbe) Err() error { return context.Canceled }

func (p *keyProbe) Value(key any) any {
	p.key = key
	return nil
}

// Canceller returns a context of package context's own that ends exactly as ctx does, or nil if
// ctx has a done channel of its own. To derive from it calls no code of the user's.
func Canceller(ctx context.Context) context.Context {
	done := ctx.Done()
	if done == nil {
		return context.Background()
	}
	if std, ok := ctx.Value(CancelKey).(context.Context); ok && std.Done() == done {
		return std
	}
	return nil
}

// A Watch is context.AfterFunc, except that it calls no method of the context after
// Start. It can therefore outlast a request whose context a framework recycles.
type Watch struct {
	view view
	stop func() bool
}

// A Target is what a Watch needs of a context, for a watch that starts later. Unlike a bare
// Signal, it lets a context with an AfterFunc method spare a goroutine.
type Target struct {
	Signal
	own afterFuncer
}

type afterFuncer interface{ AfterFunc(func()) func() bool }

// TargetOf returns the Target of ctx.
func TargetOf(ctx context.Context) Target {
	own, _ := ctx.(afterFuncer)
	return Target{SignalOf(ctx), own}
}

// Start has fn called on a new goroutine once ctx has ended.
func (w *Watch) Start(ctx context.Context, fn func()) { w.StartAt(TargetOf(ctx), fn) }

// StartAt is Start for a Target.
func (w *Watch) StartAt(t Target, fn func()) {
	if t.own == nil || t.Done() == nil {
		w.StartOn(t.Signal, fn)
	} else {
		w.view, w.stop = t.view, t.own.AfterFunc(func() { go fn() })
	}
}

// Stop ends the watch. It does not wait for a call of fn that has begun.
func (w *Watch) Stop() {
	if w.stop != nil {
		w.stop()
	}
}

// Ended reports whether the context has ended.
func (w *Watch) Ended() bool { return Closed(w.view.done) }

// Closed reports whether done is closed.
func Closed(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	default:
		return false
	}
}

// A Parent is a context to derive one of package context's from. If the context has a done
// channel of its own, the child then uses a Watch, and so leaves it alone once cancelled.
type Parent struct{ context.Context }

// AfterFunc is what package context calls in place of starting a goroutine.
func (p *Parent) AfterFunc(fn func()) (stop func() bool) {
	w := new(Watch)
	w.Start(p.Context, fn)
	return w.stop
}

// Err is never nil once the done channel is closed, or package context would panic.
func (p *Parent) Err() error {
	err := p.Context.Err()
	if err == nil && Closed(p.Done()) {
		return cmp.Or(p.Context.Err(), context.Canceled)
	}
	return err
}

// A view is all that context.AfterFunc needs of a context, copied.
type view struct {
	done      <-chan struct{}
	canceller any
}

func (*view) Deadline() (time.Time, bool) { return time.Time{}, false }
func (v *view) Done() <-chan struct{}     { return v.done }
func (v *view) Value(any) any             { return v.canceller }

func (v *view) Err() error {
	if Closed(v.done) {
		return context.Canceled
	}
	return nil
}
