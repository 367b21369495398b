// Package frame is the context that a running function is given, and what the library
// reaches through it: the function's slot, its future, and the errors that it has seen.
package frame

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/async/async/internal/monitor"
)

// A Frame is the context given to a function. A job embeds it, so that the two are one
// allocation. It outlives the function, and is then only its parent.
type Frame struct {
	context.Context // fixed before the function starts

	// mu guards run and its fields once the function has started; the function's own
	// goroutine may read them without it. It is taken before a pool's lock.
	mu  sync.Mutex
	run *Run
}

// A Role is what kind of function a frame was made for.
type Role uint8

// The roles. The last two are nested: they run inside another function, on its goroutine.
const (
	Task    Role = iota // a task or a handler, with a future of its own
	Item                // the calls that a combinator makes, one after another
	Stream              // a stream's source, or the calls of a stage; its context outlives it
	Attempt             // a decorator's run of its task
	Body                // a scope's body
)

// A Run is the state of a function while it runs. Whoever runs the job supplies it, and
// may reuse it once the frame has ended.
type Run struct {
	Slot     Slot                            // nil if the function has none of its own
	Progress interface{ Notify(update any) } // may be nil
	Site     *monitor.Site                   // nil unless it is traced
	Node     monitor.Node                    // nil unless it is monitored
	Outer    *Frame                          // of the function that it is nested in, or of a wrapped pool's job
	host     *Frame                          // of a nested function: the nearest outside it that is not nested
	given    atomic.Pointer[given]           // nil while the call has no notes or holdings

	Role         Role
	Labelled     bool // the goroutine is the library's, and takes the function's pprof labels
	Detached     bool // Outer was reached through async.Detach
	hostDetached bool // and so was host
	over         bool // a nested function has returned
}

// A Job is an executor.Job that brings its own frame.
type Job interface {
	Run(ctx context.Context)
	Reject(err error)
	Self() *Frame
	// IsHandler reports whether the job continues work that was already admitted. Such
	// a job ignores the queue's bound, and a draining pool takes it.
	IsHandler() bool
}

// A Lasting is a Job that no context ends once it is accepted. Until then, its wait for room in
// a pool's queue ends with its submitter's context, or with its owner's.
type Lasting interface {
	Owner() context.Context
}

// A Guarded is a job on its way through an executor that wraps a pool. Its future may be rejected
// at any moment until it runs, so the pool leaves its context's values alone, labels included.
type Guarded interface {
	SetsOwnLabels()
}

// HandlerKey is the context key that is true while a handler is on its way through an
// executor that wraps a pool, and so hides [Job.IsHandler].
type HandlerKey struct{}

// Self returns f, for the types that embed it.
func (f *Frame) Self() *Frame { return f }

// Begin attaches r. The function has not been given f yet.
func (f *Frame) Begin(r *Run) { f.run = r }

// BeginNested is Begin for a function that is called inside the one that caller comes from.
func (f *Frame) BeginNested(caller context.Context, r *Run) {
	f.run = r
	outer, detached := Current(caller)
	if outer == nil {
		return
	}
	r.Outer, r.Detached, r.host, r.hostDetached = outer, detached, outer, detached
	outer.mu.Lock()
	if o := outer.run; o != nil && o.nested() {
		r.host, r.hostDetached = o.host, detached || o.hostDetached
	}
	outer.mu.Unlock()
	if detached { // or a function that restarts itself would keep every round
		r.Outer = r.host
	}
}

func (r *Run) nested() bool { return r.over || r.Role >= Attempt }

// Running returns f's Run, or nil. It is for the function's own goroutine.
func (f *Frame) Running() *Run { return f.run }

// SetNode changes the node that stands for the function.
func (f *Frame) SetNode(n monitor.Node) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.run.Node = n
}

// End notes that the function has returned, or will not start. It returns the slot
// that it had, if any.
func (f *Frame) End() (slot Slot) {
	r := f.run
	if r == nil {
		return nil
	}
	f.mu.Lock()
	if r.Role >= Attempt {
		r.over = true // its context goes on standing for the outer function
	} else {
		f.run = nil
	}
	if slot = r.Slot; slot != nil {
		slot.End()
	}
	r.Role, r.Progress, r.Site, r.Node = Task, nil, nil, nil
	if r.given.Load() != nil {
		r.given.Store(nil)
	}
	f.mu.Unlock()
	return slot
}

// Visit calls fn for the running function that ctx descends from, and then for those
// outside it for as long as fn returns true. fn runs under the frame's lock.
func Visit(ctx context.Context, fn func(f *Frame, r *Run, detached bool) (outward bool)) {
	visit(ctx, false, fn)
}

// VisitJobs is Visit, but passes over every nested function after the first, so that its cost
// does not grow with their number.
func VisitJobs(ctx context.Context, fn func(f *Frame, r *Run, detached bool) (outward bool)) {
	visit(ctx, true, fn)
}

func visit(ctx context.Context, skip bool, fn func(*Frame, *Run, bool) bool) {
	for f, detached := Current(ctx); f != nil; {
		f.mu.Lock()
		var outer *Frame
		switch r := f.run; {
		case r == nil || !r.over && !fn(f, r, detached):
		case skip && r.Role >= Attempt:
			outer, detached = r.host, detached || r.hostDetached
		default:
			outer, detached = r.Outer, detached || r.Detached
		}
		f.mu.Unlock()
		f = outer
	}
}

// Notify sends update to the future of the function that ctx descends from. Detached
// work is outside its starter's combinator.
func Notify(ctx context.Context, update any) {
	var to interface{ Notify(any) }
	VisitJobs(ctx, func(_ *Frame, r *Run, detached bool) bool {
		if !detached || r.Role != Item && r.Role != Stream {
			to = r.Progress
		}
		return r.Role >= Attempt
	})
	if to != nil {
		to.Notify(update)
	}
}

// Node returns the node of the function that ctx comes from, if that is monitored, and
// ctx is not detached from it.
func Node(ctx context.Context) (node monitor.Node) {
	Visit(ctx, func(_ *Frame, r *Run, detached bool) bool {
		if !detached {
			node = r.Node
		}
		return false
	})
	return node
}

// Inside reports whether ctx comes from a job that is running, and is not detached
// from it.
func Inside(ctx context.Context) (inside bool) {
	VisitJobs(ctx, func(_ *Frame, r *Run, detached bool) bool {
		inside = r.Role < Attempt && !detached
		return r.Role >= Attempt
	})
	return inside
}

// InItem is Inside for a job that is a combinator's call.
func InItem(ctx context.Context) (inside bool) {
	VisitJobs(ctx, func(_ *Frame, r *Run, detached bool) bool {
		inside = r.Role == Item && !detached
		return r.Role >= Attempt
	})
	return inside
}
