package future

import (
	"context"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/cell"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/origin"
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
	f := new(cell.Future[T])
	c := f.Cell()
	c.Open(ctx, cell.Function, "Go", task)
	if err := ending.Err(ctx); err != nil {
		c.Reject(err, origin.Of(task))
		return (*Future[T])(f)
	}
	j := &call.Task[T, *cell.Future[T], recoverer]{Func: task, Target: f}
	j.Context = c.Context()
	c.Site().Queued(c.Settings())
	call.Submit(ctx, c.Settings(), j, nil)
	return (*Future[T])(f)
}
