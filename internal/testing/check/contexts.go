package check

import (
	"context"
	"sync/atomic"
)

// A Spy is a context that lets a test act in the instant when context.AfterFunc
// begins to watch it. No watch ever fires, though Err follows the parent.
type Spy struct {
	context.Context
	Watches atomic.Int64 // begun and not stopped

	done    chan struct{}
	onWatch func()
}

// NewSpy returns a Spy that calls onWatch as each watch begins.
func NewSpy(parent context.Context, onWatch func()) *Spy {
	return &Spy{Context: parent, done: make(chan struct{}), onWatch: onWatch}
}

// Done returns a channel that never closes.
func (s *Spy) Done() <-chan struct{} { return s.done }

// AfterFunc is what context.AfterFunc calls.
func (s *Spy) AfterFunc(func()) (stop func() bool) {
	s.Watches.Add(1)
	s.onWatch()
	return func() bool {
		s.Watches.Add(-1)
		return true
	}
}

// Trip returns a context that calls fn the nth time that the library asks whether it
// has ended. Over all n, that puts an event into each gap of a call.
func Trip(ctx context.Context, n int64, fn func()) context.Context {
	return &trip{Context: ctx, n: n, fn: fn}
}

type trip struct {
	context.Context
	n     int64
	fn    func()
	calls atomic.Int64
}

func (t *trip) touch() {
	if t.calls.Add(1) == t.n {
		t.fn()
	}
}

func (t *trip) Done() <-chan struct{} {
	defer t.touch()
	return t.Context.Done()
}

func (t *trip) Err() error {
	defer t.touch()
	return t.Context.Err()
}

// Untold returns a context that ends with ctx, but whose children never learn of that. It holds
// open the moment in which a context has woken its waiters, and is yet to end its children.
func Untold(ctx context.Context) context.Context { return untold{ctx} }

type untold struct{ context.Context }

func (untold) Value(any) any                       { return nil }
func (untold) AfterFunc(func()) (stop func() bool) { return func() bool { return true } }
