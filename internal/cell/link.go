package cell

import (
	"context"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/origin"
)

// A Handler is the user's function in a link, adapted to one shape.
type Handler[T, U any] interface {
	call.Recoverer
	// Role says what to do with an outcome of the source.
	Role(failed bool) Role
	// Call returns a result, or else a future to adopt.
	Call(ctx context.Context, source *Future[T]) (_ U, adopt *Future[U], _ error)
	// Func returns the user's function, or nil.
	Func() any
}

// A Role is what a link does with an outcome.
type Role int

// The roles.
const (
	Passes   Role = iota // the outcome goes through untouched
	Unwraps              // Call is library code, and needs no executor
	Runs                 // Call runs on the executor
	Observes             // and is given the failure
	Insists              // Call runs even if the executor refuses it
)

// A link settles its target from its source. It is first a listener of the
// source, then a job, then the handler's context: one allocation for the three.
type link[T, U any, H Handler[T, U]] struct {
	frame.Frame
	node           node
	source         *Future[T]
	target, adopts *Future[U] // nil once it has run, so that a kept context keeps neither
	handler        H          // not the interface, which would put a link in a larger size class
}

// Link makes target, which is open, depend on source through h. The caller hands the link
// the right to settle target.
func Link[T, U any, H Handler[T, U]](source *Future[T], h H, target *Future[U]) {
	l := &link[T, U, H]{source: source, handler: h, target: target}
	l.Context, l.node.Value = target.cell.ctx, l
	follow(l.connect())
}

func (l *link[T, U, H]) connect() step {
	source, target, ctx := &l.source.cell, &l.target.cell, l.Context
	source.consume()
	if source.Settled() && l.role() <= Unwraps {
		return l.proceed() // a settled result wins over an ended context
	}
	if err := ending.Err(ctx); err != nil {
		return step{settled: l.reject(err)}
	}
	target.dependOn(source)

	// If ctx's end is sure to settle the source, fire will notice it, and the link
	// needs no watch, which would cost more than all the rest of it.
	var latest *update
	var attached bool
	ends := target.ends
	source.mu.Lock()
	if ends == nil || ends == source.ends || source.settings == nil && source.is(settled) {
		latest, attached = source.attachAndUnlock(&l.node, true)
	} else {
		source.mu.Unlock()
		w := &watchedListener{listener: l}
		l.node.Value = w
		latest, attached = source.attachUntil(ctx, &w.watch, &l.node, true, func() { Drain(l.reject(ending.Of(ctx)), nil) })
	}
	if !attached {
		return l.node.Value.fire()
	}
	target.inherit(latest)
	return step{}
}

// A watchedListener has a watch on its context, which ends when it fires.
type watchedListener struct {
	listener
	watch ending.Watch
}

func (w *watchedListener) fire() step {
	w.watch.Stop()
	return w.listener.fire()
}

func (l *link[T, U, H]) role() Role { return l.handler.Role(l.source.cell.failure != nil) }

// reject settles the target of a link whose handler will not run.
func (l *link[T, U, H]) reject(err error) *Cell {
	return l.target.cell.Reject(err, origin.Of(l.handler.Func()))
}

func (l *link[T, U, H]) fire() step {
	if err := ending.Err(l.Context); err != nil {
		return step{settled: l.reject(err)}
	}
	return l.proceed()
}

func (l *link[T, U, H]) proceed() step {
	target, failure := l.target, l.source.cell.failure
	switch l.role() {
	case Passes:
		if failure == nil { // only a link between futures of one type passes a value
			return step{settled: any(l.source).(*Future[U]).copyTo(target)}
		}
		return step{settled: target.cell.settle(failure)}
	case Unwraps:
		return step{settled: l.resolve(call.Outcome{Err: l.Call(l.Context)})}
	case Observes:
		failure.Reserve(+1)
	case Runs, Insists:
	}
	return step{job: l, target: &target.cell}
}

func (l *link[T, U, H]) progress(*update) flow { return flow{to: &l.target.cell} }

func (l *link[T, U, H]) Run(context.Context) {
	s, site := l.target.Starting(l.Running())
	call.Run(&l.Frame, s, site, l)
}

func (l *link[T, U, H]) Call(ctx context.Context) (err error) {
	l.target.value, l.adopts, err = l.handler.Call(ctx, l.source)
	return err
}

func (l *link[T, U, H]) Finish(o call.Outcome) bool {
	slot := l.End()
	Drain(l.resolve(o), slot)
	return false
}

// resolve settles the target, or locks it in, and lets go of all but the context.
func (l *link[T, U, H]) resolve(o call.Outcome) *Cell {
	target, adopts, h := l.target, l.adopts, l.handler
	var none H
	l.source, l.target, l.adopts, l.handler = nil, nil, nil, none
	if adopts != nil && o.Err == nil {
		return target.Adopt(adopts, origin.Of(h.Func()))
	}
	return target.Complete(o.Err, o.Origin)
}

func (l *link[T, U, H]) Reject(err error) {
	switch l.role() {
	case Insists:
		call.Aside(l)
		return
	case Observes:
		l.source.cell.failure.Reserve(-1)
	case Passes, Unwraps, Runs:
	}
	Drain(l.reject(err), nil)
}

// Handed returns the origin of err if that is, or wraps, the source's error.
func (l *link[T, U, H]) Handed(err error) origin.PC {
	if f := l.source.cell.failure; f != nil {
		for part := range frame.Chain(err) {
			if ending.Same(part, f.Err) {
				return f.Origin
			}
		}
	}
	return 0
}

func (l *link[T, U, H]) Describe() (origin.PC, int) { return origin.Of(l.handler.Func()), -1 }
func (*link[T, U, H]) IsHandler() bool              { return true }

func (l *link[T, U, H]) NewPanic(value any, stack []byte) call.Panic {
	return l.handler.NewPanic(value, stack)
}
