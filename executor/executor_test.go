package executor_test

import (
	"context"
	"runtime"
	"testing"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

// A job is an executor.Job of the test's own.
type job struct {
	run    func(context.Context)
	reject func(error)
}

func (j job) Run(ctx context.Context) { j.run(ctx) }
func (j job) Reject(err error)        { j.reject(err) }

// An executorFunc is an Executor of the test's own.
type executorFunc func(context.Context, executor.Job) error

func (f executorFunc) Submit(ctx context.Context, j executor.Job) error { return f(ctx, j) }

func TestExecutorThatFailsRejectsTheFuture(t *testing.T) {
	for name, c := range map[string]struct {
		e      executor.Executor
		want   string
		panics []any
	}{
		"error":  {executor.Func(func(func()) error { return check.ErrBoom }), "boom", nil},
		"panic":  {executor.Func(func(func()) error { panic("x") }), "future: panic: x", []any{"x", "x", "x"}},
		"Reject": {executorFunc(func(_ context.Context, j executor.Job) error { go j.Reject(check.ErrBoom); return nil }), "boom", nil},
		"Reject(nil)": {
			executorFunc(func(_ context.Context, j executor.Job) error { j.Reject(nil); return nil }),
			"executor: job rejected with a nil error", nil,
		},
	} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, r *check.Reports) {
			ctx = async.WithExecutor(ctx, c.e)
			check.Equal(t, check.Rejection(t, future.Go(ctx, check.Value(1))).Error(), c.want)
			check.Equal(t, check.Rejection(t, future.Then(ctx, future.Resolved(1), check.Increment)).Error(), c.want)
			check.Equal(t, check.Rejection(t, combinator.All(ctx, check.Value(1), check.Value(2))).Error(), c.want)
			r.Panics.Want(t, c.panics...)
		})
	}
}

func TestExecutorThatExitsRejectsTheFuture(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		p := future.NewPromise[int](ctx)
		ctx = async.WithExecutor(ctx, executor.Func(func(func()) error { runtime.Goexit(); return nil }))
		f, g := future.Then(ctx, p.Future(), check.Increment), future.Then(ctx, p.Future(), check.Increment)
		check.Aside(func() { p.Resolve(1) })
		check.Rejects(t, f, future.ErrGoexit)
		check.Rejects(t, g, future.ErrGoexit)
	})
}

func TestExecutorCannotRunAFunctionTwice(t *testing.T) {
	calls := 0
	ctx := async.WithExecutor(t.Context(), executor.Func(func(run func()) error {
		run()
		run()
		return check.ErrBoom
	}))
	check.Fulfils(t, future.Go(ctx, func(context.Context) (int, error) { calls++; return 7, nil }), 7)
	check.Equal(t, calls, 1)
}

type key struct{}

func TestExecutorThatWrapsAPoolKeepsItsRules(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		pool := executor.NewPool(1, executor.RejectWhenFull(1))
		ctx = async.WithExecutor(ctx, executorFunc(func(ctx context.Context, j executor.Job) error {
			return pool.Submit(ctx, job{func(ctx context.Context) { j.Run(context.WithValue(ctx, key{}, 7)) }, j.Reject})
		}))
		release := check.Occupy(ctx)
		f := future.Go(ctx, func(ctx context.Context) (any, error) { // it lends
			return future.Go(ctx, func(ctx context.Context) (any, error) { return ctx.Value(key{}), nil }).Await(ctx)
		})
		check.Rejects(t, future.Go(ctx, check.Value(0)), executor.ErrQueueFull)
		handler := future.Then(ctx, future.Resolved(1), check.Increment) // it ignores the bound
		release()
		check.Fulfils[any](t, f, 7)
		check.Fulfils(t, handler, 2)
	})
}

//nolint:staticcheck // nil contexts are the point
func TestMisusePanicsAtTheCall(t *testing.T) {
	ctx, pool := t.Context(), executor.NewPool(1)
	check.Misuse(t, map[string]func(){
		"executor.NewPool limit 0":          func() { executor.NewPool(0) },
		"executor.NewPool options[0]":       func() { executor.NewPool(1, nil) },
		"executor.BlockWhenFull queued -1":  func() { executor.BlockWhenFull(-1) },
		"executor.RejectWhenFull queued -1": func() { executor.RejectWhenFull(-1) },
		"Resize limit 0":                    func() { pool.Resize(0) },
		"Shutdown ctx":                      func() { _ = pool.Shutdown(nil) },
		"Pool.Submit ctx":                   func() { _ = pool.Submit(nil, job{}) },
		"Pool.Submit job":                   func() { _ = pool.Submit(ctx, nil) },
		"Manual.Submit job":                 func() { _ = new(executor.Manual).Submit(ctx, nil) },
		"Func.Submit job":                   func() { _ = check.Inline.Submit(ctx, nil) },
		"executor.Lend ctx":                 func() { executor.Lend(nil, func() {}) },
		"executor.Lend wait":                func() { executor.Lend(ctx, nil) },
	})
}
