// Package cell is a future's state: how it settles, who is told, and who waits. Package
// future gives it its public form, and those above future build on the same primitives.
package cell

import (
	"context"
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/failure"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/ring"
	"github.com/async/async/internal/settings"
)

// A Future is the type under future.Future. A pointer to either converts to the other.
type Future[T any] struct {
	handle
	value T // the settler's, until the settled flag is set
}

// A handle gives every type of future a method that only this package can see.
type handle struct{ cell Cell }

func (h *handle) self() *Cell { return &h.cell }

// Any is a *Future or a *future.Future, of any type.
type Any interface{ self() *Cell }

// Of returns the cell of f, which is not nil.
func Of(f Any) *Cell { return f.self() }

// IsNil also sees a nil pointer inside the interface.
func IsNil(f Any) bool { return f == nil || reflect.ValueOf(f).IsZero() }

// Cell returns the part of f that does not depend on its type.
func (f *Future[T]) Cell() *Cell { return &f.cell }

// Value points to f's value. Only the settler may use it before f has settled.
func (f *Future[T]) Value() *T { return &f.value }

// A Cell is pending, then settled, then retired: by then its listeners have been told,
// it has left its scope, and it holds its result alone. At any moment one party has the
// right to settle it, its settler: a task, a link, or whoever claimed the promise.
type Cell struct {
	state   atomic.Uint32
	mu      sync.Mutex
	waiters int32            // blocked calls of Wait; guarded by mu
	failure *failure.Failure // written once, before the settled flag

	// mu guards the fields below. The settler may read ctx and settings without it,
	// since they change only on retiring. No other cell's lock is taken under it.
	ctx       context.Context
	settings  *settings.Settings  // nil once retired
	ends      <-chan struct{}     // closing it is sure to settle the cell; may be nil
	closed    chan struct{}       // made on demand while pending
	listeners ring.Ring[listener] // once settled, it belongs to the one cascade that drains it
	rare      *rare
}

// rare holds the fields that most cells never need.
type rare struct {
	site     *call.Site             // fixed by Open
	finished func(*failure.Failure) // see settings.Settings.Track
	late     ring.Ring[listener]    // handlers attached during the drain
	latest   *update                // the last progress, unless it has a stop
	stop     *stop
	watch    *ending.Watch // of a promise's context
	adopted  *Cell         // further down its chain of adoptions
	adoption listener      // its place on the future that it has adopted
	forward  forwarder     // see collapse
}

// Flags are the bits of a cell's state.
type Flags = uint32

// The flags that Open takes.
const (
	Function Flags = 1 << iota // it stands for a task or a handler
	Expires                    // the end of its context rejects it, unless it is claimed
	Deferred                   // it joins its scope only by JoinScope

	settled
	claimed   // a promise has its settler
	cancelled // and that was its context's end
	watched   // a promise's watch has been started
	member    // it must leave its scope
	consumed  // it was awaited, chained or combined; kept for functions only
	letGo     // a combinator that watched it is decided, so its failure is moot
	sited     // rare.site is set
	forwarded // rare.forward is set
	held      // see hold; the only flag that is ever cleared
)

// closedChan is the done channel of every settled cell. Nothing blocks on it, so it is
// safe in any testing/synctest bubble.
var closedChan = func() chan struct{} {
	ch := make(chan struct{})
	close(ch)
	return ch
}()

// Fulfilled returns a future that has the value v.
func Fulfilled[T any](v T) *Future[T] {
	f := &Future[T]{value: v}
	f.cell.state.Store(settled)
	return f
}

func (c *Cell) is(flag Flags) bool { return c.state.Load()&flag != 0 }

// needRare returns c.rare, making it if need be. c.mu is held.
func (c *Cell) needRare() *rare {
	if c.rare == nil {
		c.rare = new(rare)
	}
	return c.rare
}

// Published reports whether c's outcome is visible. Unlike Settled, it runs nothing.
func (c *Cell) Published() bool { return c.is(settled) }

// Settled reports whether c has an outcome. A cell that nothing needs to tell may learn
// of its outcome only here.
func (c *Cell) Settled() bool {
	state := c.state.Load()
	return state&settled != 0 || state&(Expires|forwarded) != 0 && c.catchUp()
}

// Done returns a channel that is closed once c has settled.
func (c *Cell) Done() <-chan struct{} {
	if c.Settled() {
		return closedChan
	}
	c.mu.Lock()
	done := c.done()
	c.mu.Unlock()
	c.awaken()
	return done
}

