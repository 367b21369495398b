package cell

import (
	"context"

	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/ring"
)

// A listener waits, at the cost of no goroutine, for a cell to settle.
type listener interface {
	// fire is called once, with no lock held, unless the listener is detached
	// first. It returns what must follow instead of doing it, so that chains need
	// no stack.
	fire() step
	// progress is called with the cell's lock held. It takes u, or names the
	// cell that u flows on to.
	progress(u *update) flow
}

// A node is a listener's place on a cell.
type node = ring.Node[listener]

// attach adds n to c's listeners and returns c's latest progress. It reports false
// if c has settled, and the caller must then fire the listener itself.
//
// A listener in order also joins a settled cell that is still telling older
// listeners, so that it cannot overtake them.
func (c *Cell) attach(n *node, inOrder bool) (latest *update, ok bool) {
	c.mu.Lock()
	return c.attachAndUnlock(n, inOrder)
}

func (c *Cell) attachAndUnlock(n *node, inOrder bool) (latest *update, ok bool) {
	state := c.state.Load()
	switch ok = true; {
	case state&settled == 0:
		c.leaveBypass()
		c.listeners.PushBack(n)
		if c.rare != nil {
			latest = c.rare.latest
		}
	case inOrder && c.settings != nil:
		c.needRare().late.PushBack(n)
	default:
		ok = false
	}
	c.mu.Unlock()
	if state&settled == 0 && state&(Expires|forwarded) != 0 {
		c.awaken()
	}
	return latest, ok
}

// detach removes n from c's listeners, and reports whether it did. Once c has
// settled it is too late, and the listener is fired.
func (c *Cell) detach(n *node) bool {
	if c.is(settled) {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.is(settled) || !n.Linked() {
		return false
	}
	c.leaveBypass()
	c.listeners.Remove(n)
	return true
}

// pop removes and returns the oldest listener of c, which the caller is draining.
// If there is none, pop retires c.
func (c *Cell) pop() listener {
	if c.listeners.Empty() {
		c.mu.Lock()
		if c.rare == nil || c.rare.late.Empty() {
			c.retire()
			return nil
		}
		c.listeners, c.rare.late = c.rare.late, ring.Ring[listener]{}
		c.mu.Unlock()
	}
	n := c.listeners.Front()
	c.listeners.Remove(n)
	return n.Value
}

// attachUntil is attach for a listener that leaves when ctx ends, in which case gone is
// called instead of fire. The listener must stop w when it fires.
func (c *Cell) attachUntil(ctx context.Context, w *ending.Watch, n *node, inOrder bool, gone func()) (latest *update, ok bool) {
	leave := func() {
		if c.detach(n) {
			gone()
		}
	}
	w.Start(ctx, leave)
	ended := ctx.Err() != nil                                          // asked now, since once n is attached the request may be over
	if latest, ok = c.attach(n, inOrder); ok && (ended || w.Ended()) { // leave may have come too early
		leave()
	}
	return latest, ok
}

// A callback is a listener that only calls a function of the library's.
type callback func()

// OnSettle calls fn, which must not block, when c settles.
func (c *Cell) OnSettle(fn func()) {
	if _, ok := c.attach(&node{Value: callback(fn)}, false); !ok {
		fn()
	}
}

func (fn callback) fire() step {
	fn()
	return step{}
}

func (callback) progress(*update) flow { return flow{} }
