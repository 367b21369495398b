package cell

import (
	"github.com/async/async/internal/call"
	"github.com/async/async/internal/failure"
	"github.com/async/async/internal/monitor"
)

// Node returns c's node, if it is monitored and pending.
func (c *Cell) Node() monitor.Node {
	if !c.is(sited) {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.rare == nil || c.is(forwarded) {
		return nil
	}
	return c.rare.site.Node
}

// dependOn tells the monitor of c, if any, that c waits for source.
func (c *Cell) dependOn(source *Cell) {
	if n := c.Node(); n != nil {
		source.Blocks(n)
	}
}

// Blocks tells n that it waits for c, unless c has settled.
func (c *Cell) Blocks(n monitor.Node) {
	if on := c.standIn().Node(); on != nil || !c.Published() {
		n.Depend(on)
	}
}

// closeNode is for the settler of c, which is sited.
func (c *Cell) closeNode(f *failure.Failure) {
	if f == nil {
		c.rare.site.Close(nil, 0)
	} else {
		c.failNode(f)
	}
}

// failNode is apart, so that a success needs less stack; see call.Run.
func (c *Cell) failNode(f *failure.Failure) {
	site := c.rare.site
	call.NoteCancelled(c.ctx, site.Monitored(), f.Err)
	site.Close(f.Err, f.Origin)
}
