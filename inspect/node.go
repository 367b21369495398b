package inspect

import (
	"slices"
	"sync"
	"time"

	"github.com/async/async/executor"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
)

// A phase is how far a node's function has got.
type phase uint8

const (
	unready phase = iota // or it has no function
	queued
	started
	returned
)

// A node implements [monitor.Node]. Once closed it never changes, and serves as a row of
// its scope's timeline. It refers to no other open node, and to nothing of the user's.
type node struct {
	registry          *registry
	id, parent, scope uint64
	site              monitor.Site
	opened            time.Duration
	own               *timeline // a scope's, of its work

	mu        sync.Mutex // guards the fields below
	phase     phase
	choice    bool // it is stuck only if all that it waits for is
	outside   bool // it depends on something that is not followed
	calls     bool // it is a combinator, and has made a call
	expects   bool // it has said how many it may make
	cancelled bool
	closed    bool
	placed    bool           // in its scope's timeline; fixed, so it needs no lock
	unmade    int            // of its calls
	unlisted  int            // of its calls: in progress, but dropped
	pool      *executor.Pool // that has its function
	timeline  *timeline      // that has a place for it
	depends   []uint64       // some may have closed
	waits     multiset       // in progress; 0 for what is not followed
	waited    []uint64       // for the critical path: what its function waited for, or was in

	// When its function was queued, started and returned, and when it closed. Close
	// fills in those that never came.
	queuedAt, startedAt, returnedAt, closedAt time.Duration
	failure                                   *failure
}

// update calls change under the lock, unless n is closed.
func (n *node) update(change func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.closed {
		change()
	}
}

// advance moves n on to a phase. Those that it skips take no time.
func (n *node) advance(to phase, at time.Duration) {
	for ; n.phase < to; n.phase++ {
		*[...]*time.Duration{&n.queuedAt, &n.startedAt, &n.returnedAt}[n.phase] = at
	}
}

func (n *node) Queued(e any) {
	n.update(func() {
		if n.phase < returned {
			n.pool, _ = e.(*executor.Pool)
		}
		if !n.expects { // as with a group, whose calls come one by one
			n.unmade++
		}
		n.advance(queued, now())
	})
}

func (n *node) Withdrawn(calls int) { n.update(func() { n.unmade = max(0, n.unmade-calls) }) }

func (n *node) Started() { n.update(func() { n.advance(started, now()) }) }

func (n *node) Returned() {
	n.update(func() {
		n.advance(returned, now())
		n.pool = nil
	})
}

func (n *node) Wait(on monitor.Node) { n.update(func() { n.waits.add(n.registry.idOf(on)) }) }

func (n *node) Woke(on monitor.Node) {
	id := n.registry.idOf(on)
	n.update(func() {
		n.waits.remove(id)
		n.remember(on)
	})
}

// remember keeps on for the critical path, if a timeline will show both. The lock is held.
func (n *node) remember(on monitor.Node) {
	to := n.registry.followed(on)
	if to != nil && to.placed && n.recorded() && len(n.waited) < maxCalls && !slices.Contains(n.waited, to.id) {
		n.waited = append(n.waited, to.id)
	}
}

func (n *node) Depend(on monitor.Node) {
	id := n.registry.idOf(on)
	n.update(func() {
		if id == 0 {
			n.outside = true
			return
		}
		if n.phase == started { // it may go on to enter more than depends keeps
			n.remember(on)
		}
		// A short list keeps what has closed, for the critical path.
		if len(n.depends) == cap(n.depends) && len(n.depends) >= maxCalls {
			n.depends = slices.DeleteFunc(n.depends, func(id uint64) bool { return !n.registry.has(id) })
			n.depends = slices.Grow(n.depends, len(n.depends)) // so that the next pass is as far off
		}
		if n.depends == nil {
			n.depends = make([]uint64, 0, 4)
		}
		n.depends = append(n.depends, id)
	})
}

func (n *node) Forget(on []monitor.Node) {
	var forgotten multiset
	for _, other := range on {
		forgotten.add(n.registry.idOf(other))
	}
	n.update(func() { n.depends = slices.DeleteFunc(n.depends, forgotten.remove) })
}

func (n *node) Expect(calls int) { n.update(func() { n.unmade, n.expects = calls, true }) }

// called notes that a call has begun under n, and reports whether n is a combinator. If it is
// running a function, the call is a decorator's, inside that function.
func (n *node) called() (combinator bool) {
	n.update(func() {
		if combinator = n.phase < started; combinator {
			n.calls, n.unmade = true, max(0, n.unmade-1)
		}
	})
	return combinator
}

func (n *node) Cancelled() { n.update(func() { n.cancelled = true }) }

func (n *node) Choose() { n.update(func() { n.choice = true }) }

// recorded reports whether n will be in a timeline. The lock is held.
func (n *node) recorded() bool { return n.timeline != nil || n.own != nil }

// describe returns what a timeline shows of n's error, or nil if none will show n. It is apart
// from Close, which must fit in a worker's first stack.
func (n *node) describe(err error, from origin.PC) *failure {
	var recorded, stopped bool
	if n.update(func() { recorded, stopped = n.recorded(), n.cancelled }); !recorded {
		return nil
	}
	return describe(err, from, stopped)
}

func (n *node) Close(err error, from origin.PC) {
	at := now()
	n.registry.remove(n.id)
	var f *failure
	if err != nil {
		f = n.describe(err, from)
	}
	var t *timeline
	n.update(func() {
		if n.calls { // they have their own times
			n.phase = unready
		}
		n.advance(returned, at)
		t, n.closed, n.closedAt, n.failure = n.timeline, true, at, f
		n.timeline, n.pool, n.waits = nil, nil, multiset{}
		if len(n.depends) > maxCalls {
			n.depends = slices.Clone(n.depends[len(n.depends)-maxCalls:])
		}
	})
	t.add(n)
	if n.own != nil {
		n.registry.history.add(n)
	}
}

func (n *node) duration() time.Duration { return n.closedAt - n.opened }

// A multiset counts IDs. It allocates only if it holds different ones at once.
type multiset struct {
	first  uint64
	copies int // of first
	others map[uint64]int
}

func (m *multiset) empty() bool { return m.copies == 0 && len(m.others) == 0 }

func (m *multiset) add(id uint64) {
	if m.copies == 0 || m.first == id {
		m.first = id
		m.copies++
		return
	}
	if m.others == nil {
		m.others = make(map[uint64]int)
	}
	m.others[id]++
}

// remove takes out one copy of id, and reports whether there was any.
func (m *multiset) remove(id uint64) bool {
	switch {
	case m.copies > 0 && m.first == id:
		m.copies--
	case m.others[id] > 1:
		m.others[id]--
	case m.others[id] == 1:
		delete(m.others, id)
	default:
		return false
	}
	return true
}

func (m *multiset) appendTo(ids []uint64) []uint64 {
	if m.copies > 0 {
		ids = append(ids, m.first)
	}
	for id := range m.others {
		ids = append(ids, id)
	}
	return ids
}
