package combinator

import (
	"context"
	"reflect"

	"github.com/async/async/future"
	"github.com/async/async/internal/misuse"
)

// Join2 returns the future of calling fn with the values of a and b. It watches
// them as [AllOf] does, so the first error rejects it at once, and runs fn as
// [future.Then] does. It does not block.
func Join2[A, B, R any](ctx context.Context, a *future.Future[A], b *future.Future[B], fn func(context.Context, A, B) (R, error)) *future.Future[R] {
	return join(ctx, "combinator.Join2", fn == nil, func(ctx context.Context, _ []struct{}) (R, error) {
		return fn(ctx, value(a), value(b))
	}, a, b)
}

// Join3 is [Join2] for three futures.
func Join3[A, B, C, R any](ctx context.Context, a *future.Future[A], b *future.Future[B], c *future.Future[C], fn func(context.Context, A, B, C) (R, error)) *future.Future[R] {
	return join(ctx, "combinator.Join3", fn == nil, func(ctx context.Context, _ []struct{}) (R, error) {
		return fn(ctx, value(a), value(b), value(c))
	}, a, b, c)
}

// Join4 is [Join2] for four futures.
func Join4[A, B, C, D, R any](ctx context.Context, a *future.Future[A], b *future.Future[B], c *future.Future[C], d *future.Future[D], fn func(context.Context, A, B, C, D) (R, error)) *future.Future[R] {
	return join(ctx, "combinator.Join4", fn == nil, func(ctx context.Context, _ []struct{}) (R, error) {
		return fn(ctx, value(a), value(b), value(c), value(d))
	}, a, b, c, d)
}

func join[R any](ctx context.Context, name string, fnIsNil bool, fn func(context.Context, []struct{}) (R, error), futures ...future.Awaitable) *future.Future[R] {
	misuse.Context(ctx, name)
	for i, f := range futures {
		if isNil(f) {
			misuse.Nil(true, name, "future "+"abcd"[i:i+1])
		}
	}
	misuse.Nil(fnIsNil, name, "fn")
	ready := judge(ctx, allRule(len(futures)), asSlice[struct{}]{}, futures, func(int) struct{} { return struct{}{} })
	return future.Then(ctx, ready, fn)
}

// value returns the value of f, which has settled, and observes its failure.
func value[T any](f *future.Future[T]) T {
	r, _ := f.Poll()
	return r.Value
}

// isNil also sees a nil *Future inside the interface.
func isNil(f future.Awaitable) bool { return f == nil || reflect.ValueOf(f).IsZero() }
