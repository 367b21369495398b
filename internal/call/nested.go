package call

import (
	"context"
	"runtime/debug"
	"runtime/trace"

	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/settings"
)

// A Nested is the frame of a function that is called inside another, on its goroutine:
// a decorator's task, or a scope's body. Its faults are the outer function's.
type Nested struct {
	frame.Frame
	run    frame.Run
	caller context.Context
}

// Open makes n the context of a function that a caller with the context caller runs
// under base. site may be nil.
func (n *Nested) Open(caller, base context.Context, role frame.Role, site *Site) {
	n.Context, n.caller, n.run.Role = base, caller, role
	if site != nil {
		n.run.Site, n.run.Node = &site.Site, site.Node
	}
	n.BeginNested(caller, &n.run)
}

// End notes that the function has returned. Its context no longer keeps the caller's.
func (n *Nested) End() {
	n.Frame.End()
	n.caller = nil
}

// Enclose tells the monitor, if any, that the outer function is in n.
func (n *Nested) Enclose() {
	if n.run.Node == nil {
		return
	}
	if outer := frame.Node(n.caller); outer != nil {
		outer.Depend(n.run.Node)
	}
}

// Blame notes, with the outer function, where the error that fn has returned began, and
// returns that. A nil err stands for a fault.
func (n *Nested) Blame(err error, fn origin.PC) origin.PC { return n.blame(err, fn, false) }

func (n *Nested) blame(err error, fn origin.PC, retry bool) origin.PC {
	if err == nil {
		err = errFault
	}
	if from, ok := n.Origin(err); ok && !from.Place().Ours {
		fn = from
	}
	frame.NoteNested(n.caller, err, fn, retry)
	return fn
}

// Attempt calls task in n, which is open, as the call numbered index of a decorator.
// However task ends, finish then gets the outcome and what task was holding.
func Attempt[T any](n *Nested, s *settings.Settings, site *Site, r Recoverer, index int,
	task func(context.Context) (T, error), finish func(Outcome, []frame.Holding),
) (v T, err error) {
	var sp *span
	o, pc := Outcome{Fault: true}, origin.Of(task)
	defer func() {
		if o.Err = err; o.Fault || err != nil {
			o.Origin = n.blame(err, pc, index > 0)
		}
		defer func(held []frame.Holding) {
			n.End()
			finish(o, held)
		}(n.Take())
		if sp == nil {
			return
		}
		traced := err
		if o.Fault {
			traced = ErrGoexit
			if value := recover(); value != nil {
				traced = r.NewPanic(value, debug.Stack())
				defer panic(value) // from here, the stack still shows where it began
			}
		}
		sp.end(traced, o.Origin)
	}()
	var ctx context.Context = &n.Frame
	if site != nil || trace.IsEnabled() {
		sp = new(span)
		sp.prepare(&n.Frame, s, site, r, pc, index)
		ctx = sp.start(site)
	}
	v, err = task(ctx)
	o.Fault = false
	return v, err
}
