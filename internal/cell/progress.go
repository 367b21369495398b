package cell

import (
	"slices"
	"sync/atomic"
)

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

// follows reports whether u may take the place of latest, which may be nil. An inherited
// update stops where a newer one has been.
func (u *update) follows(latest *update, inherited bool) bool {
	return !inherited || latest == nil || latest.order < u.order
}

// spread gives u to c and to every future that depends on it, once each.
func (c *Cell) spread(u *update, inherited bool) {
	var wake []*mailbox
	seen := map[*Cell]*stop{c: nil}
	way := append(make([]*Cell, 0, 8), c)
	take := func(f flow) {
		if f.wake != nil {
			wake = append(wake, f.wake)
		} else if _, ok := seen[f.to]; f.to != nil && !ok {
			seen[f.to] = nil
			way = append(way, f.to)
		}
	}
	depth := 0
	for i := 0; i < len(way); depth++ {
		for level := len(way); i < level; i++ {
			way[i].accept(u, inherited, take)
		}
	}
	if depth > longWay {
		for _, c := range slices.Backward(way) {
			seen[c] = c.joinBypass(u, seen)
		}
	}
	scheduleAll(wake)
}

// accept makes u the latest update of c, and gives take each flow of it, unless it comes too late.
func (c *Cell) accept(u *update, inherited bool, take func(flow)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.is(settled) {
		return
	}
	r := c.needRare()
	if next, ok := c.takeBypass(u, inherited); ok {
		take(flow{to: next})
	} else if u.follows(r.latest, inherited) {
		// If c has inherited u meanwhile, u still goes on, or the sender's next could overtake it.
		had := r.latest == u
		r.latest = u
		for l := range c.listeners.All {
			if _, takes := l.(*mailbox); !takes || !had {
				take(l.progress(u))
			}
		}
		if c.is(forwarded) {
			take(flow{to: r.adopted})
		}
	}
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
