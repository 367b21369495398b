package cell

import (
	"slices"
	"sync"
	"sync/atomic"
)

// longWay is how many cells in a row an update must cross before they are worth a bypass.
const longWay = 16

// A bypass takes an update past a row of cells that would only hand it on, each to the next.
// So a recursion that adds a link in each round pays a constant for each update. The cells
// share one latest update. One that changes leaves the bypass, with all those before it.
type bypass struct {
	// mu guards the fields below. It is taken after a cell's lock.
	mu     sync.Mutex
	end    *Cell   // where the last of them hands it
	stops  []*stop // the nearest to end first
	latest *update
	wear   int // how many updates with a long way took it, and then another
}

// A stop is a cell's place on a bypass.
type stop struct {
	on atomic.Pointer[bypass] // nil once it has left; written under that bypass's lock

	// The bypass's lock guards these until the stop has left.
	index  int
	latest *update // set as it leaves
	fork   bool    // updates reach it by two long ways, so each needs a bypass of its own
}

// lock returns s's bypass, locked, or nil if s is nil or has left.
func (s *stop) lock() *bypass {
	if s == nil {
		return nil
	}
	for b := s.on.Load(); b != nil; b = s.on.Load() {
		if b.mu.Lock(); s.on.Load() == b {
			return b
		}
		b.mu.Unlock()
	}
	return nil
}

// shorten leaves b with n stops. b.mu is held.
func (b *bypass) shorten(n int) {
	for _, s := range b.stops[n:] {
		s.latest = b.latest
		s.on.Store(nil)
	}
	b.stops = slices.Delete(b.stops, n, len(b.stops))
}

// leaveBypass must come before any change to c's listeners or outcome, and any use of its
// latest update. c.mu is held.
func (c *Cell) leaveBypass() {
	if r := c.rare; r != nil && r.stop != nil {
		r.leaveBypass()
	}
}

func (r *rare) leaveBypass() {
	if b := r.stop.lock(); b != nil {
		b.shorten(r.stop.index)
		b.mu.Unlock()
	}
	r.latest, r.stop = r.stop.latest, nil
}

// redirectBypass must follow a change in where a listener of c sends updates. Otherwise a bypass
// that c is the last of would keep the old end, and all that it leads to.
func (c *Cell) redirectBypass() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.rare == nil {
		return
	}
	if b := c.rare.stop.lock(); b != nil {
		defer b.mu.Unlock()
		if c.rare.stop.index == 0 {
			b.end = c.onlyFlow(b.latest)
		}
	}
}

// takeBypass gives u to c and to the rest of its bypass, if it is on one. It returns where u
// goes next, which is nil if u has come too late. c.mu is held.
func (c *Cell) takeBypass(u *update, inherited bool) (next *Cell, ok bool) {
	s := c.rare.stop
	b := s.lock()
	if b == nil {
		c.leaveBypass()
		return nil, false
	}
	defer b.mu.Unlock()
	if !u.follows(b.latest, inherited) {
		return nil, true
	}
	if u != b.latest {
		s.fork = s.fork || len(b.stops)-s.index > longWay
		b.shorten(s.index + 1)
		b.latest = u
	}
	return b.end, true
}

// joinBypass puts c on a bypass if it only hands updates on, as it did u. stops has the
// places of the cells after it. It returns c's own, or nil.
func (c *Cell) joinBypass(u *update, stops map[*Cell]*stop) *stop {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.is(settled | forwarded) {
		return nil
	}
	r := c.rare
	if r.stop != nil {
		if b := r.stop.lock(); b != nil {
			b.extend(stops[b.end])
			b.mu.Unlock()
		}
		return r.stop
	}
	to := c.onlyFlow(u)
	if to == nil {
		return nil
	}
	next := stops[to]
	b := next.lock()
	if b != nil && (next.fork || next.index+1 != len(b.stops) || b.latest != r.latest) {
		b.mu.Unlock()
		b = nil
	}
	if b == nil {
		b = &bypass{end: to, latest: r.latest}
		b.mu.Lock()
	}
	defer b.mu.Unlock()
	r.latest, r.stop = nil, &stop{index: len(b.stops)}
	r.stop.on.Store(b)
	b.stops = append(b.stops, r.stop)
	return r.stop
}

// extend moves b's stops to the bypass that begins at next, its end, so that a row does not stay
// cut into many short ones. It waits until as many updates have taken both. b.mu is held.
func (b *bypass) extend(next *stop) {
	if next == nil {
		return
	}
	to := next.on.Load()
	if b.wear++; b.wear <= len(b.stops) || to == nil || !to.mu.TryLock() { // in a ring, its holder may want b
		return
	}
	defer to.mu.Unlock()
	if next.on.Load() != to || next.index+1 != len(to.stops) || to.latest != b.latest {
		return
	}
	for _, s := range b.stops {
		s.index, to.stops = len(to.stops), append(to.stops, s)
		s.on.Store(to)
	}
	b.stops = nil
}

// onlyFlow returns the cell that c hands updates to, if nothing else takes them. c.mu is held.
func (c *Cell) onlyFlow(u *update) (to *Cell) {
	for l := range c.listeners.All {
		if _, takes := l.(*mailbox); takes {
			return nil
		}
		if next := l.progress(u).to; to == nil {
			to = next
		} else if next != nil {
			return nil
		}
	}
	return to
}
