package combinator

import (
	"context"
	"sync/atomic"

	"github.com/async/async/internal/env"
	"github.com/async/async/internal/work"
)

// A crew finds workers for a number of items. Workers claim indexes from a
// counter, and each makes sure that one more worker is on its way before it starts
// an item. So quick items share a few goroutines, and blocking ones get one each.
type crew struct {
	staff atomic.Int64 // the flags below, and the room

	// Fixed by begin. They also keep next, which every item writes, off the cache
	// line of staff, which every item reads.
	ctx    context.Context // the items' context
	cancel context.CancelCauseFunc
	env    *env.Env
	shift  shift
	items  int64

	next atomic.Int64 // the first unclaimed index; may pass items
}

const (
	coming  = 1 << iota // a worker is on its way
	hiring              // somebody is submitting one
	closing             // that worker must finish the shift
	room                // the higher bits count the further workers that the limit allows
)

func vacant(staff int64) bool { return staff >= room && staff&(coming|hiring) == 0 }

// A shift is what a crew's workers do.
type shift interface {
	// work claims and runs items, and then calls w.end.
	work(w *worker)
	// abort ends work that a panic or a Goexit cut off.
	abort(w *worker, err error)
	// abandon gives up the unclaimed items.
	abandon(err error)
	// finish follows the last item.
	finish()
	report(update any)
}

// A worker is a job that runs items, and the context that it gives them.
type worker struct {
	work.Frame
	crew     *crew                    // nil once it has left; guarded by Mu
	releases atomic.Pointer[releases] // of the item that it is running; written under Mu

	// These belong to its goroutine, and are here to keep that one's stack small.
	running int64 // one more than the index of the item in progress, or 0
	over    int64 // items finished, which it hands in as it leaves
	left    bool

	handler bool
}

// begin submits the first worker on behalf of a caller whose context is ctx. Only
// that one is new work: the executor may block or refuse it, unless it is admitted.
func (c *crew) begin(ctx context.Context, limit int, admitted bool) {
	c.staff.Store((min(int64(limit), c.items)-1)*room | coming)
	c.env.Submit(ctx, c.newWorker(admitted), nil)
}

func (c *crew) newWorker(handler bool) *worker {
	return &worker{Frame: work.Frame{Context: c.ctx}, handler: handler, crew: c}
}

// hire makes sure that a worker is on its way, if the limit allows one and more
// than mine items are unclaimed. A worker that starts before its Submit returns
// leaves the next hire to this loop, so an executor that runs jobs at once does
// not nest them.
func (c *crew) hire(mine int64) {
	exited := true
	defer func() {
		if exited { // the worker ran at once, and called runtime.Goexit
			c.staff.And(^hiring)
			go c.hire(0)
		}
	}()
	for staff := c.staff.Load(); vacant(staff) && c.items-c.next.Load() > mine; staff = c.staff.Load() {
		if c.staff.CompareAndSwap(staff, staff-room+coming+hiring) {
			c.env.Submit(c.ctx, c.newWorker(true), nil)
			c.staff.And(^hiring)
		}
	}
	exited = false
}

// widen makes room for one more worker and hires it, if there is an item for it.
func (c *crew) widen() {
	if c.next.Load() < c.items {
		c.staff.Add(room)
		c.hire(0)
	}
}

// delegate leaves the shift's finish to the worker that is on its way, if there is
// one and it has a slot already. Otherwise a caller in a loop would outrun such
// workers, and they would pile up in the scheduler, each holding a slot.
func (c *crew) delegate(slot work.Slot) bool {
	staff := c.staff.Load()
	return staff&(coming|hiring) == coming && slot != nil && slot.Pressure() == work.Calm &&
		c.staff.CompareAndSwap(staff, staff|closing)
}

// arrive notes that a worker has started, and reports whether it must finish the shift.
func (c *crew) arrive() bool { return c.staff.And(^coming)&closing != 0 }

// givesWay reports whether a worker that has run item i should return its slot.
func givesWay(slot work.Slot, i int64) bool {
	const turn = 32 // items, over all workers; the crew's own next worker may take one turn
	pressure := slot.Pressure()
	return pressure == work.Overdrawn || pressure == work.Contended && i%turn == turn-1
}

func (w *worker) Run(context.Context) {
	if c := w.crew; c.arrive() {
		w.end()
		c.shift.finish()
	} else {
		c.shift.work(w)
	}
}

func (w *worker) Reject(err error) {
	// It is still coming until the items are gone, so that nobody hires another.
	c := w.crew
	if c.shift.abandon(err); c.arrive() {
		c.shift.finish()
	}
}

func (w *worker) abort(err error) { w.crew.shift.abort(w, err) }

// end makes the worker's context lapse, and returns its slot.
func (w *worker) end() work.Slot {
	w.Mu.Lock()
	defer w.Mu.Unlock()
	w.crew = nil
	return w.End()
}

func (w *worker) IsHandler() bool { return w.handler }

func (w *worker) Value(key any) any {
	if _, ok := key.(work.ReporterKey); ok {
		return w
	}
	return w.Frame.Value(key)
}

// Report implements work.Reporter.
func (w *worker) Report(update any) {
	w.Mu.Lock()
	c := w.crew
	w.Mu.Unlock()
	if c != nil {
		c.shift.report(update)
	}
}
