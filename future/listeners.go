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

// A node is a listener's place in a future's ring. That future's lock guards it.
type node struct {
	prev, next *node // nil while not in a ring
	listener   listener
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
	if c.is(settled) {
		if !inOrder || c.env == nil {
			return nil, false
		}
	} else if c.rare != nil {
		latest = c.rare.latest
	}
	if first := c.listeners; first == nil {
		n.prev, n.next, c.listeners = n, n, n
	} else {
		n.prev, n.next = first.prev, first
		n.prev.next, first.prev = n, n
	}
	return latest, true
}

// detach removes n from c's listeners, and reports whether it was among them.
func (c *core) detach(n *node) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if n.next == nil {
		return false
	}
	c.unlink(n)
	return true
}

func (c *core) unlink(n *node) {
	if n.next == n {
		c.listeners = nil
	} else {
		n.prev.next, n.next.prev = n.next, n.prev
		if c.listeners == n {
			c.listeners = n.next
		}
	}
	n.prev, n.next = nil, nil
}

// pop removes the oldest listener of c, which has settled, and reports whether it
// was the last. If there is none, pop retires c.
func (c *core) pop() (l listener, last bool) {
	c.mu.Lock()
	n := c.listeners
	if n == nil {
		c.retire()
		return nil, true
	}
	c.unlink(n)
	last = c.listeners == nil
	c.mu.Unlock()
	return n.listener, last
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

// A cleanup is a listener that releases a timer or a watch.
type cleanup struct {
	node
	stop func() bool
}

// stopOnSettle calls stop when c settles.
func (c *core) stopOnSettle(stop func() bool) {
	l := &cleanup{stop: stop}
	l.listener = l
	if _, ok := c.attach(&l.node, false); !ok {
		stop()
	}
}

func (l *cleanup) fire() step {
	l.stop()
	return step{}
}

func (*cleanup) progress(*update) flow { return flow{} }

// eachListener yields the nodes of c, oldest first. c.mu is held.
func (c *core) eachListener(yield func(*node) bool) {
	n := c.listeners
	for n != nil && yield(n) && n.next != c.listeners {
		n = n.next
	}
}
