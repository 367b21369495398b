package async

import (
	"context"
	"errors"

	"github.com/async/async/future"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/settings"
)

// Hooks are told of the failures that could otherwise be lost. By default both log
// to slog.Default at level Error, with the failure's origin. In a scope that has failed,
// the default logs at level Debug an unobserved error that says no more than the scope's
// own, or that came after the scope, or the scope's error, cancelled its work.
//
// Hooks may run concurrently, and may use this module. Each call has a goroutine
// of its own, where nothing can recover a panic: to crash on a failure, panic in
// the hook.
type Hooks struct {
	// OnPanic gets every panic that is recovered, observed or not, with the context
	// of the function that panicked. That function's future is rejected when
	// OnPanic returns, so the hook must not wait for it.
	OnPanic func(context.Context, *future.PanicError)

	// OnUnhandled gets a failure that nobody observed, once. When a scope ends it
	// is called with the context given to Scope, which waits for it. When the future
	// is garbage collected it is called with context.Background.
	OnUnhandled func(context.Context, error)

	// OnUnhandledFrom is OnUnhandled with the failure's origin, which is zero if no
	// function of the user's can be named. Either one replaces the other.
	OnUnhandledFrom func(context.Context, error, future.Origin)
}

// WithHooks returns a context whose futures report to h. A nil field keeps the
// hook that ctx has. It panics if h has both OnUnhandled and OnUnhandledFrom.
func WithHooks(ctx context.Context, h Hooks) context.Context {
	misuse.Context(ctx, "async.WithHooks")
	if h.OnUnhandled != nil && h.OnUnhandledFrom != nil {
		panic("async.WithHooks: h has both OnUnhandled and OnUnhandledFrom; want at most one")
	}
	return settings.With(ctx, func(s *settings.Settings) {
		if h.OnPanic != nil {
			s.OnPanic = func(ctx context.Context, err error, _ origin.PC) {
				p, _ := errors.AsType[*future.PanicError](err)
				h.OnPanic(ctx, p)
			}
		}
		if h.OnUnhandled != nil {
			s.OnUnhandled = func(ctx context.Context, err error, _ origin.PC) { h.OnUnhandled(ctx, err) }
		} else if h.OnUnhandledFrom != nil {
			s.OnUnhandled = func(ctx context.Context, err error, from origin.PC) {
				h.OnUnhandledFrom(ctx, err, future.Origin(from.User()))
			}
		}
	})
}
