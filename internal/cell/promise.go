package cell

import (
	"runtime"
	"weak"

	"github.com/async/async/internal/ending"
)

// This file is for cells that are settled by hand. One that Expires starts a watch of its
// context only when something needs to be told of the end. Until then, whoever looks at
// it checks the context.

// Claim reports whether the caller has become c's settler. If c Expires and its context
// has ended, Claim rejects it instead, so that no call made after the end can win.
func (c *Cell) Claim() bool {
	state := c.state.Or(claimed)
	if state&claimed != 0 {
		return false
	}
	if state&Expires == 0 || c.ctx.Err() == nil {
		return true
	}
	c.expire()
	return false
}

// Made reports whether c was opened. It is for c's settler.
func (c *Cell) Made() bool { return c.ctx != nil }

// Claimed reports whether c has its settler.
func (c *Cell) Claimed() bool { return c.is(claimed) }

// onEnd rejects c, whose context has ended, unless it is claimed.
func (c *Cell) onEnd() {
	if c.state.Or(claimed)&claimed == 0 {
		c.expire()
	}
}

// MarkCancelled says that only a context's end has decided c, so that a Subscription does not
// count its inputs as observed. It is for c's settler.
func (c *Cell) MarkCancelled() { c.state.Or(cancelled) }

func (c *Cell) expire() {
	c.MarkCancelled()
	Drain(c.Reject(ending.Of(c.ctx), 0), nil)
}

// catchUp settles c if it should have settled by now, and reports whether it has.
func (c *Cell) catchUp() bool {
	if state := c.state.Load(); state&forwarded != 0 {
		if fw := c.forwarder(); fw != nil {
			fw.catchUp()
		}
	} else if state&claimed == 0 {
		c.mu.Lock()
		ended := ending.Closed(c.ends)
		c.mu.Unlock()
		if ended {
			c.onEnd()
		}
	}
	return c.is(settled)
}

// awaken makes sure that c will settle with nobody looking, since something is to be told.
func (c *Cell) awaken() {
	if state := c.state.Load(); state&forwarded != 0 {
		if fw := c.forwarder(); fw != nil {
			fw.follow()
		}
	} else if state&(Expires|claimed|watched) == Expires && c.state.Or(watched)&watched == 0 {
		c.watch()
	}
}

func (c *Cell) watch() {
	c.mu.Lock()
	ctx := c.ctx
	c.mu.Unlock()
	if ctx == nil {
		return
	}
	w := new(ending.Watch)
	w.Start(ctx, c.onEnd)
	c.mu.Lock()
	if !c.is(claimed) {
		r := c.needRare()
		r.watch, w = w, r.watch // which is nil, or from watchWeakly
	}
	c.mu.Unlock()
	if w != nil {
		w.Stop()
	}
}

// watchWeakly is awaken for a cell that is being opened, if only a monitor is to be told.
// That must not make its context keep it alive.
func (c *Cell) watchWeakly() {
	std := ending.Canceller(c.ctx)
	if std == nil {
		c.awaken() // a cleanup, which is in no synctest bubble, could not stop this watch
		return
	}
	self, w := weak.Make(c), new(ending.Watch)
	c.mu.Lock() // or c could retire before it has the watch
	defer c.mu.Unlock()
	w.Start(std, func() {
		if c := self.Value(); c != nil {
			c.onEnd()
		}
	})
	c.rare.watch = w
	runtime.AddCleanup(c.rare, (*ending.Watch).Stop, w)
}
