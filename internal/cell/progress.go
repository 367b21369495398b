package cell

import "sync/atomic"

// An update is one call of Notify.
type update struct {
	value any
	order uint64
}

var updatesSent atomic.Uint64

// A flow is where a listener sends an update. At most one of its fields is set.
type flow struct {
	to   *Cell    // on to another future
	wake *mailbox // into a mailbox, which must now be scheduled
}

// Notify sends an update to the progress listeners of c, and of all that depends on it.
func (c *Cell) Notify(value any) { c.spread(&update{value, updatesSent.Add(1)}, false) }

// inherit gives c the latest update, if any, of a future that it has just begun
// to depend on.
func (c *Cell) inherit(u *update) {
	if u != nil {
		c.spread(u, true)
	}
}

// spread gives u to c and to every future that depends on it, once each. An
// inherited update stops where a newer one has been.
func (c *Cell) spread(u *update, inherited bool) {
	var wake []*mailbox
	seen := map[*Cell]struct{}{c: {}}
	todo := append(make([]*Cell, 0, 8), c)
	take := func(f flow) {
		if f.wake != nil {
			wake = append(wake, f.wake)
		} else if _, ok := seen[f.to]; f.to != nil && !ok {
			seen[f.to] = struct{}{}
			todo = append(todo, f.to)
		}
	}
	for ; len(todo) > 0; todo = todo[1:] {
		c := todo[0]
		c.mu.Lock()
		if c.accept(u, inherited) {
			for l := range c.listeners.All {
				take(l.progress(u))
			}
			if c.is(forwarded) {
				take(flow{to: c.rare.adopted})
			}
		}
		c.mu.Unlock()
	}
	scheduleAll(wake)
}

// accept makes u the latest update of c, unless it comes too late. c.mu is held.
func (c *Cell) accept(u *update, inherited bool) bool {
	if c.is(settled) {
		return false
	}
	r := c.needRare()
	if inherited && r.latest != nil && r.latest.order >= u.order {
		return false
	}
	r.latest = u
	return true
}

func scheduleAll(boxes []*mailbox) {
	defer func() {
		if len(boxes) > 0 { // a listener ran at once, and called runtime.Goexit
			go scheduleAll(boxes[1:])
		}
	}()
	for ; len(boxes) > 0; boxes = boxes[1:] {
		boxes[0].schedule()
	}
}
