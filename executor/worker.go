package executor

import (
	"context"
	"sync"

	"github.com/async/async/internal/batch"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/frame"
)

// A worker is a goroutine that runs jobs for as long as its pool has one ready.
// It is the frame.Slot of the job that it is running.
//
// The struct outlives the goroutine and is reused, by any pool. A context kept
// from an earlier job is harmless, since its frame has ended.
type worker struct {
	start func() // w.loop, bound once so that a go statement allocates nothing

	// These belong to the worker's goroutine. Others read pool only under the lock
	// of a frame that is running.
	pool     *Pool
	lane     *lane // may be nil
	done     <-chan struct{}
	arriving bool         // it counts in lane.coming
	given    Job          // in place of a lane's
	spare    bool         // given is an offer, whose batch waits for this worker
	next     frame.Job    // has the slot, and is yet to start
	frame    *frame.Frame // of the function that is running
	batch    *batch.Batch // of the job, if that is a turn
	busy     bool         // it has begun a job, and not finished it
	lent     bool         // the function returned with its slot lent
	rejected bool         // the job was rejected, not run

	// The frame's lock guards these. The slot is lent while there are any waits.
	run   frame.Run
	waits int
}

var idleWorkers sync.Pool

func (p *Pool) newWorker() *worker {
	w, ok := idleWorkers.Get().(*worker)
	if !ok {
		w = new(worker)
		w.start, w.run.Slot, w.run.Labelled = w.loop, w, true
	}
	w.pool = p
	return w
}

// spawn starts a worker for next, which has a slot, or else for l.
func (p *Pool) spawn(next frame.Job, l *lane, done <-chan struct{}) {
	w := p.newWorker()
	w.next, w.lane, w.done, w.arriving = next, l, done, l != nil
	go w.start()
}

func (w *worker) loop() {
	exited := true
	defer func() {
		if exited { // a job called runtime.Goexit
			w.finish()
			go w.start()
		}
	}()
	for w.next != nil || w.find() {
		if job, f := w.begin(); job != nil {
			job.Run(f)
		}
		w.finish()
	}
	exited = false
	w.pool, w.lane, w.done = nil, nil, nil
	idleWorkers.Put(w)
}

// find sets w.next from the work that waits for a goroutine, and reports whether it did.
func (w *worker) find() bool {
	for p := w.pool; w.next == nil; {
		job := w.take()
		var b *batch.Batch // whose offer w now holds
		switch job := job.(type) {
		case nil:
			return false
		case *batch.Batch:
			b = job
			if !b.KeepOffer() {
				continue
			}
			if w.next = p.join(b); w.next == nil {
				continue
			}
		case frame.Job:
			w.next, b = job, batch.Of(job)
		}
		if b != nil && b.KeepOffer() {
			p.passOffer(b)
		}
	}
	return true
}

// take returns the work that w was started with, or else the next in its lane, or nil.
func (w *worker) take() (job Job) {
	var more int
	switch job, w.given = w.given, nil; {
	case w.spare:
		w.spare = false
		job.(*batch.Batch).Spare.Done()
	case w.lane == nil:
	case job != nil:
		more = w.lane.arriveSingle(w.done)
	case w.arriving || w.lane.busy.Load():
		job, more = w.lane.pop(w.done, w.arriving)
		w.arriving = false
	}
	for range more {
		w.pool.spawn(nil, w.lane, w.done)
	}
	return job
}

// begin gives the slot to the next job and returns it, or rejects it if its context
// has ended.
func (w *worker) begin() (frame.Job, *frame.Frame) {
	job, f := w.next, w.next.Self()
	w.next, w.batch, w.busy = nil, batch.Of(job), true
	if err := ending.Err(f.Context); err != nil {
		w.rejected = w.batch == nil // a race's last turn may well come too late
		w.End()
		job.Reject(err)
		return nil, nil
	}
	w.frame = f
	f.Begin(&w.run)
	return job, f
}

// finish counts the job, and then finds the next one or gives up the slot.
func (w *worker) finish() {
	if !w.busy {
		return
	}
	if w.frame != nil {
		w.frame.End()
	}
	p, b, release := w.pool, w.batch, slots{free: +1}
	if w.busy, w.batch = false, nil; w.lent {
		release = slots{lent: -1}
	}
	// A batch with calls left keeps the slot, or a Shutdown could find the pool empty.
	if w.next == nil && (w.rejected || !p.calm.Load() || b != nil && b.Wanted() > 0) {
		w.finishLocked(release, b, false)
		return
	}
	p.completed.Add(1)
	if w.next == nil && !p.tryMove(release) {
		w.finishLocked(release, b, true)
	} else if b != nil && b.Offer() {
		p.passOffer(b)
	}
}

// finishLocked is finish where other work may want the slot. A batch b, if not nil, keeps
// its place ahead of the queue until its turn is over.
func (w *worker) finishLocked(release slots, b *batch.Batch, counted bool) {
	p := w.pool
	var end ending.Target
	if b != nil && b.Wanted() > 0 {
		end = b.End()
	}
	p.lock()
	if w.rejected {
		w.rejected = false
		p.rejected++
	} else if !counted {
		p.finished++
	}
	if p.rejectWhenFull && !w.lent {
		p.settling--
	}
	p.slots = p.slots.plus(release)
	var created *group
	if done := end.Done(); done != nil && p.phase != closed {
		if !turnIsOver(b) && p.woken.Len() == 0 && p.canStart() {
			if w.next = b.Join(); w.next != nil {
				served(b)
				p.handOver()
			}
		} else if b.Offer() {
			created = p.queue.pushRun(b, done, !turnIsOver(b))
		}
	}
	if w.next == nil {
		w.next = p.assign()
	}
	p.dispatch()
	p.unlock()
	if b != nil {
		if p.watch(end, created); b.Offer() {
			p.passOffer(b)
		}
	}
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
func (w *worker) Continue(executor any, job frame.Job) bool {
	if executor != any(w.pool) || w.pool.rejectWhenFull || w.lent || w.next != nil || !w.Calm() {
		return false
	}
	w.next = job
	return true
}

func (w *worker) Calm() bool { return w.pool.calm.Load() }

func (w *worker) Lend() bool {
	if w.waits++; w.waits == 1 {
		w.pool.move(slots{free: +1, lent: +1})
	}
	return true
}

func (w *worker) Reclaim(ctx context.Context, f *frame.Frame) {
	p := w.pool
	if w.waits > 1 || p.tryMove(slots{free: -1, lent: -1}) {
		w.waits--
		return
	}
	// This wait still counts while it queues for a slot. By the time it has one,
	// another wait may have begun, or the function may have returned.
	if f.Unlocked(func() { p.reclaim(ctx) }) {
		if w.waits--; w.waits == 0 {
			p.move(slots{lent: -1})
			return
		}
	}
	p.move(slots{free: +1})
}

// owns reports whether ctx comes from an unfinished function on p.
func (p *Pool) owns(ctx context.Context) (owned bool) {
	frame.VisitJobs(ctx, func(_ *frame.Frame, r *frame.Run, _ bool) bool {
		w, ok := r.Slot.(*worker)
		owned = ok && w.pool == p
		return r.Slot == nil
	})
	return owned
}
