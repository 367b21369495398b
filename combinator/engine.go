package combinator

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/async/async/future"
	"github.com/async/async/internal/batch"
	"github.com/async/async/internal/call"
	"github.com/async/async/internal/cell"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/settings"
)

// calls is the numbered functions that an engine runs.
type calls[T any] interface {
	call(ctx context.Context, i int) (T, error)
	// fn returns the user's function for call i.
	fn(i int) any
}

// A plan is what one combinator asks of an engine.
type plan struct {
	kind         string // the function that the user called
	rule         rule
	total, limit int
	yields       bool // it gives way to other queued work now and then
	inner        bool // the caller waits for it, so its progress is the caller's
}

// An engine runs calls as a batch, and settles a future from their outcomes. Every
// combinator that starts a known number of tasks is one.
type engine[T, R any, C calls[T]] struct {
	// Fixed before the first turn starts.
	caller   context.Context
	ctx      *settings.Cancelable // of the calls
	parent   context.Context      // see ending.Canceller
	first    *turn[T, R, C]
	settings *settings.Settings
	site     *call.Site
	future   *cell.Future[R]
	calls    C
	shape    shape[T, R]
	inner    bool
	member   bool // of the scope, which then waits for losers

	// mu guards the next fields until the tally is final; they then belong to the
	// goroutine that made it so. No other lock is taken under it. A success under a whole
	// rule needs only its own element of tally.values, and no lock.
	mu      sync.Mutex
	tally   tally[T]
	held    holdings  // of the values in the tally
	skipped origin.PC // a function that the context's end kept from starting
	expired bool      // nothing but the end of the caller's context decided it

	// These are last, since each call writes the end of batch, and reads the fields above.
	over  atomic.Int64 // how many calls have returned or been given up
	moot  atomic.Bool  // no further outcome matters
	batch batch.Batch
}

// newEngine returns an engine that is ready to start. fn is the one function that all the
// calls are of, or nil.
func newEngine[T, R any, C calls[T]](ctx context.Context, p plan, s shape[T, R], c C, fn any) *engine[T, R, C] {
	// A context that is kept keeps these two, but not the engine.
	shared := new(struct {
		ctx   settings.Cancelable
		first turn[T, R, C]
	})
	e := &engine[T, R, C]{caller: ctx, ctx: &shared.ctx, first: &shared.first, future: new(cell.Future[R]), calls: c, shape: s, inner: p.inner}
	var base context.Context
	var name string
	base, e.settings, name = settings.Enter(ctx)
	if p.kind == hedgeKind {
		e.site = call.DecoratorSite(ctx, e.settings, name, p.kind, fn)
		e.site.Open(e.settings, p.rule.shape())
	} else {
		e.site = call.NewSite(ctx, e.settings, name, p.kind, fn, p.rule.shape())
		if p.limit < p.total {
			e.site.Pace(p.limit)
		}
	}
	e.future.Cell().OpenAt(base, e.settings, cell.Function, e.site)
	e.ctx.Init(base, e.settings)
	e.tally.init(p.rule, p.total)
	if e.parent = ending.Canceller(base); e.parent == nil || !p.rule.whole {
		e.ctx.Done() // End or the losers will need it, and here the stack has room to make it
	}
	e.batch.Init(ctx, e.ctx, e, p.total, p.limit)
	e.batch.Yields = p.yields
	return e
}

// start hands the calls to the executor, as new work unless admitted.
func (e *engine[T, R, C]) start(admitted bool) *future.Future[R] {
	if e.tally.decided {
		e.deliver(nil)
	} else if err := ending.Err(e.caller); err != nil {
		e.batch.ClaimRest()
		e.future.Cell().Reject(err, e.origin(0))
	} else {
		e.member = !e.tally.whole && e.settings.Scope.Join()
		if e.tally.inputs == Unlimited { // an endless hedge, which a timer may always add to
			e.site.Depend(nil)
		} else {
			e.site.Expect(e.tally.inputs)
		}
		e.site.Queued(e.settings)
		call.Start(e.caller, e.settings, &e.batch, admitted)
	}
	return (*future.Future[R])(e.future)
}

// wait blocks until the future settles. Unlike Await, it outlasts the context.
func (e *engine[T, R, C]) wait() (R, error) {
	err := e.future.Cell().Outlast(e.caller)
	return *e.future.Value(), err
}

func (e *engine[T, R, C]) origin(i int) origin.PC { return origin.Of(e.calls.fn(i)) }

// End implements batch.Owner.
func (e *engine[T, R, C]) End() ending.Target { return ending.TargetOf(e.ctx.Under(e.parent)) }

// Notify takes the progress of a call.
func (e *engine[T, R, C]) Notify(update any) {
	if e.inner {
		frame.Notify(e.caller, update)
	} else {
		e.future.Cell().Notify(update)
	}
}

// deliverAndRetire defers, since a handler that deliver runs at once may call runtime.Goexit.
func (e *engine[T, R, C]) deliverAndRetire(n int64) {
	defer e.retire(n, nil)
	e.deliver(nil)
}

