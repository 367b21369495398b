package future

import (
	"context"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/cell"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/settings"
)

// A Promise is the writing end of a [Future]. The first of Resolve, Reject and
// Adopt decides it, unless its context has ended before. None of them blocks or
// runs a handler, and all are safe for concurrent use.
//
// Make one with [NewPromise].
type Promise[T any] struct {
	f cell.Future[T]
}

// NewPromise returns an undecided promise. If ctx ends before its future settles,
// that is rejected with ctx's error.
func NewPromise[T any](ctx context.Context) *Promise[T] {
	misuse.Context(ctx, "future.NewPromise")
	return newPromise[T](ctx, cell.Expires, "Promise")
}

func newPromise[T any](ctx context.Context, flags cell.Flags, kind string) *Promise[T] {
	p := new(Promise[T])
	p.f.Cell().Open(ctx, flags, kind, nil)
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
	if err := ending.Err(ctx); err != nil {
		p := newPromise[T](ctx, 0, "Promise")
		p.reject(err, origin.Of(start))
		return p.Future()
	}
	p := NewPromise[T](ctx)
	if !p.f.Cell().Claimed() {
		from := origin.Of(start)
		call.Guard(ctx, settings.From(ctx), recoverer{}, from, func() {
			start(func(v T) { p.Resolve(v) }, func(err error) { p.reject(err, origin.Caller(0)) })
		}, func(err error) { p.reject(err, from) })
	}
	return p.Future()
}

// Future returns the future that p settles. It is the same on every call.
func (p *Promise[T]) Future() *Future[T] {
	misuse.Nil(p == nil, "future.Promise.Future", "promise p")
	return (*Future[T])(&p.f)
}

// Resolve fulfils the future with v, and reports whether this call decided p.
func (p *Promise[T]) Resolve(v T) bool {
	misuse.Nil(p == nil, "future.Promise.Resolve", "promise p")
	if !p.claim() {
		return false
	}
	*p.f.Value() = v
	cell.Drain(p.f.Complete(nil, 0), nil)
	return true
}

// Reject rejects the future with err, or with [ErrNilRejection] if err is nil, and
// reports whether this call decided p.
func (p *Promise[T]) Reject(err error) bool {
	misuse.Nil(p == nil, "future.Promise.Reject", "promise p")
	return p.reject(err, origin.Caller(0))
}

func (p *Promise[T]) reject(err error, from origin.PC) bool {
	if !p.claim() {
		return false
	}
	cell.Drain(p.f.Cell().Reject(orNilRejection(err), from), nil)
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
	cell.Drain(p.f.Adopt(f.inner(), 0), nil)
	return true
}

// Notify sends update to the future's progress listeners; see [OnProgress]. It
// never blocks, and does nothing once the future has settled.
func (p *Promise[T]) Notify(update any) {
	misuse.Nil(p == nil, "future.Promise.Notify", "promise p")
	p.f.Cell().Notify(update)
}

// claim reports whether the caller has become the settler.
func (p *Promise[T]) claim() bool {
	claimed := p.f.Cell().Claim()
	if claimed && !p.f.Cell().Made() {
		panic("future.Promise: p was not made by NewPromise")
	}
	return claimed
}
