package executor

import (
	"github.com/async/async/internal/batch"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/frame"
)

// This file is how a batch gets its turns after the first.

// join takes a slot for a turn of b, whose offer the caller holds. If it returns nil, it
// has passed the offer on.
func (p *Pool) join(b *batch.Batch) frame.Job {
	if !p.tryMove(slots{free: -1}) && !p.takeSlotOrQueue(b) {
		return nil
	}
	if job := b.Join(); job != nil {
		return job
	}
	p.move(slots{free: +1})
	if b.KeepOffer() {
		p.passOffer(b)
	}
	return nil
}

func (p *Pool) takeSlotOrQueue(b *batch.Batch) (hasSlot bool) {
	end := b.End()
	p.lock()
	switch {
	case p.phase == closed || ending.Closed(end.Done()):
		p.unlock()
		b.Reject(whyDropped(b.Context))
	case p.canStart():
		p.slots.free--
		p.unlock()
		return true
	default:
		created := p.queue.pushRun(b, end.Done(), false)
		p.unlock()
		p.watch(end, created)
	}
	return false
}

// passOffer finds a goroutine for the offer of b, which the caller holds.
func (p *Pool) passOffer(b *batch.Batch) { p.start(b, b.Caller, false) }

// startBatch starts the first turn of b, and a spare worker with the offer. That one comes
// first, for the reason at maxComing.
func (p *Pool) startBatch(first frame.Job, b *batch.Batch) {
	if b.KeepOffer() {
		b.Spare.Add(1)
		w := p.newWorker()
		w.given, w.spare = b, true
		go w.start()
	}
	p.spawn(first, nil, nil)
}
