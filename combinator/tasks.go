package combinator

import (
	"context"
	"slices"

	"github.com/async/async/future"
	"github.com/async/async/internal/misuse"
)

// All runs tasks concurrently, and fulfils with their values in input order.
//
// It behaves as errgroup does. The first error cancels the other tasks, is the
// cause of their context, and rejects the future; tasks that have not started never
// start. The future settles once every task that started has returned, though an
// Await can leave sooner. The tasks' context ends then in any case.
func All[T any](ctx context.Context, tasks ...future.Task[T]) *future.Future[[]T] {
	return startTasks(ctx, "combinator.All", allRule(len(tasks)), asSlice[T]{}, tasks)
}

// AllSettled runs tasks concurrently, and fulfils with their outcomes in input
// order once all have returned. A failure cancels nothing, and a task that the
// executor refuses has that error as its outcome.
//
// It is rejected only if the end of ctx stops a task, or keeps one from starting.
// The error is then ctx's, joined with those of the tasks that failed on their own.
func AllSettled[T any](ctx context.Context, tasks ...future.Task[T]) *future.Future[[]future.Result[T]] {
	return startTasks(ctx, "combinator.AllSettled", allSettledRule(len(tasks)), asResults[T]{}, tasks)
}

// Race runs tasks concurrently, and settles with the first outcome, value or error.
// That cancels the context of every task, the winner's too. Race does not wait for
// the losers; an enclosing scope does. With no tasks it is rejected with [ErrEmpty].
func Race[T any](ctx context.Context, tasks ...future.Task[T]) *future.Future[T] {
	return startTasks(ctx, "combinator.Race", raceRule(), asOne[T]{}, tasks)
}

// Any is [Race] for the first value. If every task fails, it is rejected with all
// their errors, joined in input order.
func Any[T any](ctx context.Context, tasks ...future.Task[T]) *future.Future[T] {
	return startTasks(ctx, "combinator.Any", someRule(1, len(tasks)), asOne[T]{}, tasks)
}

// Some is [Race] for the first n values, in the order they came. Once n is out of
// reach it is rejected with the errors so far, joined in input order. If there are
// fewer than n tasks it is rejected at once, and starts none. It panics if n is
// negative.
func Some[T any](ctx context.Context, n int, tasks ...future.Task[T]) *future.Future[[]T] {
	misuse.Below(n, 0, "combinator.Some", "n")
	return startTasks(ctx, "combinator.Some", someRule(n, len(tasks)), asSlice[T]{}, tasks)
}

// Map is [All] over fn of each item, with at most limit calls started and not yet
// returned. Calls start in input order. A long Map gives way to work that is queued
// on its executor within 100 items.
//
// items is not copied, and must not change until the future settles. Map panics if
// limit is under 1, except that it may be 0 with no items.
func Map[T, U any](ctx context.Context, items []T, limit int, fn func(context.Context, T) (U, error)) *future.Future[[]U] {
	checkMap(ctx, "combinator.Map", len(items), limit, fn == nil)
	return newEngine(ctx, allRule(len(items)), asSlice[U]{}, items, fn).start(limit, false)
}

// Run is [All] for functions with no result. Like errgroup's Wait, it blocks until
// every function that started has returned, even if ctx ends, and returns the first
// error. If ctx's end keeps a function from starting and none fails, it returns
// ctx's error. A caller that is a task lends its slot.
func Run(ctx context.Context, fns ...func(context.Context) error) error {
	misuse.Context(ctx, "combinator.Run")
	for i, fn := range fns {
		misuse.NilAt(fn == nil, "combinator.Run", "fns", i)
	}
	return forEach(ctx, fns, len(fns), func(ctx context.Context, fn func(context.Context) error) (struct{}, error) {
		return struct{}{}, fn(ctx)
	})
}

// ForEach is [Map] for a function with no result. It blocks and returns as [Run] does.
func ForEach[T any](ctx context.Context, items []T, limit int, fn func(context.Context, T) error) error {
	checkMap(ctx, "combinator.ForEach", len(items), limit, fn == nil)
	return forEach(ctx, items, limit, func(ctx context.Context, item T) (struct{}, error) {
		return struct{}{}, fn(ctx, item)
	})
}

func forEach[T any](ctx context.Context, items []T, limit int, fn func(context.Context, T) (struct{}, error)) error {
	e := newEngine(ctx, allRule(len(items)), asSlice[struct{}]{}, items, fn)
	e.inner = true
	e.start(limit, false)
	_, err := e.wait(ctx)
	return err
}

func checkMap(ctx context.Context, name string, items, limit int, fnIsNil bool) {
	misuse.Context(ctx, name)
	misuse.Below(limit, min(items, 1), name, "limit")
	misuse.Nil(fnIsNil, name, "fn")
}

func startTasks[T, R any](ctx context.Context, name string, r rule, s shape[T, R], tasks []future.Task[T]) *future.Future[R] {
	misuse.Context(ctx, name)
	for i, task := range tasks {
		misuse.NilAt(task == nil, name, "tasks", i)
	}
	call := func(ctx context.Context, task future.Task[T]) (T, error) { return task(ctx) }
	return newEngine(ctx, r, s, slices.Clone(tasks), call).start(len(tasks), false)
}
