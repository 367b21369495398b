package cell

import (
	"context"
	"sync/atomic"

	"github.com/async/async/executor"
	"github.com/async/async/internal/call"
	"github.com/async/async/internal/frame"
)

// A step is what follows from firing a listener. At most one of its parts is set.
type step struct {
	settled *Cell // a future that settled, and must be drained

	job    frame.Job // a handler to hand over,
	target *Cell     // and the future that it will settle
}

// A cascade tells the listeners of a settled future, then those of the futures
// that they settle, and so on. It is a loop, so a chain of any length needs no
// stack. Each future is drained by one cascade, which keeps its handlers in order.
type cascade struct {
	current *Cell
	first   *Cell   // the next to drain; a chain needs no more
	later   []*Cell // those after it
}

// Drain runs the cascade of c, if c is not nil. slot, if not nil, belongs to the
// function that settled c, and may take the last handler.
func Drain(c *Cell, slot frame.Slot) {
	if c != nil {
		k := cascade{current: c}
		k.run(slot)
	}
}

// follow takes the step of a listener that its maker fired.
func follow(s step) {
	if s.job == nil {
		Drain(s.settled, nil)
		return
	}
	var k cascade
	k.hand(s, nil)
	k.run(nil)
}

func (k *cascade) add(c *Cell) {
	switch {
	case c == nil:
	case k.current == nil:
		k.current = c
	case k.first == nil:
		k.first = c
	default:
		k.later = append(k.later, c)
	}
}

func (k *cascade) advance() {
	k.current, k.first = k.first, nil
	if len(k.later) > 0 {
		k.first, k.later[0], k.later = k.later[0], nil, k.later[1:]
	}
}

func (k *cascade) run(slot frame.Slot) {
	defer func() {
		if k.current != nil { // a listener called runtime.Goexit
			go k.resume()()
		}
	}()
	for k.current != nil {
		l := k.current.pop()
		if l == nil {
			k.advance()
			continue
		}
		switch s := l.fire(); {
		case s.job == nil:
			k.add(s.settled)
		case k.first == nil && k.current.listeners.Empty():
			k.hand(s, slot)
		default:
			k.hand(s, nil)
		}
	}
}

// resume returns a function that runs a copy of k.
func (k cascade) resume() func() { return func() { k.run(nil) } }

// hand gives a handler to its executor. If that settles the handler's future
// before it returns, by refusing or by running it, the future joins the cascade.
func (k *cascade) hand(s step, slot frame.Slot) {
	e, ctx := s.target.settings, s.job.Self().Context
	s.target.Site().Queued(e)
	if slot != nil && slot.Continue(e.Executor, s.job) {
		return
	}
	pool, ok := e.Executor.(*executor.Pool)
	if !ok {
		k.handInline(ctx, s)
	} else if err := pool.Submit(ctx, s.job); err != nil {
		s.target.hold()
		s.job.Reject(err)
		k.add(s.target.release())
	}
}

// handInline is hand for an executor that may run the handler at once. The handler
// could then wait for something that the rest of this cascade would bring about,
// so if it waits, or exits, a new goroutine takes the rest over.
func (k *cascade) handInline(ctx context.Context, s step) {
	var remainder atomic.Pointer[cascade]
	remainder.Store(new(*k))
	*k = cascade{}
	e, target := s.target.settings, s.target
	target.hold()
	take := func() *cascade {
		rest := remainder.Swap(nil)
		if rest != nil {
			rest.add(target.release())
			target = nil // the handler's context keeps this closure
		}
		return rest
	}
	passOn := func() {
		if rest := take(); rest != nil && rest.current != nil {
			go rest.run(nil)
		}
	}
	defer passOn()
	call.Submit(ctx, e, s.job, passOn)
	if rest := take(); rest != nil {
		*k = *rest
	}
}

// hold asks that whoever settles c leave the draining to the caller, who is about
// to run code that may settle it further up the same stack. If hold reports true,
// release must follow.
func (c *Cell) hold() bool {
	for {
		state := c.state.Load()
		if state&(settled|held) != 0 {
			return false
		}
		if c.state.CompareAndSwap(state, state|held) {
			return true
		}
	}
}

// release ends a hold. It returns c if that settled meanwhile, to be drained.
func (c *Cell) release() *Cell {
	if c.state.And(^held)&settled != 0 {
		return c
	}
	return nil
}
