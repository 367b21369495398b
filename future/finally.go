package future

import (
	"context"

	"github.com/async/async/internal/env"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/work"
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
	e, base := env.From(ctx), work.Base(ctx)
	if base.Done() != nil {
		base = context.WithoutCancel(base)
	}
	g := new(Future[T])
	g.init(base, e, 0)
	h := &finalizer[T]{fn: fn, target: &g.core}
	if e.Scope != nil {
		h.guest = e.Scope.Invite(f.hasSettled)
	}
	follow(connect(f, h, g, false))
	return g
}

type finalizer[T any] struct {
	fn     func(context.Context, T, error)
	target *core
	guest  *env.Guest
}

// role is first asked when the source has settled, which is the moment for the
// target to join its scope.
func (h *finalizer[T]) role(bool) role {
	if h.guest != nil && h.guest.Join() {
		h.target.state.Or(member)
	}
	if h.fn == nil {
		return passes
	}
	return insists
}

func (h *finalizer[T]) call(ctx context.Context, f *Future[T]) outcome[T] {
	h.fn(ctx, f.value, f.err())
	return outcome[T]{adopt: f}
}
