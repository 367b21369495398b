package combinator

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/env"
	"github.com/async/async/internal/work"
)

// An engine calls fn on each of its inputs, and decides a promise from the
// outcomes. Every combinator that starts tasks is one.
type engine[I, T, R any] struct {
	// Fixed before the first worker starts.
	parent  work.Driven
	cancel  context.CancelCauseFunc
	inputs  []I
	fn      func(context.Context, I) (T, error)
	shape   shape[T, R]
	promise *future.Promise[R]
	inner   bool // the caller waits and has no use for promise, so progress goes to its own future
	member  bool      // of the scope, which then waits for losers
	values  []T       // tally.values, if a success needs only its own element of that

	crew crew

	// mu guards the fields below until the tally is final; they then belong to the
	// goroutine that made it so. No other lock is taken under it.
	mu          sync.Mutex
	tally       tally[T]
	kept        *releases // of the values in the tally
	outstanding int64     // inputs that have neither returned nor been given up
	skipped     int64     // how many of the last inputs the context's end kept from starting
}

// newEngine returns an engine that is ready to start.
func newEngine[I, T, R any](ctx context.Context, r rule, s shape[T, R], inputs []I, fn func(context.Context, I) (T, error)) *engine[I, T, R] {
	e := &engine[I, T, R]{parent: work.Driven{Context: ctx}, inputs: inputs, fn: fn, shape: s}
	e.promise = future.NewPromise[R](&e.parent)
	e.tally.init(r, len(inputs))
	return e
}

// start runs at most limit inputs at a time. See crew.begin for admitted.
func (e *engine[I, T, R]) start(limit int, admitted bool) *future.Future[R] {
	ctx, c := e.parent.Context, &e.crew
	if e.tally.decided {
		e.deliver()
		return e.promise.Future()
	}
	if err := work.Ended(ctx); err != nil {
		e.promise.Reject(err)
		return e.promise.Future()
	}
	c.env, c.shift, c.items = env.From(ctx), e, int64(len(e.inputs))
	c.ctx, e.cancel = context.WithCancelCause(work.Base(ctx))
	e.outstanding = c.items
	if e.tally.whole {
		e.values = e.tally.values
	} else {
		e.member = c.env.Scope.Join()
	}
	c.begin(ctx, limit, admitted)
	return e.promise.Future()
}

// wait blocks until the promise is decided. Unlike Await, it outlasts ctx.
func (e *engine[I, T, R]) wait(ctx context.Context) (v R, err error) {
	f := e.promise.Future()
	if r, ok := f.Poll(); ok {
		return r.Value, r.Err
	}
	executor.Lend(ctx, func() { v, err = f.Await(context.Background()) })
	return v, err
}

func (e *engine[I, T, R]) work(w *worker) {
	// The worker counts its items and hands in the sum, to keep them off the lock.
	t := turn{running: -1}
	if e.crew.env.Guard(w, func() { e.loop(w, &t) }, func(err error) {
		defer e.leave(w, &t)
		if t.running >= 0 {
			var zero T
			t.returned++
			e.record(t.running, zero, err, w.releases.Swap(nil))
		}
	}) {
		e.leave(w, &t)
	}
}

// A turn is what one worker has done.
type turn struct {
	running  int64 // the index of the input in progress, or -1
	returned int64
}

func (e *engine[I, T, R]) loop(w *worker, t *turn) {
	c, slot := &e.crew, w.Slot
	if slot == nil {
		slot = work.Current(w).Slot
	}
	for {
		if c.vacancy.Load() {
			c.hire(1)
		}
		if c.ctx.Err() != nil {
			e.abandon(work.Ended(c.ctx))
			return
		}
		i := c.next.Add(1) - 1
		if i >= c.items {
			return
		}
		t.running = i
		v, err := e.fn(w, e.inputs[i])
		t.running = -1
		t.returned++
		if err == nil && e.values != nil && w.releases.Load() == nil {
			e.values[i] = v
		} else {
			e.record(i, v, err, w.releases.Swap(nil))
		}
		if givesWay(slot, i) {
			return
		}
	}
}

func (e *engine[I, T, R]) leave(w *worker, t *turn) {
	w.leave()
	defer e.crew.widen()
	e.retire(t.returned)
}

// record counts the outcome of input i, and releases its value if that is not used.
func (e *engine[I, T, R]) record(i int64, v T, err error, r *releases) {
	e.mu.Lock()
	counts := !e.tally.decided
	if counts {
		e.tally.add(int(i), v, err)
		if err == nil {
			e.kept, r = r.onto(e.kept), nil
		}
	}
	decides, cause := counts && e.tally.decided, e.tally.err
	e.mu.Unlock()

	if decides {
		e.cancel(cause)
	}
	r.run(e.parent.Context)
	if decides && !e.tally.whole {
		e.deliver()
	}
}

// abandon fails the unclaimed inputs with err.
func (e *engine[I, T, R]) abandon(err error) {
	c := &e.crew
	first := c.next.Swap(c.items)
	if first >= c.items {
		return
	}
	defer e.retire(c.items - first)
	e.mu.Lock()
	decided := e.tally.decided
	e.mu.Unlock()
	switch {
	case decided:
	case e.tally.whole && c.ctx.Err() != nil:
		// This must not hide the error of a task that is still running.
		e.mu.Lock()
		e.skipped = c.items - first
		e.mu.Unlock()
	default:
		var zero T
		for i := first; i < c.items; i++ {
			e.record(i, zero, err, nil)
		}
	}
}

// retire notes that n inputs are over. After the last, the engine is.
func (e *engine[I, T, R]) retire(n int64) {
	if n == 0 {
		return
	}
	e.mu.Lock()
	e.outstanding -= n
	last := e.outstanding == 0
	e.mu.Unlock()
	switch {
	case !last:
	case e.tally.whole:
		e.checkCutShort()
		e.cancel(nil)
		e.deliver()
	case e.member:
		e.crew.env.Scope.Leave()
	}
}

// checkCutShort rejects a whole tally if the context's end left it incomplete.
func (e *engine[I, T, R]) checkCutShort() {
	t, ctx := &e.tally, e.parent.Context
	if t.err != nil || ctx.Err() == nil {
		return
	}
	caused := func(err error) bool { return err != nil && work.Caused(ctx, err) }
	if e.skipped == 0 && !slices.ContainsFunc(t.errs, caused) {
		return
	}
	t.err = work.Ended(ctx)
	if others := errors.Join(slices.DeleteFunc(t.errs, caused)...); others != nil {
		t.err = errors.Join(t.err, others)
	}
}

// deliver decides the promise from the tally, which is final.
func (e *engine[I, T, R]) deliver() {
	err := e.tally.err
	if err == nil && e.kept != nil {
		// If the context has ended, the caller's Await has left, and nobody else
		// would release the values.
		err = work.Ended(e.parent.Context)
	}
	if err == nil {
		e.promise.Resolve(e.shape.of(&e.tally))
		return
	}
	e.kept.run(e.parent.Context)
	e.kept = nil
	e.promise.Reject(err)
}

func (e *engine[I, T, R]) report(update any) {
	if e.inner {
		future.Notify(e.parent.Context, update)
	} else {
		e.promise.Notify(update)
	}
}
