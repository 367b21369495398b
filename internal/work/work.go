// Package work is what the executors and the library's own jobs know of each
// other beyond the public Job interface: the context that a function is given,
// and the slot that it runs in.
package work

import (
	"context"
	"fmt"
)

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

// A Slot is the place on an executor where a job runs. Slots are reused, so the
// methods that any goroutine may call take the frame that they speak for.
type Slot interface {
	// Lend begins a wait, and reports whether Reclaim must end it.
	Lend(f *Frame) bool
	Reclaim(ctx context.Context, f *Frame)

	// The other methods are for the job's own goroutine.

	// End says that the function has returned, and only its settle remains.
	End()
	// Continue, after End, offers a job bound for executor to run next in this
	// slot. It reports whether the slot took it.
	Continue(executor any, job Job) bool
	Pressure() Pressure
}

// A Frame is the context given to one function: the context that it was started
// under, and its slot. Both are fixed before the function starts. A frame with
// no slot defers to the one above it.
type Frame struct {
	context.Context
	Slot Slot
}

type frameKey struct{}

// ReporterKey is the context key of the innermost function's [Reporter].
type ReporterKey struct{}

// A Reporter sends a running function's progress to its future.
type Reporter interface{ Report(update any) }

// HandlerKey is the context key that is true while a handler is on its way
// through an executor that wraps a pool, and so hides [Job.IsHandler].
type HandlerKey struct{}

// Self returns f, for the types that embed it.
func (f *Frame) Self() *Frame { return f }

// Value implements [context.Context].
func (f *Frame) Value(key any) any {
	if _, ok := key.(frameKey); ok && f.Slot != nil {
		return f
	}
	return f.Context.Value(key)
}

// String keeps fmt from reading the fields of a job that is running.
func (f *Frame) String() string { return fmt.Sprint(f.Context) }

// End calls [Slot.End] if f has a slot.
func (f *Frame) End() {
	if f.Slot != nil {
		f.Slot.End()
	}
}

func (f *Frame) parent() context.Context { return f.Context }

// Current returns the frame of the function that ctx descends from, or nil.
func Current(ctx context.Context) *Frame {
	f, _ := ctx.Value(frameKey{}).(*Frame)
	return f
}

// Base returns ctx without its outermost frames, so that passing a context from
// one function to the next adds no depth.
func Base(ctx context.Context) context.Context {
	for {
		f, ok := ctx.(interface{ parent() context.Context })
		if !ok {
			return ctx
		}
		ctx = f.parent()
	}
}

// Driven marks the context of a promise that stands for running functions. The
// context's end does not reject such a promise: its maker does, when they return.
type Driven struct{ context.Context }
