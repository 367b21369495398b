package executor

import (
	"context"

	"github.com/async/async/internal/frame"
)

// This file makes a worker the frame.Slot of the job that it is running.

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
