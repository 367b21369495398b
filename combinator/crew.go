package combinator

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/async/async/internal/env"
	"github.com/async/async/internal/work"
)

// A crew finds workers for a number of items. Workers claim indexes from a
// counter, and each makes sure that one more worker is on its way before it starts
// an item. So quick items share a few goroutines, and blocking ones get one each.
type crew struct {
	ctx   context.Context // the items' context
	env   *env.Env
	shift shift
	items int64

	vacancy atomic.Bool // a worker may be hired; written under mu

	// mu guards the fields below.
	mu     sync.Mutex
	room   int      // how many more workers the limit allows
	coming bool     // a worker is on its way
	hiring bool     // somebody is in hire
	bench  []worker // allocated ahead, a few at a time

	_    [64]byte     // next is written for every item, and the rest read
	next atomic.Int64 // the first unclaimed index; may pass items
}

// A shift is what a crew's workers do.
type shift interface {
	// work claims and runs items, and then calls w.leave.
	work(w *worker)
	// abandon gives up the unclaimed items.
	abandon(err error)
	report(update any)
}

// A worker is a job that runs items, and the context that it gives them.
type worker struct {
	work.Frame
	handler  bool
	crew     atomic.Pointer[crew]     // nil once it has left
	releases atomic.Pointer[releases] // of the item that it is running
}

// begin submits the first worker on behalf of a caller whose context is ctx. Only
// that one is new work: the executor may block or refuse it, unless it is admitted.
func (c *crew) begin(ctx context.Context, limit int, admitted bool) {
	c.room = limit
	c.env.Submit(ctx, c.newWorker(admitted), nil)
}

// newWorker takes the vacancy. c.mu is held, or c is not yet shared.
func (c *crew) newWorker(handler bool) *worker {
	if len(c.bench) == 0 {
		c.bench = make([]worker, min(int64(c.room), c.items, 4))
	}
	w := &c.bench[0]
	c.bench = c.bench[1:]
	c.room--
	c.coming = true
	w.Context, w.handler = c.ctx, handler
	w.crew.Store(c)
	return w
}

// unlock publishes the vacancy, and unlocks c.
func (c *crew) unlock() {
	if vacancy := c.room > 0 && !c.coming && !c.hiring; vacancy != c.vacancy.Load() {
		c.vacancy.Store(vacancy)
	}
	c.mu.Unlock()
}

// hire makes sure that a worker is on its way, if the limit allows one and more
// than mine items are unclaimed. A worker that starts before its Submit returns
// leaves the next hire to this loop, so an executor that runs jobs at once does
// not nest them.
func (c *crew) hire(mine int64) {
	c.mu.Lock()
	for c.room > 0 && !c.coming && !c.hiring && c.items-c.next.Load() > mine {
		w := c.newWorker(true)
		c.hiring = true
		c.unlock()
		c.submit(w)
		c.mu.Lock()
		c.hiring = false
	}
	c.unlock()
}

func (c *crew) submit(w *worker) {
	returned := false
	defer func() {
		if !returned { // w ran at once, and called runtime.Goexit
			c.mu.Lock()
			c.hiring = false
			c.unlock()
			go c.hire(0)
		}
	}()
	c.env.Submit(c.ctx, w, nil)
	returned = true
}

// widen makes room for one more worker, and hires it if there is an item for it.
func (c *crew) widen() {
	if c.next.Load() >= c.items {
		return
	}
	c.mu.Lock()
	c.room++
	c.unlock()
	c.hire(0)
}

// givesWay reports whether a worker that has run item i should return its slot.
func givesWay(slot work.Slot, i int64) bool {
	const turn = 32 // items, over all workers; the crew's own next worker may take one turn
	pressure := slot.Pressure()
	return pressure == work.Overdrawn || pressure == work.Contended && i%turn == turn-1
}

func (w *worker) Run(context.Context) {
	c := w.crew.Load()
	c.mu.Lock()
	c.coming = false
	c.unlock()
	c.shift.work(w)
}

// leave makes the worker's context lapse.
func (w *worker) leave() {
	w.crew.Store(nil)
	w.End()
}

func (w *worker) Reject(err error) { w.crew.Swap(nil).shift.abandon(err) }
func (w *worker) IsHandler() bool  { return w.handler }

func (w *worker) Value(key any) any {
	if _, ok := key.(work.ReporterKey); ok {
		return w
	}
	return w.Frame.Value(key)
}

// Report implements work.Reporter.
func (w *worker) Report(update any) {
	if c := w.crew.Load(); c != nil {
		c.shift.report(update)
	}
}
