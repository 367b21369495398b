package executor

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/async/async/internal/work"
)

// A worker is a goroutine that runs jobs for as long as its pool has one ready.
// It is the work.Slot of the job that it is running.
//
// The struct outlives the goroutine and is reused, by any pool. A context kept
// from an earlier job is harmless, since its frame is no longer the current one.
type worker struct {
	run func() // w.loop, bound once so that a go statement allocates nothing

	// These belong to the worker's goroutine. Others read pool only under mu,
	// and only if their frame is current.
	pool      *Pool
	next      entry // the job to run next; it has the slot
	lent      bool  // the function returned with its slot lent
	cancelled bool  // the job was rejected, not run

	// mu guards waits, and the end of frame. It is taken before the pool's lock.
	mu    sync.Mutex
	frame atomic.Pointer[work.Frame] // of the running function, or nil
	waits int                        // in progress on frame; the slot is lent while there are any
}

var idleWorkers sync.Pool

// start runs e, which has a slot, on a new goroutine.
func (p *Pool) start(e entry) {
	w, ok := idleWorkers.Get().(*worker)
	if !ok {
		w = new(worker)
		w.run = w.loop
	}
	w.pool, w.next = p, e
	go w.run()
}

func (w *worker) loop() {
	inJob := false
	defer func() {
		if inJob { // the job called runtime.Goexit
			w.finish()
			go w.run()
		}
	}()
	for w.next.job != nil {
		inJob = true
		w.runNext()
		inJob = false
		w.finish()
	}
	w.pool = nil
	idleWorkers.Put(w)
}

func (w *worker) runNext() {
	job, unwatch := w.next.job, w.next.unwatch
	w.next = entry{}
	if unwatch != nil {
		unwatch()
	}
	f := job.Self()
	f.Slot = w
	w.frame.Store(f)
	if err := work.Ended(f.Context); err != nil {
		w.cancelled = true
		w.End()
		job.Reject(err)
		return
	}
	job.Run(f)
}

// finish counts the job, and then finds the next one or gives up the slot.
func (w *worker) finish() {
	w.End()
	p := w.pool
	release := slots{free: +1}
	if w.lent {
		release = slots{lent: -1}
	}
	if !w.cancelled {
		p.completed.Add(1)
		if w.next.job != nil || p.tryMove(release) {
			return
		}
	}
	p.lock()
	defer p.unlock()
	if w.cancelled {
		w.cancelled = false
		p.rejected++
	}
	if p.rejectWhenFull && !w.lent {
		p.settling--
	}
	if w.next.job == nil {
		p.slots = p.slots.plus(release)
		w.next = p.assign()
	}
}

// End makes the function's context lapse.
func (w *worker) End() {
	if w.frame.Load() == nil {
		return
	}
	w.mu.Lock()
	w.frame.Store(nil)
	w.lent, w.waits = w.waits > 0, 0
	w.mu.Unlock()
	if p := w.pool; p.rejectWhenFull && !w.lent {
		p.mu.Lock()
		p.settling++
		p.mu.Unlock()
	}
}

// Continue keeps a chain on one goroutine, if that overtakes nothing.
func (w *worker) Continue(executor any, job work.Job) bool {
	if executor != any(w.pool) || w.pool.rejectWhenFull || w.lent || w.next.job != nil || w.Pressure() != work.Calm {
		return false
	}
	w.next.job = job
	return true
}

func (w *worker) Pressure() work.Pressure { return work.Pressure(w.pool.pressure.Load()) }

func (w *worker) Lend(f *work.Frame) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.frame.Load() != f {
		return false
	}
	if w.waits++; w.waits == 1 {
		w.pool.move(slots{free: +1, lent: +1})
	}
	return true
}

func (w *worker) Reclaim(ctx context.Context, f *work.Frame) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.frame.Load() != f {
		return
	}
	p := w.pool
	if w.waits > 1 || p.tryMove(slots{free: -1, lent: -1}) {
		w.waits--
		return
	}

	// This wait still counts while it queues for a slot. By the time it has one,
	// another wait may have begun, or the function may have returned.
	w.mu.Unlock()
	p.claim(ctx)
	w.mu.Lock()
	if w.frame.Load() == f {
		if w.waits--; w.waits == 0 {
			p.move(slots{lent: -1})
			return
		}
	}
	p.move(slots{free: +1})
}

// owns reports whether ctx comes from an unfinished function on p.
func (p *Pool) owns(ctx context.Context) bool {
	f := work.Current(ctx)
	if f == nil {
		return false
	}
	w, ok := f.Slot.(*worker)
	if !ok {
		return false
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.frame.Load() == f && w.pool == p
}
