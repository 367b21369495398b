// Package call is the one way into user code. Labels, tracers, the guard for a panic or
// a Goexit, and a failure's origin are applied here and nowhere else.
package call

import (
	"context"
	"errors"
	"runtime/debug"
	"runtime/pprof"
	"runtime/trace"

	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/settings"
)

// ErrGoexit is future.ErrGoexit.
var ErrGoexit = errors.New("future: function called runtime.Goexit")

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
	return r.span.start(r.frame, r.settings, site, r.fn, pc, index)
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

// blame returns the origin of err, which fn has returned.
func blame(f *frame.Frame, err error, fn Func) origin.PC {
	if from, ok := f.Origin(err); ok && !from.Place().Ours {
		return from
	}
	if h, ok := fn.(interface{ Handed(error) origin.PC }); ok {
		if from := h.Handed(err); !from.Place().Ours {
			return from
		}
	}
	pc, _ := fn.Describe()
	return pc
}

// errFault is noted with the origin of a fault on its way out of a nested function.
var errFault = errors.New("async: function did not return")

func fault(f *frame.Frame, s *settings.Settings, sp *span, fn Func, recovered any) {
	from := blame(f, errFault, fn)
	o := Outcome{Err: report(f, s, fn, recovered, from), Origin: from, Fault: true}
	defer fn.Finish(o)
	if sp != nil {
		sp.end(o.Err, from)
	}
}

// Guard is Run for a callback that has no frame and is not traced. If do panics or
// exits, abort gets the error, and must finish the work. from is the user's function.
func Guard(ctx context.Context, s *settings.Settings, r Recoverer, from origin.PC, do func(), abort func(error)) {
	returned := false
	defer func() {
		if !returned {
			abort(report(ctx, s, r, recover(), from))
		}
	}()
	do()
	returned = true
}

// report returns the error for a fault, having told the OnPanic hook of a panic.
func report(ctx context.Context, s *settings.Settings, r Recoverer, recovered any, from origin.PC) error {
	if recovered == nil {
		return ErrGoexit
	}
	stack := debug.Stack()
	err := r.NewPanic(recovered, stack)
	err.receipt().reported = true
	s.OnPanic.Panic(ctx, err, from, stack)
	return err
}

// A Recoverer makes a *future.PanicError, which this package cannot import.
type Recoverer interface {
	NewPanic(value any, stack []byte) Panic
}

// A Panic is a *future.PanicError.
type Panic interface {
	error
	receipt() *Receipt
}

// A Receipt is embedded in a future.PanicError, and tells one that the OnPanic hook has
// had from one that a user made.
type Receipt struct{ reported bool }

var _ interface{ receipt() *Receipt } = (*Receipt)(nil)

func (r *Receipt) receipt() *Receipt { return r }

// Reported reports whether err itself is a panic that the OnPanic hook has had.
func Reported(err error) bool {
	p, ok := err.(Panic) //nolint:errorlint // the callers unwrap
	return ok && p.receipt().reported
}
