package future

import "context"

// A listener waits, at the cost of no goroutine, for a future to settle.
type listener interface {
	// fire is called once, with no lock held, unless the listener is detached
	// first. It returns what must follow instead of doing it, so that chains need
	// no stack.
	fire() step
	// progress is called with the future's lock held. It takes u, or names the
	// future that u flows on to.
	progress(u *update) flow
}

// A node is a listener's place in a ring.
type node struct {
	prev, next *node // nil while not in a ring
	listener   listener
}

// A ring is a list of listeners, oldest first, that any of them can leave at once.
type ring struct{ first *node }

func (r *ring) push(n *node) {
	if r.first == nil {
		n.prev, n.next, r.first = n, n, n
		return
	}
	n.prev, n.next = r.first.prev, r.first
	n.prev.next, r.first.prev = n, n
}

func (r *ring) remove(n *node) {
	if n.next == n {
		r.first = nil
	} else {
		n.prev.next, n.next.prev = n.next, n.prev
		if r.first == n {
			r.first = n.next
		}
	}
	n.prev, n.next = nil, nil
}

func (r *ring) all(yield func(*node) bool) {
	n := r.first
	for n != nil && yield(n) && n.next != r.first {
		n = n.next
	}
}

// attach adds n to c's listeners and returns c's latest progress. It reports false
// if c has settled, and the caller must then fire the listener itself.
//
// A listener in order also joins a settled future that is still telling older
// listeners, so that it cannot overtake them.
func (c *core) attach(n *node, inOrder bool) (latest *update, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.attachLocked(n, inOrder)
}

func (c *core) attachLocked(n *node, inOrder bool) (latest *update, ok bool) {
	switch {
	case !c.is(settled):
		c.listeners.push(n)
		if c.rare != nil {
			latest = c.rare.latest
		}
	case inOrder && c.env != nil:
		c.needRare().late.push(n)
	default:
		return nil, false
	}
	return latest, true
}

// detach removes n from c's listeners, and reports whether it did. Once c has
// settled it is too late, and the listener is fired.
func (c *core) detach(n *node) bool {
	if c.is(settled) {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.is(settled) || n.next == nil {
		return false
	}
	c.listeners.remove(n)
	return true
}

// pop removes and returns the oldest listener of c, which the caller is draining.
// If there is none, pop retires c.
func (c *core) pop() listener {
	if c.listeners.first == nil {
		c.mu.Lock()
		if c.rare == nil || c.rare.late.first == nil {
			c.retire()
			return nil
		}
		c.listeners, c.rare.late = c.rare.late, ring{}
		c.mu.Unlock()
	}
	n := c.listeners.first
	c.listeners.remove(n)
	return n.listener
}

// attachUntil is attach for a listener that leaves when ctx ends, in which case
// gone is called instead of fire.
func (c *core) attachUntil(ctx context.Context, n *node, inOrder bool, gone func()) (latest *update, ok bool) {
	w := &watched{listener: n.listener}
	leave := func() {
		if c.detach(n) {
			gone()
		}
	}
	w.unwatch = context.AfterFunc(ctx, leave)
	n.listener = w
	if latest, ok = c.attach(n, inOrder); !ok {
		w.unwatch()
	} else if ctx.Err() != nil { // leave may have come too early
		leave()
	}
	return latest, ok
}

// A watched listener has a watch on its context, which ends when it fires.
type watched struct {
	listener
	unwatch func() bool
}

func (w *watched) fire() step {
	w.unwatch()
	return w.listener.fire()
}

// A cleanup is a listener that stops a timer or a watch.
type cleanup func() bool

// stopOnSettle calls stop when c settles.
func (c *core) stopOnSettle(stop cleanup) {
	if _, ok := c.attach(&node{listener: stop}, false); !ok {
		stop()
	}
}

func (stop cleanup) fire() step {
	stop()
	return step{}
}

func (cleanup) progress(*update) flow { return flow{} }
