package coalesce

import (
	"context"

	"github.com/async/async/future"
	"github.com/async/async/internal/call"
	"github.com/async/async/internal/cell"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/settings"
)

// A caller is one call of Do or Load, while that lasts.
type caller[V any] struct {
	ctx      context.Context // as given
	base     context.Context // this and the next two are from settings.Enter
	settings *settings.Settings
	name     string

	end      ending.Signal
	follower *cell.Follower[V]
}

// open makes the future of a call of kind, which waits for the user's fn. It reports false
// if ctx has ended, and the future is then rejected.
func (c *caller[V]) open(ctx context.Context, kind string, fn any) bool {
	c.ctx, c.follower = ctx, new(cell.Follower[V])
	c.base, c.settings, c.name = settings.Enter(ctx)
	own := c.follower.Cell()
	if err := ending.Err(ctx); err != nil {
		own.OpenAt(c.base, c.settings, 0, nil)
		own.Reject(err, origin.Of(fn))
		return false
	}
	var site *call.Site
	if c.settings.Monitor != nil { // it makes no call for a tracer to see
		site = call.NewSite(ctx, c.settings, c.name, kind, fn, monitor.Future)
	}
	c.end = ending.SignalOf(c.base)
	own.OpenAt(c.base, c.settings, cell.Expires, site)
	return true
}

// follow makes the caller wait for shared. It is safe under a lock.
func (c *caller[V]) follow(shared *cell.Shared, source cell.Source[V]) cell.Attachment {
	return c.follower.Attach(shared, source, c.end)
}

// settle gives its outcome to a caller that follows nothing.
func (c *caller[V]) settle(v V, err error, from origin.PC) {
	if f := &c.follower.Future; f.Cell().Claim() {
		*f.Value() = v
		cell.Drain(f.Complete(err, from), nil)
	}
}

func (c *caller[V]) future() *future.Future[V] { return (*future.Future[V])(&c.follower.Future) }
