package executor

import (
	"context"
	"sync"

	"github.com/async/async/internal/work"
)

// A worker is a goroutine that runs jobs for as long as its pool has one ready.
// It is the work.Slot of the job that it is running.
//
// The struct outlives the goroutine and is reused, by any pool. A context kept
// from an earlier job is harmless, since its frame no longer has the slot.
type worker struct {
	run func() // w.loop, bound once so that a go statement allocates nothing

	// These belong to the worker's goroutine. Others read pool only under the lock
	// of a frame that has the slot.
	pool      *Pool
	next      work.Job    // has the slot, and is yet to start
	unwatch   func() bool // see entry
	frame     *work.Frame // of the function that is running
	lent      bool        // the function returned with its slot lent
	cancelled bool        // the job was rejected, not run

	// waits counts those in progress on frame, whose lock guards it. The slot is lent
	// while there are any.
	waits int
}

var idleWorkers sync.Pool

// start runs job, which has a slot, on a new goroutine.
func (p *Pool) start(job work.Job, unwatch func() bool) {
	w, ok := idleWorkers.Get().(*worker)
	if !ok {
		w = new(worker)
		w.run = w.loop
	}
	w.pool, w.next, w.unwatch = p, job, unwatch
	go w.run()
}

func (w *worker) loop() {
	exited := true
	defer func() {
		if exited { // a job called runtime.Goexit
			w.finish()
			go w.run()
		}
	}()
	for w.next != nil {
		if job, f := w.begin(); job != nil {
			job.Run(f)
		}
		w.finish()
	}
	exited = false
	w.pool = nil
	idleWorkers.Put(w)
}

// begin gives the slot to the next job and returns it, or rejects it if its context
// has ended.
func (w *worker) begin() (work.Job, *work.Frame) {
	job, f := w.next, w.next.Self()
	if w.unwatch != nil {
		w.unwatch()
	}
	w.next, w.unwatch = nil, nil
	if err := work.Ended(f.Context); err != nil {
		w.cancelled = true
		w.End()
		job.Reject(err)
		return nil, nil
	}
	w.frame, f.Slot = f, w
	return job, f
}

// finish counts the job, and then finds the next one or gives up the slot.
func (w *worker) finish() {
	if f := w.frame; f != nil {
		f.Mu.Lock()
		f.End()
		f.Mu.Unlock()
	}
	release := slots{free: +1}
	if w.lent {
		release = slots{lent: -1}
	}
	if !w.cancelled {
		w.pool.completed.Add(1)
		if w.next != nil || w.pool.tryMove(release) {
			return
		}
	}
	w.finishLocked(release)
}

func (w *worker) finishLocked(release slots) {
	p := w.pool
	p.lock()
	defer p.unlock()
	if w.cancelled {
		w.cancelled = false
		p.rejected++
	}
	if p.rejectWhenFull && !w.lent {
		p.settling--
	}
	p.slots = p.slots.plus(release)
	e := p.assign()
	w.next, w.unwatch = e.job, e.unwatch
}

func (w *worker) End() {
	w.frame, w.lent, w.waits = nil, w.waits > 0, 0
	if p := w.pool; p.rejectWhenFull && !w.lent {
		p.mu.Lock()
		p.settling++
		p.mu.Unlock()
	}
}

// Continue keeps a chain on one goroutine, if that overtakes nothing.
func (w *worker) Continue(executor any, job work.Job) bool {
	if executor != any(w.pool) || w.pool.rejectWhenFull || w.lent || w.next != nil || w.Pressure() != work.Calm {
		return false
	}
	w.next = job
	return true
}

func (w *worker) Pressure() work.Pressure { return work.Pressure(w.pool.pressure.Load()) }

func (w *worker) Lend() work.Loan {
	if w.waits++; w.waits == 1 {
		w.pool.move(slots{free: +1, lent: +1})
	}
	return w
}

func (w *worker) Reclaim(ctx context.Context, f *work.Frame) {
	f.Mu.Lock()
	defer f.Mu.Unlock()
	if f.Slot == nil {
		return
	}
	p := w.pool
	if w.waits > 1 || p.tryMove(slots{free: -1, lent: -1}) {
		w.waits--
		return
	}

	// This wait still counts while it queues for a slot. By the time it has one,
	// another wait may have begun, or the function may have returned.
	f.Mu.Unlock()
	p.claim(ctx)
	f.Mu.Lock()
	if f.Slot != nil {
		if w.waits--; w.waits == 0 {
			p.move(slots{lent: -1})
			return
		}
	}
	p.move(slots{free: +1})
}

// owns reports whether ctx comes from an unfinished function on p.
func (p *Pool) owns(ctx context.Context) bool {
	f, slot := work.Lock(ctx)
	if f == nil {
		return false
	}
	defer f.Mu.Unlock()
	w, ok := slot.(*worker)
	return ok && w.pool == p
}