// done is Done with c.mu held.
func (c *Cell) done() <-chan struct{} {
	if c.is(settled) {
		return closedChan
	}
	if c.closed == nil {
		c.closed = make(chan struct{})
	}
	return c.closed
}

// Await blocks until c settles or ctx ends, lending the slot of the function that ctx
// comes from. It returns c's error, which it observes, or else ctx's.
func (c *Cell) Await(ctx context.Context) error {
	if !c.is(settled) && !c.wait(ctx, ctx.Done()) {
		return ending.Of(ctx)
	}
	return c.ObserveIn(ctx)
}

// Outlast is Await, but goes on waiting when ctx ends.
func (c *Cell) Outlast(ctx context.Context) error {
	if !c.is(settled) {
		c.wait(ctx, nil)
	}
	return c.ObserveIn(ctx)
}

// wait reports whether c settled before ends was closed.
func (c *Cell) wait(ctx context.Context, ends <-chan struct{}) bool {
	c.consume()
	c.mu.Lock()
	c.waiters++
	done, sameEnd := c.done(), c.ends == ends
	c.mu.Unlock()
	if state := c.state.Load(); state&forwarded != 0 || state&Expires != 0 && !sameEnd {
		c.awaken()
	}
	if ends == nil || ctx.Err() == nil {
		var on monitor.Node
		if c.is(sited) {
			on = c.standIn().Node()
		}
		var w frame.Wait
		w.Begin(ctx, on)
		if ends == nil {
			<-done
		} else {
			select {
			case <-done:
			case <-ends:
			}
		}
		w.End(ctx)
	}
	if c.Settled() {
		return true
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.waiters--
	return c.is(settled)
}

// Finish settles f as its task ended, and tells its listeners. See Drain for slot.
func (f *Future[T]) Finish(o call.Outcome, slot frame.Slot) { Drain(f.Complete(o.Err, o.Origin), slot) }

// Complete settles f with its Value, or with err if that is not nil. The caller is f's
// settler. Like all that settle, it returns f's cell if the caller must Drain that.
func (f *Future[T]) Complete(err error, from origin.PC) *Cell {
	if err == nil {
		return f.cell.settle(nil)
	}
	var zero T
	f.value = zero
	return f.cell.Reject(err, from)
}

// Reject settles c, whose value is zero, with a new failure. The caller is c's settler.
func (c *Cell) Reject(err error, from origin.PC) *Cell { return c.settle(c.fail(err, from)) }

// Deliver fulfils f with v, unless its context has ended. Either an Await under that
// context gets v, or Deliver reports false, and the caller is still f's settler.
func (f *Future[T]) Deliver(v T) (next *Cell, ok bool) {
	c := &f.cell
	c.mu.Lock()
	if ending.Closed(c.ends) {
		c.mu.Unlock()
		return nil, false
	}
	f.value = v
	return c.publish(nil), true
}

// copyTo gives target the outcome of f, which has settled.
func (f *Future[T]) copyTo(target *Future[T]) *Cell {
	target.value = f.value
	return target.cell.settle(f.cell.failure)
}

func (c *Cell) settle(f *failure.Failure) *Cell {
	if c.is(sited) { // first, so that whoever sees the outcome finds the node gone
		c.closeNode(f)
	}
	c.mu.Lock()
	return c.publish(f)
}

// publish is the one way that a cell gets its outcome. It unlocks c.mu.
func (c *Cell) publish(f *failure.Failure) *Cell {
	if c.failure = f; f != nil {
		c.carry(f)
	}
	c.leaveBypass()
	state := c.state.Or(settled)
	if f != nil && state&letGo != 0 {
		f.Observe()
	}
	if c.closed != nil {
		close(c.closed)
	}
	c.closed, c.ends = nil, nil
	if state&held == 0 && c.listeners.Empty() {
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
func (c *Cell) retire() {
	s, r, state := c.settings, c.rare, c.state.Load()
	c.ctx, c.settings, c.rare = nil, nil, nil
	c.mu.Unlock()
	if state&forwarded == 0 {
		leave(s, r, state, c.failure)
	}
}

// leave tells all that follows a cell that it is no longer pending.
func leave(s *settings.Settings, r *rare, state Flags, f *failure.Failure) {
	if r != nil {
		if r.watch != nil {
			r.watch.Stop()
		}
		r.site.Close(nil, 0) // if it has failed, settle has closed it
		if r.finished != nil {
			r.finished(f)
		}
	}
	if state&member != 0 {
		s.Scope.Leave()
	}
}
