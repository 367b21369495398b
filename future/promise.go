package future

import (
	"context"

	"github.com/async/async/internal/env"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/work"
)

// A Promise is the writing end of a [Future]. The first of Resolve, Reject and
// Adopt decides it, unless its context has ended before. None of them blocks or
// runs a handler, and all are safe for concurrent use.
//
// Make one with [NewPromise].
type Promise[T any] struct {
	f Future[T]
}

// NewPromise returns an undecided promise. If ctx ends before its future settles,
// that is rejected with ctx's error.
func NewPromise[T any](ctx context.Context) *Promise[T] {
	misuse.Context(ctx, "future.NewPromise")
	if d, ok := ctx.(*work.Driven); ok {
		return newPromise[T](d.Context, driven|function)
	}
	p := newPromise[T](ctx, 0)
	if p.f.ends == nil {
		return p
	}
	if p.f.ctx.Err() != nil {
		p.claim()
	} else {
		p.f.stopOnSettle(context.AfterFunc(p.f.ctx, func() { p.claim() }))
	}
	return p
}

func newPromise[T any](ctx context.Context, flags uint32) *Promise[T] {
	p := new(Promise[T])
	p.f.open(work.Base(ctx), env.From(ctx), flags)
	return p
}

// New makes a promise under ctx, calls start with the functions that decide it,
// and returns its future. start runs before New returns, on the caller's
// goroutine, unless ctx has ended already. The two functions may be kept and
// called from any goroutine; the first call wins.
//
// If start panics, the OnPanic hook gets a *[PanicError], which also rejects the
// future unless that was decided.
func New[T any](ctx context.Context, start func(resolve func(T), reject func(error))) *Future[T] {
	misuse.Context(ctx, "future.New")
	misuse.Nil(start == nil, "future.New", "start")
	p := NewPromise[T](ctx)
	if !p.f.is(claimed) {
		reject := func(err error) { p.Reject(err) }
		env.From(ctx).Guard(ctx, func() { start(func(v T) { p.Resolve(v) }, reject) }, reject)
	}
	return &p.f
}

// Future returns the future that p settles. It is the same on every call.
func (p *Promise[T]) Future() *Future[T] {
	misuse.Nil(p == nil, "future.Promise.Future", "promise p")
	return &p.f
}

// Resolve fulfils the future with v, and reports whether this call decided p.
func (p *Promise[T]) Resolve(v T) bool {
	misuse.Nil(p == nil, "future.Promise.Resolve", "promise p")
	if !p.claim() {
		return false
	}
	drain(p.f.settle(v, nil), nil)
	return true
}

// Reject rejects the future with err, or with [ErrNilRejection] if err is nil, and
// reports whether this call decided p.
func (p *Promise[T]) Reject(err error) bool {
	misuse.Nil(p == nil, "future.Promise.Reject", "promise p")
	if !p.claim() {
		return false
	}
	drain(p.f.reject(orNilRejection(err)), nil)
	return true
}

// Adopt makes the future settle as f does, and reports whether this call decided
// p. While f is pending, so is p's future, but Resolve and Reject now fail. It is
// still rejected if p's context ends, and with [ErrCycle] if it would adopt itself.
func (p *Promise[T]) Adopt(f *Future[T]) bool {
	misuse.Nil(p == nil, "future.Promise.Adopt", "promise p")
	misuse.Nil(f == nil, "future.Promise.Adopt", "future f")
	if !p.claim() {
		return false
	}
	drain(p.f.adopt(f), nil)
	return true
}

// Notify sends update to the future's progress listeners; see [OnProgress]. It
// never blocks, and does nothing once the future has settled.
func (p *Promise[T]) Notify(update any) {
	misuse.Nil(p == nil, "future.Promise.Notify", "promise p")
	p.f.notify(update)
}

// claim reports whether the caller has become the settler. If the context has
// ended, claim rejects the future instead: its watch runs on another goroutine,
// and a call made after the end must not win that race.
func (p *Promise[T]) claim() bool {
	f := &p.f
	state := f.state.Or(claimed)
	if state&claimed != 0 {
		return false
	}
	if f.ends == nil || state&driven != 0 {
		if f.ctx == nil {
			panic("future.Promise: p was not made by NewPromise")
		}
		return true
	}
	err := work.Ended(f.ctx)
	if err != nil {
		f.state.Or(cancelled)
		drain(f.reject(err), nil)
	}
	return err == nil
}
