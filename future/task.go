package future

import (
	"context"
	"sync/atomic"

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
	j.Context = base
	j.target.Store(f)
	e.Submit(ctx, j, nil)
	return f
}

// A call is the context of one run of a task or a handler.
type call[T any] struct {
	work.Frame
	// target is nil once the function has returned, so that a context which is
	// kept neither notifies the future nor keeps it alive.
	target atomic.Pointer[Future[T]]
}

func (c *call[T]) Value(key any) any {
	if _, ok := key.(work.ReporterKey); ok {
		return c
	}
	return c.Frame.Value(key)
}

// Report implements work.Reporter.
func (c *call[T]) Report(update any) {
	if f := c.target.Load(); f != nil {
		f.notify(update)
	}
}

// end makes the context lapse, and returns the future to settle.
func (c *call[T]) end() *Future[T] {
	c.End()
	return c.target.Swap(nil)
}

// abort rejects the future of a function that did not return, or did not start.
func (c *call[T]) abort(err error) { drain(c.end().reject(err), nil) }

type taskJob[T any] struct {
	call[T]
	task Task[T]
}

func (j *taskJob[T]) Run(context.Context) {
	var v T
	var err error
	task := j.task
	j.task = nil
	if j.target.Load().env.Guard(&j.call, func() { v, err = task(&j.call) }, j.abort) {
		drain(j.end().complete(v, err), j.Slot)
	}
}

func (j *taskJob[T]) Reject(err error) { j.abort(err) }
func (*taskJob[T]) IsHandler() bool    { return false }
