package combinator

import (
	"context"

	"github.com/async/async/internal/batch"
	"github.com/async/async/internal/call"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/panics"
)

// NewTurn implements batch.Owner.
func (e *engine[T, R, C]) NewTurn(index int64) batch.Job {
	t := e.first
	if index > 0 {
		t = new(turn[T, R, C])
	}
	t.engine = e
	return t
}

// A turn makes an engine's calls, one after another, and is their context.
type turn[T, R any, C calls[T]] struct {
	panics.Recoverer
	batch.Turn
	engine  *engine[T, R, C] // nil once it has left, so that a kept context keeps no more
	value   T
	over    int64 // calls finished, which it hands in as it leaves
	decides bool  // its last call decided the tally
}

// Run leaves from here, where the stack is shallow; see call.Run.
func (t *turn[T, R, C]) Run(context.Context) {
	e, run := t.engine, t.Running()
	run.Role, run.Progress = frame.Item, e
	if call.Run(&t.Frame, e.settings, e.site, t); t.engine != nil {
		t.leave()
	}
}

// Call goes on to the next call by itself, while there is nothing to trace, record or give way to.
//
//go:noinline
func (t *turn[T, R, C]) Call(ctx context.Context) error {
	for e := t.engine; ; t.over++ {
		traced := call.Traced(e.site)
		v, err := e.calls.call(ctx, int(t.Index))
		if err == nil && e.tally.whole && !traced && !t.Given() {
			e.tally.values[t.Index] = v
			if t.BackOff(); e.ctx.Err() == nil && t.Next() {
				continue
			}
		}
		t.value = v
		return err
	}
}

func (t *turn[T, R, C]) Describe() (origin.PC, int) {
	return t.engine.origin(int(t.Index)), int(t.Index)
}

func (t *turn[T, R, C]) Finish(o call.Outcome) (again bool) {
	e, held := t.engine, t.Take()
	t.over++
	if o.Err == nil && e.tally.whole && held == nil {
		e.tally.values[t.Index] = t.value
	} else if held != nil || !e.moot.Load() {
		t.record(o, held)
	}
	if e.site != nil && !e.site.Advance() && e.batch.Limited() {
		e.site.Ready()
	}
	if o.Fault {
		t.leave()
		return false
	}
	return !t.decides && e.ctx.Err() == nil && t.Next()
}

//go:noinline
func (t *turn[T, R, C]) record(o call.Outcome, held holdings) {
	t.decides = t.engine.record(&outcome[T]{index: int(t.Index), value: t.value, err: o.Err, origin: o.Origin}, held)
}

func (t *turn[T, R, C]) Reject(err error) {
	e, i := t.engine, t.Index
	defer t.leave()
	first, end := e.batch.ClaimRest() // at once, so that no other turn starts one
	t.over = 1 + end - first
	e.giveUp(i, i+1, err)
	e.giveUp(first, end, err)
}

// leave ends the turn, and settles the future if that is now due.
func (t *turn[T, R, C]) leave() {
	var zero T
	e := t.engine
	t.engine, t.value = nil, zero
	if t.decides {
		e.ctx.End(decided) // unless an error has ended it
	}
	if e.ctx.Err() != nil {
		e.Abandon(nil)
	}
	if slot := t.Leave(); t.decides && !e.tally.whole {
		e.deliverAndRetire(t.over)
	} else {
		e.retire(t.over, slot)
	}
}