// record counts an outcome, and drops what it holds if its value is not used. It reports
// whether that decided the tally.
func (e *engine[T, R, C]) record(o *outcome[T], held holdings) (decides bool) {
	if o.err != nil && ending.Closed(e.batch.Caller) {
		e.ctx.CatchUp()
	}
	hidden := false
	if o.err == nil {
		held.returned(e.caller)
	} else if ending.Caused(e.ctx, o.err) {
		o.onlyEnd = ending.Only(e.ctx, o.err, call.Reported)
		hidden = !o.onlyEnd
	}

	e.mu.Lock()
	switch {
	case !e.tally.decided:
		if e.tally.add(*o); o.err == nil {
			e.held, held = frame.AppendHoldings(e.held, held...), nil
		}
		decides, hidden = e.tally.decided, false
		e.expired = decides && o.onlyEnd
	case !e.expired:
		hidden = false
	case hidden && e.tally.whole: // it says all that the first did, and more
		e.tally.err, e.tally.origin, e.expired, hidden = o.err, o.origin, false, false
	}
	cause, moot := e.tally.err, decides && !e.expired
	e.mu.Unlock()

	if cause != nil { // even if another decided it, or this turn could start a call before that one cancels
		e.ctx.Cancel(cause)
	}
	if moot {
		e.moot.Store(true)
	}
	if hidden { // the deadline beat a failure that had come before it, as a retry's may
		cell.Report(e.ctx, e.settings, e.member, o.err, o.origin)
	}
	held.drop(e.caller)
	return decides
}

// Abandon fails the unclaimed calls with err, or if that is nil with the end of their
// context.
func (e *engine[T, R, C]) Abandon(err error) {
	if first, end := e.batch.ClaimRest(); first < end {
		defer e.retire(end-first, nil)
		e.giveUp(first, end, err)
	}
}

// giveUp fails the calls from first up to end, which the caller has claimed.
func (e *engine[T, R, C]) giveUp(first, end int64, err error) {
	if first >= end {
		return
	}
	// Under a whole rule, the context's end must not hide a running task's error.
	skip, from := e.ctx.Err() != nil && e.tally.whole, e.origin(int(first))
	e.mu.Lock()
	if skip {
		e.skipped = from
	}
	skip = skip || e.tally.decided
	e.mu.Unlock()
	if skip {
		return
	}
	if err == nil {
		err = ending.Of(e.ctx)
	}
	if e.tally.alike { // there may be no end of them, and one error speaks for all
		e.mu.Lock()
		e.tally.spare -= int(end - first - 1)
		e.mu.Unlock()
		end = first + 1
	}
	for i := int(first); i < int(end); i++ {
		if e.record(&outcome[T]{index: i, err: err, origin: e.origin(i), unrun: true}, nil) {
			if !e.tally.whole {
				e.deliver(nil)
			}
			return
		}
	}
}

// retire notes that n calls are over. slot is the caller's, if it has one.
func (e *engine[T, R, C]) retire(n int64, slot frame.Slot) {
	switch {
	case e.over.Add(n) != int64(e.tally.inputs):
	case e.tally.whole:
		if e.ctx.Err() != nil {
			e.checkCutShort()
		}
		e.ctx.End(decided)
		e.deliver(slot)
	case e.member:
		e.settings.Scope.Leave()
	}
}

// checkCutShort rejects a whole tally if the context's end left it incomplete. It asks the
// calls' context, since a framework may have recycled the caller's by now.
func (e *engine[T, R, C]) checkCutShort() {
	t, ctx := &e.tally, e.ctx
	if t.err != nil {
		return
	}
	stopped := slices.IndexFunc(t.failed, func(o outcome[T]) bool { return ending.Caused(ctx, o.err) })
	if t.origin = e.skipped; stopped >= 0 {
		t.origin = t.failed[stopped].origin
	} else if e.skipped == 0 {
		return
	}
	t.err = e.cutShort(ctx)
}

// cutShort returns the error of ctx, which has ended, joined with those of the calls that failed
// on their own. The tally is final.
func (e *engine[T, R, C]) cutShort(ctx context.Context) error {
	t, err := &e.tally, ending.Of(ctx)
	t.failed = slices.DeleteFunc(t.failed, func(o outcome[T]) bool { return ending.Only(ctx, o.err, nil) })
	if _, others := t.joined(); others != nil {
		return errors.Join(err, others)
	}
	return err
}

// deliver settles the future from the tally, which is final.
func (e *engine[T, R, C]) deliver(slot frame.Slot) {
	if e.held != nil {
		cell.Drain(e.settleHolding(), slot)
		return
	}
	if e.tally.err == nil {
		*e.future.Value() = e.shape.of(&e.tally)
	}
	cell.Drain(e.future.Complete(e.tally.err, e.tally.origin), slot)
}

// settleHolding is deliver for values that have holdings.
func (e *engine[T, R, C]) settleHolding() *cell.Cell {
	err, held := e.tally.err, e.held
	if e.held = nil; err == nil {
		if e.tally.alike {
			held.passOn(e.caller) // a hedge's winner may yet lose an outer race
		} else {
			held.deliver(e.caller)
		}
		v := e.shape.of(&e.tally)
		if e.inner || !held.needRelease() {
			*e.future.Value() = v
			return e.future.Complete(nil, 0)
		}
		// If the context has ended, the caller's Await has left, and nobody else would
		// release the values.
		if next, ok := e.future.Deliver(v); ok {
			return next
		}
		err = e.cutShort(e.caller)
	}
	held.drop(e.caller)
	return e.future.Cell().Reject(err, e.tally.origin)
}
