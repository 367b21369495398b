package combinator

import (
	"context"
	"time"

	"github.com/async/async/future"
	"github.com/async/async/internal/misuse"
)

// WithTimeout returns a task that runs task with a context that ends d after it
// starts, so time in a queue does not count. It waits for task, and returns what
// that returns. The context also ends when task returns, so task should read a
// response's body itself.
func WithTimeout[T any](d time.Duration, task future.Task[T]) future.Task[T] {
	misuse.Nil(task == nil, "combinator.WithTimeout", "task")
	return func(ctx context.Context) (T, error) {
		ctx, cancel := context.WithTimeout(ctx, d)
		defer cancel()
		return task(ctx)
	}
}
