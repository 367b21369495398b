package cell

import (
	"errors"
	"sync/atomic"

	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/scope"
)

// ErrCycle is future.ErrCycle.
var ErrCycle = errors.New("future: a future adopted itself")

// An adoption is a listener that gives its target the outcome of its source. It always
// watches the target's context, since the source may depend on the target.
type adoption[T any] struct {
	node   node
	watch  ending.Watch
	source *Future[T]
	ends   <-chan struct{} // the target's
	scope  *scope.Scope    // the target's
	by     origin.PC

	target atomic.Pointer[Future[T]] // whoever takes it is its settler
}

// Adopt makes f settle as other does, at the wish of the function by. The caller is f's
// settler.
func (f *Future[T]) Adopt(other *Future[T], by origin.PC) *Cell {
	c, source := &f.cell, &other.cell
	source.consume()
	if source.Settled() {
		return other.copyTo(f) // a settled result wins over an ended context
	}
	if c.closesRing(source) {
		return c.Reject(ErrCycle, by)
	}
	if err := ending.Err(c.ctx); err != nil {
		return c.Reject(err, by)
	}
	c.dependOn(source)
	a := &adoption[T]{source: other, ends: c.ends, scope: c.settings.Scope, by: by}
	a.node.Value = a
	a.target.Store(f)
	latest, attached := source.attachUntil(c.ctx, &a.watch, &a.node, false, func() {
		f := &a.target.Swap(nil).cell
		Drain(f.Reject(ending.Of(f.ctx), by), nil)
	})
	if !attached {
		return a.fire().settled
	}
	c.inherit(latest)
	a.record(f)
	collapse(other)
	collapse(f)
	return nil
}

// record notes a as the adoption of f, unless it has fired or moved on.
func (a *adoption[T]) record(f *Future[T]) {
	c := &f.cell
	c.mu.Lock()
	defer c.mu.Unlock()
	if a.target.Load() == f {
		c.rare.adoption, c.rare.adopted = a, &a.source.cell
	}
}

func (a *adoption[T]) fire() step {
	a.watch.Stop()
	f := a.target.Swap(nil)
	if err := ending.Err(f.cell.ctx); err != nil {
		return step{settled: f.cell.Reject(err, a.by)}
	}
	return step{settled: a.source.copyTo(f)}
}

func (a *adoption[T]) progress(*update) flow { return flow{to: &a.target.Load().cell} }

// closesRing records that c adopts other, and reports whether a chain of adoptions
// now leads back to c.
//
// It records before it walks, so of several goroutines that make a ring together
// the last sees it. A walk that reaches the end of its chain points all it passed
// at that end, which keeps long chains cheap. That cannot hide the last of a ring,
// since a walk which passed that one could have found no end.
func (c *Cell) closesRing(other *Cell) bool {
	c.mu.Lock()
	c.needRare().adopted = other
	c.mu.Unlock()

	path := append(make([]*Cell, 0, 8), c)
	for at := other; at != nil; {
		if at == c {
			return true
		}
		next, back := at.adopting()
		switch {
		case back: // up the chain, to the future that stands in for this one
			path = path[:1]
		case at == path[len(path)/2]:
			return false // a ring of others, which its maker is about to break
		default:
			path = append(path, at)
		}
		at = next
	}
	end := path[len(path)-1]
	for i := range len(path) - 2 {
		path[i].shortcut(path[i+1], end)
	}
	return false
}

// adopting returns what c has adopted, or is forwarded to, if it is still pending.
func (c *Cell) adopting() (next *Cell, isForwarded bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.rare == nil || c.is(settled) {
		return nil, false
	}
	return c.rare.adopted, c.is(forwarded)
}

func (c *Cell) shortcut(from, to *Cell) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.rare != nil && c.rare.adopted == from && !c.is(forwarded) {
		c.rare.adopted = to
	}
}
