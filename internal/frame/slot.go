package frame

import (
	"context"

	"github.com/async/async/internal/monitor"
)

// A Slot is the place on an executor where a job runs.
type Slot interface {
	// Lend begins a wait, and reports whether Reclaim must end it. The frame is locked.
	Lend() bool
	// Reclaim ends a wait of f, which is locked. It may block only in [Frame.Unlocked].
	Reclaim(ctx context.Context, f *Frame)

	// The other methods are for the job's own goroutine.

	// End says that the function has returned, and only its settle remains. The frame
	// is locked.
	End()
	// Continue, after End, offers a job bound for executor to run next in this slot. It
	// reports whether the slot took it.
	Continue(executor any, job Job) bool
	// Calm reports whether nothing else wants the slot.
	Calm() bool
}

// Unlocked calls block with f unlocked, and reports whether the function is still
// running afterwards.
func (f *Frame) Unlocked(block func()) (running bool) {
	f.mu.Unlock()
	block()
	f.mu.Lock()
	return f.run != nil
}

// A Wait is a function's wait for something, during which its slot is lent.
type Wait struct {
	lender   *Frame
	node, on monitor.Node
}

// Begin lends the slot of the function that ctx descends from, if any. on is what it
// waits for, if that is monitored.
func (w *Wait) Begin(ctx context.Context, on monitor.Node) {
	VisitJobs(ctx, func(f *Frame, r *Run, detached bool) bool {
		if w.node == nil && !detached {
			w.node = r.Node
		}
		if r.Slot != nil && r.Slot.Lend() {
			w.lender = f
		}
		return r.Slot == nil
	})
	if w.node != nil {
		w.on = on
		w.node.Wait(on)
	}
}

// End takes the slot back. If ctx ends first, the function goes on without one.
func (w *Wait) End(ctx context.Context) {
	if f := w.lender; f != nil {
		if w.on != nil { // from here it waits only for its slot
			w.node.Wait(nil)
			w.node.Woke(w.on)
			w.on = nil
		}
		f.mu.Lock()
		if f.run != nil {
			f.run.Slot.Reclaim(ctx, f)
		}
		f.mu.Unlock()
	}
	if w.node != nil {
		w.node.Woke(w.on)
	}
}

// Lend calls wait, as a Wait for on.
func Lend(ctx context.Context, on monitor.Node, wait func()) {
	var w Wait
	w.Begin(ctx, on)
	defer w.End(ctx)
	wait()
}
