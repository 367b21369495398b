// Package work is what the executors and the library's own jobs know of each
// other beyond the public Job interface: the context that a function is given,
// and the slot that it runs in.
package work

import "context"

// A Job is an executor.Job that brings its own frame, so that the job and its
// function's context are one allocation.
type Job interface {
	Run(ctx context.Context)
	Reject(err error)
	Self() *Frame
	// IsHandler reports whether the job continues work that was already
	// admitted. Such a job ignores the queue limit, and a draining pool takes it.
	IsHandler() bool
}

// Pressure is how much an executor wants a slot back from a long job.
type Pressure int32

// The levels of pressure, in rising order.
const (
	Calm      Pressure = iota
	Contended          // other work is waiting
	Overdrawn          // more functions run than the limit allows
)

// A Slot is the place on an executor where a job runs.
type Slot interface {
	// Lend begins a wait, and returns the loan that must end it, if any. The frame
	// that has the slot is locked.
	Lend() Loan

	// The other methods are for the job's own goroutine.

	// End says that the function has returned, and only its settle remains. The frame
	// is locked.
	End()
	// Continue, after End, offers a job bound for executor to run next in this
	// slot. It reports whether the slot took it.
	Continue(executor any, job Job) bool
	Pressure() Pressure
}

// A Loan is a slot that is lent.
type Loan interface {
	// Reclaim ends a wait on f, which may have lost the slot since.
	Reclaim(ctx context.Context, f *Frame)
}

// NoSlot is the slot of a job that has none to lend. If not nil, it is called when
// the job waits. Its executor's load is unknown, so a long job takes turns.
type NoSlot func()

// Lend calls onWait.
func (onWait NoSlot) Lend() Loan {
	if onWait != nil {
		onWait()
	}
	return nil
}

// End has nothing to end.
func (NoSlot) End() {}

// Continue takes no job.
func (NoSlot) Continue(any, Job) bool { return false }

// Pressure assumes that other work is waiting.
func (NoSlot) Pressure() Pressure { return Contended }

// Wrapped is the slot of a job whose executor wraps a pool. Waits go to Frame, which
// is the pool's.
type Wrapped struct {
	NoSlot
	Frame *Frame
}

// ReporterKey is the context key of the innermost function's [Reporter].
type ReporterKey struct{}

// A Reporter sends a running function's progress to its future.
type Reporter interface{ Report(update any) }

// HandlerKey is the context key that is true while a handler is on its way
// through an executor that wraps a pool, and so hides [Job.IsHandler].
type HandlerKey struct{}

// A Shell is a context that only adds to its parent on the way to an executor.
// [Base] takes it off.
type Shell struct{ context.Context }

func (s *Shell) parent() context.Context { return s.Context }

// Driven marks the context of a promise that stands for running functions. The
// context's end does not reject such a promise: its maker does, when they return.
type Driven struct{ context.Context }
