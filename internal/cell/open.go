package cell

import (
	"context"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/settings"
)

// Open makes c pending, for a user who has called kind with ctx and the function fn,
// which may be nil.
func (c *Cell) Open(ctx context.Context, flags Flags, kind string, fn any) {
	base, s, name := settings.Enter(ctx)
	c.OpenAt(base, s, flags, call.NewSite(ctx, s, name, kind, fn, monitor.Future))
}

// OpenAt is Open for a caller that has the results of settings.Enter, and a site or nil.
func (c *Cell) OpenAt(base context.Context, s *settings.Settings, flags Flags, site *call.Site) {
	c.ctx, c.settings, c.ends = base, s, base.Done()
	if flags&Deferred == 0 && s.Scope.Join() {
		flags |= member
	} else {
		flags &^= Function
	}
	if c.ends == nil {
		flags &^= Expires
	}
	if site != nil {
		c.needRare().site = site
		flags |= sited
	}
	if s.Track != nil {
		c.needRare().finished = s.Track(base)
	}
	if flags != 0 {
		c.state.Store(flags)
	}
	switch {
	case flags&Expires == 0:
	case base.Err() != nil:
		c.onEnd()
	case flags&member != 0 || s.Track != nil:
		c.awaken()
	case site.Monitored() != nil:
		c.watchWeakly()
	}
}

// JoinScope notes that a Deferred cell has become a member of its scope.
func (c *Cell) JoinScope() { c.state.Or(member) }

// Context returns the context that c was opened under. It is for c's settler.
func (c *Cell) Context() context.Context { return c.ctx }

// Settings returns the settings of that context. It is for c's settler.
func (c *Cell) Settings() *settings.Settings { return c.settings }

// Site returns c's site, or nil. It is for c's settler.
func (c *Cell) Site() *call.Site {
	if !c.is(sited) {
		return nil
	}
	return c.rare.site
}

// Starting ties r, the run of the function that settles f, to f. It returns f's settings and site.
func (f *Future[T]) Starting(r *frame.Run) (*settings.Settings, *call.Site) {
	r.Progress = &f.cell
	return f.cell.settings, f.cell.Site()
}
