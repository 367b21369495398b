package future

import (
	"context"

	"github.com/async/async/internal/env"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/work"
)

// Then returns the future of calling fn with f's value. If f is rejected, its error
// passes through and fn is not called. Then does not block.
//
// fn runs on the executor of ctx, after the handlers attached to f before it, and
// costs no goroutine until then. If ctx ends before fn starts, fn never starts, the
// new future is rejected with ctx's error, and f is untouched. A refusal, a panic
// or a Goexit rejects it as in [Go].
//
// A nil fn passes the value through if U is T, and otherwise panics.
func Then[T, U any](ctx context.Context, f *Future[T], fn func(context.Context, T) (U, error)) *Future[U] {
	return chain[T, U](ctx, "future.Then", f, thenFunc[T, U](fn), fn == nil)
}

// Compose is [Then] for a function that returns a future, which the new future
// adopts. Nothing blocks or holds a slot while that one is pending. It is rejected
// with [ErrNilFuture] if fn returns nil, and with [ErrCycle] if it would adopt itself.
func Compose[T, U any](ctx context.Context, f *Future[T], fn func(context.Context, T) *Future[U]) *Future[U] {
	return chain[T, U](ctx, "future.Compose", f, composeFunc[T, U](fn), fn == nil)
}

// Catch is [Then] for f's error. If f is fulfilled, its value passes through.
//
// Like any handler, fn does not start once ctx has ended. To fall back after a
// deadline, give Catch the context outside that deadline.
func Catch[T any](ctx context.Context, f *Future[T], fn func(context.Context, error) (T, error)) *Future[T] {
	return chain[T, T](ctx, "future.Catch", f, catchFunc[T](fn), fn == nil)
}

// Handle is [Then] for either outcome of f. As with [Catch], fn does not start
// once ctx has ended.
func Handle[T, U any](ctx context.Context, f *Future[T], fn func(context.Context, T, error) (U, error)) *Future[U] {
	return chain[T, U](ctx, "future.Handle", f, handleFunc[T, U](fn), fn == nil)
}

// Flatten returns a future that adopts f's value. It does not block, and takes no
// turn on the executor. It is rejected with the error of either future, with ctx's
// error if that ends first, or with [ErrNilFuture] or [ErrCycle] as in [Compose].
func Flatten[T any](ctx context.Context, f *Future[*Future[T]]) *Future[T] {
	g := newTarget[*Future[T], T](ctx, "future.Flatten", f, 0)
	follow(connect(f, flattener[T]{}, g, false))
	return g
}

func chain[T, U any, H handler[T, U]](ctx context.Context, name string, f *Future[T], h H, isNil bool) *Future[U] {
	_, sameType := any(f).(*Future[U])
	misuse.Nil(isNil && !sameType, name, "fn, which must change the type,")
	g := newTarget[T, U](ctx, name, f, function)
	if isNil {
		follow(connect(f, passer[T, U]{}, g, false))
	} else {
		follow(connect(f, h, g, false))
	}
	return g
}

func newTarget[T, U any](ctx context.Context, name string, f *Future[T], flags uint32) *Future[U] {
	misuse.Context(ctx, name)
	misuse.Nil(f == nil, name, "future f")
	g := new(Future[U])
	g.open(work.Base(ctx), env.From(ctx), flags)
	return g
}

func onValue(failed bool) role {
	if failed {
		return passes
	}
	return runs
}

// A passer is the absence of a handler. It is never called.
type passer[T, U any] struct{ thenFunc[T, U] }

func (passer[T, U]) role(bool) role { return passes }

type thenFunc[T, U any] func(context.Context, T) (U, error)

func (thenFunc[T, U]) role(failed bool) role { return onValue(failed) }

func (fn thenFunc[T, U]) call(ctx context.Context, f *Future[T]) (o outcome[U]) {
	o.value, o.err = fn(ctx, f.value)
	return o
}

type composeFunc[T, U any] func(context.Context, T) *Future[U]

func (composeFunc[T, U]) role(failed bool) role { return onValue(failed) }

func (fn composeFunc[T, U]) call(ctx context.Context, f *Future[T]) outcome[U] {
	return adopting(fn(ctx, f.value))
}

type catchFunc[T any] func(context.Context, error) (T, error)

func (catchFunc[T]) role(failed bool) role {
	if failed {
		return observes
	}
	return passes
}

func (fn catchFunc[T]) call(ctx context.Context, f *Future[T]) (o outcome[T]) {
	o.value, o.err = fn(ctx, f.observe())
	return o
}

type handleFunc[T, U any] func(context.Context, T, error) (U, error)

func (handleFunc[T, U]) role(failed bool) role {
	if failed {
		return observes
	}
	return runs
}

func (fn handleFunc[T, U]) call(ctx context.Context, f *Future[T]) (o outcome[U]) {
	o.value, o.err = fn(ctx, f.value, f.observe())
	return o
}

type flattener[T any] struct{}

func (flattener[T]) role(failed bool) role {
	if failed {
		return passes
	}
	return unwraps
}

func (flattener[T]) call(_ context.Context, f *Future[*Future[T]]) outcome[T] {
	return adopting(f.value)
}

func adopting[T any](f *Future[T]) outcome[T] {
	if f == nil {
		return outcome[T]{err: ErrNilFuture}
	}
	return outcome[T]{adopt: f}
}
