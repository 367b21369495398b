// Package call is the one way into user code. Labels, tracers, the guard for a panic or
// a Goexit, and a failure's origin are applied here. A hook, a release and a user's own Job
// are not calls, and get their labels where they start.
package call

import (
	"context"
	"runtime/pprof"
	"runtime/trace"

	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/settings"
)

// A Task is a job that makes one call, for the future F. It is also that call's context.
type Task[T any, F Future[T], R Recoverer] struct {
	recoverer R
	frame.Frame
	Func   func(context.Context) (T, error)
	Target F
}

// A Future is a *cell.Future, which this package cannot import.
type Future[T any] interface {
	Starting(r *frame.Run) (*settings.Settings, *Site)
	Value() *T
	Finish(o Outcome, slot frame.Slot)
}

// Run implements [frame.Job].
func (t *Task[T, F, R]) Run(context.Context) {
	s, site := t.Target.Starting(t.Running())
	Run(&t.Frame, s, site, t)
}

// Call implements [Func].
func (t *Task[T, F, R]) Call(ctx context.Context) (err error) {
	*t.Target.Value(), err = t.Func(ctx)
	return err
}

// Finish settles the future.
func (t *Task[T, F, R]) Finish(o Outcome) bool {
	var none F
	f, slot := t.Target, t.End()
	t.Func, t.Target = nil, none // so that a context which is kept keeps neither
	f.Finish(o, slot)
	return false
}

// Reject implements [frame.Job].
func (t *Task[T, F, R]) Reject(err error) { t.Finish(Outcome{Err: err, Origin: origin.Of(t.Func)}) }

// IsHandler implements [frame.Job].
func (*Task[T, F, R]) IsHandler() bool { return false }

// Describe implements [Func].
func (t *Task[T, F, R]) Describe() (origin.PC, int) { return origin.Of(t.Func), -1 }

// NewPanic implements [Recoverer].
func (t *Task[T, F, R]) NewPanic(value any, stack []byte) Panic {
	return t.recoverer.NewPanic(value, stack)
}

// A Func is a user's function, as a job holds it.
type Func interface {
	Recoverer
	// Call calls it, and keeps its value for Finish.
	Call(ctx context.Context) error
	// Describe returns its address, and its index among a combinator's calls or -1.
	Describe() (fn origin.PC, index int)
	// Finish takes the outcome of Call, and ends the frame unless it reports that there
	// is another call to make. After a fault it must report false.
	Finish(o Outcome) (again bool)
}

// An Outcome is how a call ended.
type Outcome struct {
	Err    error
	Origin origin.PC
	Fault  bool // it panicked, or called runtime.Goexit
}

// Run makes the calls of fn in the frame f, which has begun. site is nil unless the
// work is traced or monitored.
//
// A worker that outgrows its first stack pays more for that than for all else it does. So
// the frames between it and the user's function are small, and rare paths stay out of them.
func Run(f *frame.Frame, s *settings.Settings, site *Site, fn Func) {
	r := running{frame: f, settings: s, fn: fn}
	defer r.recover()
	if f.Running().Labelled {
		pprof.SetGoroutineLabels(f.Context)
	}
	for again := true; again; {
		var ctx context.Context = f
		r.calling = true
		if Traced(site) {
			ctx = r.startSpan(site)
		}
		err, from := fn.Call(ctx), origin.PC(0)
		if err != nil || r.span != nil {
			from = r.end(err)
		}
		r.calling = false
		again = fn.Finish(Outcome{Err: err, Origin: from})
	}
}

// Traced reports whether a call with site, which may be nil, needs a span.
func Traced(site *Site) bool { return site != nil || trace.IsEnabled() }

// running is the state of one Run.
type running struct {
	frame    *frame.Frame
	settings *settings.Settings
	fn       Func
	span     *span // of the call in progress, if that is traced
	calling  bool
}

//go:noinline
func (r *running) startSpan(site *Site) context.Context {
	r.span = new(span)
	pc, index := r.fn.Describe()
	r.span.prepare(r.frame, r.settings, site, r.fn, pc, index)
	return r.span.start(site)
}

// end ends the call's span, if it has one, and returns the origin of err.
//
//go:noinline
func (r *running) end(err error) (from origin.PC) {
	if err != nil {
		from = blame(r.frame, err, r.fn)
	}
	if r.span != nil {
		r.span.end(err, from)
		r.span = nil
	}
	return from
}

// recover finishes a call that did not return. Nothing stops a Goexit, so that cannot wait.
func (r *running) recover() {
	if r.calling {
		fault(r.frame, r.settings, r.span, r.fn, recover())
	}
}
