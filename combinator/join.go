package combinator

import (
	"context"

	"github.com/async/async/future"
	"github.com/async/async/internal/cell"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/panics"
)

// Join2 returns the future of calling fn with the values of a and b. It watches
// them as [AllOf] does, so the first error rejects it at once, and runs fn as
// [future.Then] does. It does not block.
func Join2[A, B, R any](ctx context.Context, a *future.Future[A], b *future.Future[B], fn func(context.Context, A, B) (R, error)) *future.Future[R] {
	return join(ctx, "combinator.Join2", fn, func(ctx context.Context) (R, error) {
		return fn(ctx, value(a), value(b))
	}, a, b)
}

// Join3 is [Join2] for three futures.
func Join3[A, B, C, R any](ctx context.Context, a *future.Future[A], b *future.Future[B], c *future.Future[C], fn func(context.Context, A, B, C) (R, error)) *future.Future[R] {
	return join(ctx, "combinator.Join3", fn, func(ctx context.Context) (R, error) {
		return fn(ctx, value(a), value(b), value(c))
	}, a, b, c)
}

// Join4 is [Join2] for four futures.
func Join4[A, B, C, D, R any](ctx context.Context, a *future.Future[A], b *future.Future[B], c *future.Future[C], d *future.Future[D], fn func(context.Context, A, B, C, D) (R, error)) *future.Future[R] {
	return join(ctx, "combinator.Join4", fn, func(ctx context.Context) (R, error) {
		return fn(ctx, value(a), value(b), value(c), value(d))
	}, a, b, c, d)
}

// join has do, which calls the user's fn, run once futures are fulfilled.
func join[R any](ctx context.Context, name string, fn any, do future.Task[R], futures ...future.Awaitable) *future.Future[R] {
	misuse.Context(ctx, name)
	for i, f := range futures {
		if cell.IsNil(f) {
			misuse.Nil(true, name, "future "+"abcd"[i:i+1])
		}
	}
	misuse.Nil(origin.Of(fn) == 0, name, "fn")
	ended := ending.Err(ctx)
	j := &judge[struct{}, []struct{}]{shape: asSlice[struct{}]{}}
	ready := j.start(ctx, "", allRule(len(futures)), len(futures), func(i int) *cell.Cell { return cell.Of(futures[i]) })
	f := new(cell.Future[R])
	f.Cell().Open(ctx, cell.Function, name[len("combinator."):], fn)
	if node := f.Cell().Node(); node != nil {
		for _, input := range futures {
			cell.Of(input).Blocks(node)
		}
	}
	if ended != nil { // as ready is, but with an origin
		cell.Drain(f.Cell().Reject(ended, origin.Of(fn)), nil)
		return (*future.Future[R])(f)
	}
	cell.Link((*cell.Future[[]struct{}])(ready), &joinFunc[R]{fn: fn, do: do}, f)
	return (*future.Future[R])(f)
}

// A joinFunc is the cell.Handler of a Join.
type joinFunc[R any] struct {
	panics.Recoverer
	fn any
	do future.Task[R]
}

func (h *joinFunc[R]) Func() any { return h.fn }

func (*joinFunc[R]) Role(failed bool) cell.Role {
	if failed {
		return cell.Passes
	}
	return cell.Runs
}

func (h *joinFunc[R]) Call(ctx context.Context, _ *cell.Future[[]struct{}]) (R, *cell.Future[R], error) {
	v, err := h.do(ctx)
	return v, nil, err
}
