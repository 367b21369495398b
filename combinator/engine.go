package combinator

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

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
	inputs  []I
	fn      func(context.Context, I) (T, error)
	shape   shape[T, R]
	promise *future.Promise[R]
	inner   bool // the caller waits and has no use for promise, so progress goes to its own future
	member  bool // of the scope, which then waits for losers

	// mu guards the next three fields until the tally is final; they then belong to
	// the goroutine that made it so. No other lock is taken under it. A success under
	// a whole rule needs only its own element of tally.values, and no lock.
	skipped bool // the context's end kept some inputs from starting
	tally   tally[T]
	kept    *releases // of the values in the tally
	mu      sync.Mutex

	over atomic.Int64 // how many inputs have returned or been given up
	crew crew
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
	c.ctx, c.cancel = context.WithCancelCause(work.Base(ctx))
	e.member = !e.tally.whole && c.env.Scope.Join()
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
	c, ctx := &e.crew, e.crew.ctx // a copy, since the field may share a cache line with c.next
	defer c.env.Recover(w, &w.left, w.abort)
	for {
		if vacant(c.staff.Load()) {
			c.hire(1)
		}
		if ctx.Err() != nil {
			e.abandon(nil)
			break
		}
		i := c.next.Add(1) - 1
		if i >= c.items {
			break
		}
		w.running = i + 1
		v, err := e.fn(w, e.inputs[i])
		w.running = 0
		w.over++
		if err == nil && e.tally.whole && w.releases.Load() == nil {
			e.tally.values[i] = v
		} else {
			e.record(i, v, err, w.takeReleases())
		}
		if givesWay(w.Slot, i) {
			break
		}
	}
	w.left = true
	e.leave(w)
}

func (e *engine[I, T, R]) abort(w *worker, err error) {
	defer e.leave(w)
	if w.running > 0 {
		var zero T
		w.over++
		e.record(w.running-1, zero, err, w.takeReleases())
	}
}

func (e *engine[I, T, R]) leave(w *worker) {
	e.retire(w.over, w.end())
	e.crew.widen() // if inputs remain, retire has settled nothing, and so returned
}

// record counts the outcome of input i, and releases its value if that is not used.
func (e *engine[I, T, R]) record(i int64, v T, err error, r *releases) {
	unused, decides := e.count(i, v, err, r)
	if decides {
		e.crew.cancel(e.tally.err)
	}
	unused.run(e.parent.Context)
	if decides && !e.tally.whole {
		e.deliver()
	}
}

func (e *engine[I, T, R]) count(i int64, v T, err error, r *releases) (unused *releases, decides bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.tally.decided {
		return r, false
	}
	e.tally.add(int(i), v, err)
	if err == nil {
		e.kept, r = r.onto(e.kept), nil
	}
	return r, e.tally.decided
}

// abandon fails the unclaimed inputs with err, or if that is nil with the end of
// their context.
func (e *engine[I, T, R]) abandon(err error) {
	c := &e.crew
	first := c.next.Swap(c.items)
	if first >= c.items {
		return
	}
	defer e.retire(c.items-first, nil)
	e.mu.Lock()
	// Under a whole rule, the context's end must not hide a running task's error.
	skip := e.tally.decided || e.tally.whole && c.ctx.Err() != nil
	e.skipped = skip
	e.mu.Unlock()
	if skip {
		return
	}
	if err == nil {
		err = work.Ended(c.ctx)
	}
	var zero T
	for i := first; i < c.items; i++ {
		e.record(i, zero, err, nil)
	}
}

// retire notes that n inputs are over. slot is the caller's, if it is a worker.
func (e *engine[I, T, R]) retire(n int64, slot work.Slot) {
	if n > 0 && e.over.Add(n) == e.crew.items && !e.crew.delegate(slot) {
		e.finish()
	}
}

func (e *engine[I, T, R]) finish() {
	if e.tally.whole {
		if e.parent.Err() != nil {
			e.checkCutShort()
		}
		e.crew.cancel(nil)
		e.deliver()
	} else if e.member {
		e.crew.env.Scope.Leave()
	}
}

// checkCutShort rejects a whole tally if the context, which has ended, left it incomplete.
func (e *engine[I, T, R]) checkCutShort() {
	t, ctx := &e.tally, e.parent.Context
	if t.err != nil {
		return
	}
	caused := func(err error) bool { return err != nil && work.Caused(ctx, err) }
	if !e.skipped && !slices.ContainsFunc(t.errs, caused) {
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
