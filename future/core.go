package future

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/async/async/internal/env"
)

// A core is the part of a future that does not depend on its type.
//
// A future is pending, then settled, then retired: by then its listeners have
// been told, it has left its scope, and it holds its result alone. At any moment
// one party has the right to settle it, its settler: a task, a link, or whoever
// claimed the promise.
type core struct {
	once    sync.Once
	state   atomic.Uint32
	mu      sync.Mutex
	failure *env.Failure // written once, before the settled flag

	// mu guards the fields below. The settler may read ctx and env without it,
	// since they change only on retiring. No other future's lock is taken under it.
	ctx       context.Context
	env       *env.Env        // nil once retired
	ends      <-chan struct{} // closing it is sure to settle this future; may be nil
	closed    chan struct{}   // made on demand while pending
	listeners ring            // once settled, it belongs to the one cascade that drains it
	rare      *rare
}

// rare holds the fields that most futures never need.
type rare struct {
	late     ring               // handlers attached during the drain
	latest   *update            // the last progress
	adopted  *core              // a future further down its chain of adoptions
	finished func(*env.Failure) // see env.Env.Track
}

// The flags in core.state. Only held is ever cleared.
const (
	settled   uint32 = 1 << iota
	claimed          // a promise has its settler
	cancelled        // and that was its context's end
	driven           // a promise that its context does not reject; see work.Driven
	function         // it stands for a task or a handler, in a scope
	member           // it must leave env.Scope
	consumed         // it was awaited, chained or combined; kept for functions only
	letGo            // a combinator that watched it is decided, so its failure is moot
	held             // see hold

	waiter // the higher bits count blocked calls of Await
)

// closedChan is the done channel of every settled future. Nothing blocks on it,
// so it is safe in any testing/synctest bubble.
var closedChan = func() chan struct{} {
	ch := make(chan struct{})
	close(ch)
	return ch
}()

// open makes c a pending future of ctx, whose Env is e. It joins e's scope.
func (c *core) open(ctx context.Context, e *env.Env, flags uint32) {
	if e.Scope.Join() {
		flags |= member
	} else {
		flags &^= function
	}
	c.init(ctx, e, flags)
}

func (c *core) init(ctx context.Context, e *env.Env, flags uint32) {
	c.ctx, c.env, c.ends = ctx, e, ctx.Done()
	if flags != 0 {
		c.state.Store(flags)
	}
	if e.Track != nil {
		c.rare = &rare{finished: e.Track(ctx)}
	}
}

func (c *core) is(flag uint32) bool { return c.state.Load()&flag != 0 }
func (c *core) hasSettled() bool    { return c.is(settled) }

// needRare returns c.rare, making it if need be. c.mu is held.
func (c *core) needRare() *rare {
	if c.rare == nil {
		c.rare = new(rare)
	}
	return c.rare
}

func (c *core) done() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.is(settled) {
		return closedChan
	}
	if c.closed == nil {
		c.closed = make(chan struct{})
	}
	return c.closed
}

// publish makes the outcome visible. It returns c if the caller must drain it.
func (c *core) publish(failure *env.Failure) *core {
	if failure != nil {
		c.carry(failure)
	}
	c.mu.Lock()
	silent := c.listeners.first == nil
	state := c.state.Or(settled)
	if failure != nil && (state >= waiter || state&letGo != 0) {
		failure.Observe() // now: the scope could end before a waiter wakes
	}
	if c.closed != nil {
		close(c.closed)
	}
	c.closed, c.ends = nil, nil
	if state&held == 0 && silent {
		c.retire()
		return nil
	}
	c.mu.Unlock()
	if state&held != 0 {
		return nil
	}
	return c
}

// retire unlocks c, having let go of all but its result.
func (c *core) retire() {
	e, r := c.env, c.rare
	c.ctx, c.env, c.rare = nil, nil, nil
	c.mu.Unlock()
	if r != nil && r.finished != nil {
		r.finished(c.failure)
	}
	if c.is(member) {
		e.Scope.Leave()
	}
}

// hold asks that whoever settles c leave the draining to the caller, who is about
// to run code that may settle it further up the same stack. If hold reports true,
// release must follow.
func (c *core) hold() bool {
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
func (c *core) release() *core {
	if c.state.And(^held)&settled != 0 {
		return c
	}
	return nil
}
