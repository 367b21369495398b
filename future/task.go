package future

import (
	"context"

	"github.com/async/async/internal/env"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/work"
)

// A Task is a function that produces a value. The method value f.Await is one.
type Task[T any] = func(ctx context.Context) (T, error)

// Go starts task on the executor of ctx and returns its future. Go blocks only
// while the executor's queue is full; see [executor.BlockWhenFull].
//
// If ctx ends before task starts, task never starts, and the future is rejected
// with ctx's error. Once task is running its result stands, so it should watch
// its context. The future is also rejected with the executor's error if that
// refuses the task, with a *[PanicError] if task panics, and with [ErrGoexit].
//
// The task's context has the values and the cancellation of ctx, and keeps them
// after task returns.
func Go[T any](ctx context.Context, task Task[T]) *Future[T] {
	misuse.Context(ctx, "future.Go")
	misuse.Nil(task == nil, "future.Go", "task")
	f, e, base := new(Future[T]), env.From(ctx), work.Base(ctx)
	f.open(base, e, function)
	if err := work.Ended(base); err != nil {
		f.reject(err)
		return f
	}
	j := &taskJob[T]{task: task}
	j.Context, j.target = base, f
	e.Submit(ctx, j, nil)
	return f
}

// A call is the context of one run of a task or a handler.
type call[T any] struct {
	work.Frame
	// target is nil once the function has returned, so that a context which is
	// kept neither notifies the future nor keeps it alive. Mu guards it.
	target *Future[T]
}

func (c *call[T]) Value(key any) any {
	if _, ok := key.(work.ReporterKey); ok {
		return c
	}
	return c.Frame.Value(key)
}

// Report implements work.Reporter.
func (c *call[T]) Report(update any) {
	c.Mu.Lock()
	f := c.target
	c.Mu.Unlock()
	if f != nil {
		f.notify(update)
	}
}

// end makes the context lapse. It returns the future to settle, and the slot.
func (c *call[T]) end() (f *Future[T], slot work.Slot) {
	c.Mu.Lock()
	f, c.target, slot = c.target, nil, c.End()
	c.Mu.Unlock()
	return f, slot
}

// abort rejects the future of a function that did not return, or did not start.
func (c *call[T]) abort(err error) {
	f, _ := c.end()
	drain(f.reject(err), nil)
}

type taskJob[T any] struct {
	call[T]
	task Task[T]
}

func (j *taskJob[T]) Run(context.Context) {
	task, returned := j.task, false
	j.task = nil
	defer j.target.env.Recover(&j.call, &returned, j.abort)
	v, err := task(&j.call)
	returned = true
	f, slot := j.end()
	drain(f.complete(v, err), slot)
}

func (j *taskJob[T]) Reject(err error) { j.abort(err) }
func (*taskJob[T]) IsHandler() bool    { return false }
