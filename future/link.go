package future

import (
	"context"

	"github.com/async/async/internal/work"
)

// A handler is the user's function in a link, adapted to one shape.
type handler[T, U any] interface {
	// role says what to do with an outcome of the source.
	role(failed bool) role
	call(ctx context.Context, source *Future[T]) outcome[U]
}

type role int

const (
	passes   role = iota // the outcome goes through untouched
	unwraps              // call is library code, and needs no executor
	runs                 // call runs on the executor
	observes             // and is given the failure
	insists              // call runs even if the executor refuses it
)

// An outcome is what a handler makes of its future: a result, or one to adopt.
type outcome[T any] struct {
	value T
	err   error
	adopt *Future[T]
}

// A link settles its target from its source. It is first a listener of the
// source, then a job, then the handler's context: one allocation for the three.
type link[T, U any, H handler[T, U]] struct {
	call[U]
	node    node
	source  *Future[T]
	handler H // not the interface, which would put a link in a larger size class
}

// connect makes target, which is open, depend on source, and returns the step
// that the caller must take. The caller hands the link the right to settle target.
// mayCycle says that source could depend on target, and so never settle by itself.
func connect[T, U any, H handler[T, U]](source *Future[T], h H, target *Future[U], mayCycle bool) step {
	l := &link[T, U, H]{source: source, handler: h}
	ctx := target.ctx
	l.Context, l.target, l.node.listener = ctx, target, l
	source.consume()
	if source.is(settled) && l.role() <= unwraps {
		return l.proceed() // a settled result wins over an ended context
	}
	if err := work.Ended(ctx); err != nil {
		return step{settled: target.reject(err)}
	}

	// If ctx's end is sure to settle the source, fire will notice it, and the link
	// needs no context.AfterFunc, which would cost more than all the rest of it.
	var latest *update
	var attached bool
	ends := ctx.Done()
	source.mu.Lock()
	if ends == nil || ends == source.ends && !mayCycle || source.env == nil && source.is(settled) {
		latest, attached = source.attachLocked(&l.node, true)
		source.mu.Unlock()
	} else {
		source.mu.Unlock()
		latest, attached = source.attachUntil(ctx, &l.node, true, func() { l.abort(work.Ended(ctx)) })
	}
	if !attached {
		return l.fire()
	}
	target.inherit(latest)
	return step{}
}

func (l *link[T, U, H]) role() role { return l.handler.role(l.source.failure != nil) }

func (l *link[T, U, H]) fire() step {
	if err := work.Ended(l.Context); err != nil {
		return step{settled: l.target.reject(err)}
	}
	return l.proceed()
}

func (l *link[T, U, H]) proceed() step {
	target := l.target
	switch l.role() {
	case passes:
		return step{settled: passThrough(l.source, target)}
	case unwraps:
		return step{settled: target.resolve(l.handler.call(l.Context, l.source))}
	case observes:
		l.source.failure.Reserve(+1)
	case runs, insists:
	}
	return step{job: l, target: &target.core}
}

// passThrough gives target the outcome of source. Only a link between futures of
// one type passes a value.
func passThrough[T, U any](source *Future[T], target *Future[U]) *core {
	var v U
	if source.failure == nil {
		v = any(source).(*Future[U]).value
	}
	return target.settle(v, source.failure)
}

func (l *link[T, U, H]) progress(*update) flow { return flow{to: &l.target.core} }

func (l *link[T, U, H]) Run(context.Context) {
	var none H
	source, h, returned := l.source, l.handler, false
	l.source, l.handler = nil, none
	defer l.target.env.Recover(&l.call, &returned, l.abort)
	o := h.call(&l.call, source)
	returned = true
	target, slot := l.end()
	drain(target.resolve(o), slot)
}

func (l *link[T, U, H]) Reject(err error) {
	switch l.role() {
	case insists:
		go l.Run(l.Context)
		return
	case observes:
		l.source.failure.Reserve(-1)
	case passes, unwraps, runs:
	}
	l.abort(err)
}

func (*link[T, U, H]) IsHandler() bool { return true }

// resolve settles f with o, or locks it in. The caller is f's settler.
func (f *Future[T]) resolve(o outcome[T]) *core {
	if o.adopt != nil {
		return f.adopt(o.adopt)
	}
	return f.complete(o.value, o.err)
}
