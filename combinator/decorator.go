package combinator

import (
	"context"

	"github.com/async/async/future"
	"github.com/async/async/internal/call"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/panics"
	"github.com/async/async/internal/settings"
)

// A decorator is one run of a task that wraps another.
type decorator struct {
	caller   context.Context
	base     context.Context // of the wrapped task
	settings *settings.Settings
	site     *call.Site
	origin   origin.PC // of the last attempt's error
}

// decorate begins a run of the decorator kind, which was given ctx.
func decorate(ctx context.Context, kind string, task any) decorator {
	base, s, name := settings.Enter(ctx)
	return decorator{caller: ctx, base: base, settings: s, site: call.DecoratorSite(ctx, s, name, kind, task)}
}

// attempt runs task on the caller's goroutine, as a call of its own.
func attempt[T any](d *decorator, index int, task future.Task[T]) (T, error) {
	n := new(call.Nested)
	n.Open(d.caller, d.base, frame.Attempt, d.site)
	return call.Attempt(n, d.settings, d.site, panics.Recoverer{}, index, task, func(o call.Outcome, held []frame.Holding) {
		d.origin = o.Origin
		for _, h := range held {
			if o.Err == nil && !o.Fault {
				h.Returned(d.caller)
				frame.Hold(d.caller, h)
			} else if !isRelease(h) || frame.InItem(d.caller) { // outside a combinator, nothing is released
				h.Drop(d.caller)
			}
		}
	})
}
