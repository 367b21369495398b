package cell

import (
	"sync"
	"sync/atomic"
)

// collapse takes g out of the middle of a chain of adoptions, if it can, so that a loop of
// Composes runs in constant memory.
//
// Where f adopts g and g adopts h, in one scope and under contexts that end together, f and g
// are bound to have one outcome. If only f listens to g, then f takes over g's place on h, and g is
// forwarded: it points to f, and nothing points to it. Should somebody still have g, and
// ask, it gets its outcome from f.
func collapse[T any](g *Future[T]) {
	for g != nil {
		g = collapseOne(g)
	}
}

// collapseOne returns f, which may now be in the middle itself, or nil if g stays.
func collapseOne[T any](g *Future[T]) (f *Future[T]) {
	c := &g.cell
	c.mu.Lock()
	upper, lower := middle(g)
	if upper != nil {
		if f = upper.target.Swap(nil); !lower.target.CompareAndSwap(g, f) { // g is settling
			upper.target.Store(f)
			f = nil
		}
	}
	if f == nil {
		c.mu.Unlock()
		return nil
	}
	c.leaveBypass()
	c.listeners.Remove(&upper.node)
	old, s := *c.rare, c.settings
	fw := &forward[T]{from: g}
	fw.to.Store(f)
	*c.rare = rare{latest: old.latest, adopted: &f.cell, forward: fw}
	state := c.state.Or(forwarded)
	c.mu.Unlock()

	upper.watch.Stop()
	lower.record(f)
	lower.source.cell.redirectBypass()
	f.cell.dependOn(&lower.source.cell)
	leave(s, &old, state, nil)
	return f
}

// middle returns the adoptions above and below g, if it can be collapsed. g is locked.
func middle[T any](g *Future[T]) (upper, lower *adoption[T]) {
	c := &g.cell
	if c.is(settled|forwarded|letGo) || c.rare == nil || c.rare.adoption == nil ||
		c.closed != nil || c.listeners.Empty() || c.listeners.Front() != c.listeners.Back() {
		return nil, nil
	}
	upper, ok := c.listeners.Front().Value.(*adoption[T])
	if !ok || upper.ends != c.ends || upper.scope != c.settings.Scope {
		return nil, nil
	}
	return upper, c.rare.adoption.(*adoption[T])
}

// A forwarder is a forward of any type.
type forwarder interface {
	catchUp()
	follow()
	standIn() *Cell
}

// A forward gives a forwarded future its outcome, on demand.
type forward[T any] struct {
	node      node
	from      *Future[T]
	to        atomic.Pointer[Future[T]]
	following atomic.Bool
	copied    sync.Once
}

// forwarder returns nil once c has retired.
func (c *Cell) forwarder() forwarder {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.rare == nil {
		return nil
	}
	return c.rare.forward
}

// standIn returns the cell that c is forwarded to, or else c.
func (c *Cell) standIn() *Cell {
	if c.is(forwarded) {
		if fw := c.forwarder(); fw != nil {
			return fw.standIn()
		}
	}
	return c
}

func (fw *forward[T]) standIn() *Cell { return &fw.root().cell }

// root returns the end of the chain of forwards, and points all on the way at it.
func (fw *forward[T]) root() (to *Future[T]) {
	path := make([]*forward[T], 0, 8)
	for at := fw; at != nil; at, _ = to.cell.forwarder().(*forward[T]) {
		path, to = append(path, at), at.to.Load()
	}
	for _, at := range path[:len(path)-1] {
		at.to.Store(to)
		at.from.cell.mu.Lock()
		if r := at.from.cell.rare; r != nil {
			r.adopted = &to.cell
		}
		at.from.cell.mu.Unlock()
	}
	return to
}

func (fw *forward[T]) catchUp() {
	if fw.root().cell.is(settled) {
		follow(fw.fire())
	}
}

func (fw *forward[T]) follow() {
	if fw.following.Swap(true) {
		return
	}
	fw.node.Value = fw
	if latest, ok := fw.root().cell.attach(&fw.node, false); ok {
		fw.from.cell.inherit(latest)
	} else {
		follow(fw.fire())
	}
}

func (fw *forward[T]) fire() (s step) {
	root := fw.root()
	fw.copied.Do(func() { s.settled = root.copyTo(fw.from) })
	return s
}

func (fw *forward[T]) progress(*update) flow { return flow{to: &fw.from.cell} }
