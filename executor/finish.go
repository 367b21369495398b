package executor

import (
	"github.com/async/async/internal/batch"
	"github.com/async/async/internal/ending"
)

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
