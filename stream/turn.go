package stream

import (
	"context"
	"runtime"
	"time"

	"github.com/async/async/internal/batch"
	"github.com/async/async/internal/call"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/panics"
	"github.com/async/async/internal/settings"
)

// A turn makes a mapper's calls in one slot, for as long as there are items ready.
type turn[T, U any] struct {
	panics.Recoverer
	batch.Turn
	mapper *mapper[T, U] // nil once it has left, so that a kept context keeps no more
	item   *item[T, U]
	single bool  // its context is its item's, so it makes one call
	spent  int64 // calls of the batch, which it hands in as it leaves
}

// NewTurn implements batch.Owner.
func (m *mapper[T, U]) NewTurn(int64) batch.Job { return &turn[T, U]{mapper: m, spent: 1} }

func (t *turn[T, U]) Run(context.Context) {
	m, run := t.mapper, t.Running()
	run.Role, run.Progress = frame.Stream, m.stage
	m.mu.Lock()
	t.item = m.start()
	m.mu.Unlock()
	if t.item == nil {
		t.leave()
		return
	}
	if t.single = m.settings.Tracers != nil || m.settings.Monitor != nil || t.Context != context.Context(&m.calls); t.single {
		defer t.bind()()
	}
	call.Run(&t.Frame, m.settings, m.site, t)
}

// bind makes t's own context end with its item's, so that a tracer sees the call's end, and the
// call sees what the tracer or the executor has added.
func (t *turn[T, U]) bind() (stop func() bool) {
	given, own := frame.Base(t.Context), &t.item.ctx
	if given.Done() == t.mapper.calls.Done() {
		t.Context = &callContext[context.Context]{own, given}
		return func() bool { return false }
	}
	ctx, cancel := context.WithCancelCause(given) // the executor has added an end of its own
	t.Context = ctx
	return context.AfterFunc(own, func() { cancel(context.Cause(own)) })
}

func (t *turn[T, U]) Call(ctx context.Context) (err error) {
	it := t.item
	if !t.single {
		ctx = &callContext[*frame.Frame]{&it.ctx, &t.Frame}
	}
	it.result, err = t.mapper.fn(ctx, it.value)
	return err
}

func (t *turn[T, U]) Describe() (origin.PC, int) { return t.mapper.spec.fn, t.item.index }

// Queued returns what a tracer is told of the call that is starting.
func (t *turn[T, U]) Queued() time.Duration {
	t.mapper.mu.Lock()
	defer t.mapper.mu.Unlock()
	return time.Since(t.item.ready)
}

func (t *turn[T, U]) Finish(o call.Outcome) (again bool) {
	m := t.mapper
	t.Take() // forgets the errors that the call has seen
	if o.Err != nil {
		m.halt(t.item.index, failure{o.Err, o.Origin})
	}
	live := o.Err == nil && !t.single && t.Err() == nil

	m.mu.Lock()
	m.finish(t.item, o.Err == nil)
	if live && m.todo.Len() == 0 && m.backedUp() && t.Running().Slot.Calm() {
		// More items are likely once the goroutines that this has woken have run. To leave now
		// would mean a new goroutine for them, whose stack must grow again.
		m.mu.Unlock()
		runtime.Gosched()
		live = t.Err() == nil
		m.mu.Lock()
	}
	if t.item = nil; live && t.Next() {
		t.spent++
		t.item = m.start()
	}
	m.mu.Unlock()
	if t.item == nil {
		t.leave()
		return false
	}
	return true
}

func (t *turn[T, U]) Reject(err error) {
	defer t.leave()
	t.mapper.halt(unstarted, failure{err, t.mapper.spec.fn})
}

func (t *turn[T, U]) leave() {
	m := t.mapper
	t.mapper = nil
	t.Leave()
	m.spend(t.spent)
}

// A callContext ends with an item's context, and has the values of the turn's.
//
// There is one for each call, so V lets it be as small as two pointers.
type callContext[V context.Context] struct {
	*settings.Cancelable
	values V
}

func (c *callContext[V]) Value(key any) any {
	if key == ending.CancelKey {
		return c.Cancelable.Value(key)
	}
	return c.values.Value(key)
}

func (c *callContext[V]) String() string   { return frame.Describe(c.values) }
func (c *callContext[V]) GoString() string { return c.String() }
