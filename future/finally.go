package future

import (
	"context"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/cell"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/scope"
	"github.com/async/async/internal/settings"
)

// Finally calls fn exactly once after f settles, and returns a future that then
// settles as f did, or is rejected if fn panics or exits. It does not block.
//
// Nothing cancels it. fn gets ctx without its cancellation, and runs on a goroutine
// of its own if the executor refuses or drops it. A scope waits for fn, unless f is
// still pending when the scope has nothing else to wait for.
//
// Giving f's error to fn does not observe it. A nil fn passes the outcome through.
func Finally[T any](ctx context.Context, f *Future[T], fn func(context.Context, T, error)) *Future[T] {
	misuse.Context(ctx, "future.Finally")
	misuse.Nil(f == nil, "future.Finally", "future f")
	base, s, name := settings.Enter(ctx)
	if base.Done() != nil {
		base = settings.WithoutCancel(base)
	}
	g := new(cell.Future[T])
	g.Cell().OpenAt(base, s, cell.Deferred, call.NewSite(ctx, s, name, "Finally", fn, monitor.Future))
	h := &finalizer[T]{fn: fn, target: g.Cell()}
	if s.Scope != nil {
		h.deferred = s.Scope.Defer(f.inner().Cell().Published)
	}
	cell.Link(f.inner(), h, g)
	return (*Future[T])(g)
}

type finalizer[T any] struct {
	recoverer
	fn       func(context.Context, T, error)
	target   *cell.Cell
	deferred *scope.Deferred
}

// Role is first asked when the source has settled, which is the moment for the
// target to join its scope.
func (h *finalizer[T]) Role(bool) cell.Role {
	if h.deferred != nil && h.deferred.Join() {
		h.target.JoinScope()
	}
	if h.fn == nil {
		return cell.Passes
	}
	return cell.Insists
}

func (h *finalizer[T]) Func() any { return h.fn }

func (h *finalizer[T]) Call(ctx context.Context, f *cell.Future[T]) (T, *cell.Future[T], error) {
	h.fn(ctx, *f.Value(), f.Cell().Err())
	return adopting((*Future[T])(f))
}
