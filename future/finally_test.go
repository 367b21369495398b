package future_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/async/async"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestFinallyRunsOnceWhateverHappensToItsContextOrExecutor(t *testing.T) {
	for name, spoil := range map[string]func(context.Context) (_ context.Context, after func()){
		"nothing": func(ctx context.Context) (context.Context, func()) { return ctx, func() {} },
		"context ended": func(ctx context.Context) (context.Context, func()) {
			ctx, cancel := context.WithCancel(ctx)
			cancel()
			return ctx, cancel
		},
		"refused": func(ctx context.Context) (context.Context, func()) {
			return async.WithExecutor(ctx, executor.Func(func(func()) error { return check.ErrOther })), func() {}
		},
		"pool closed": func(ctx context.Context) (context.Context, func()) {
			ctx, pool := check.OnPool(ctx, 1)
			_ = pool.Shutdown(ctx)
			return ctx, func() {}
		},
		"dropped": func(ctx context.Context) (context.Context, func()) {
			ctx, pool := check.OnPool(ctx, 1)
			release := check.Occupy(ctx)
			return ctx, func() {
				short, cancel := context.WithTimeout(ctx, time.Second)
				defer cancel()
				_ = pool.Shutdown(short)
				release()
			}
		},
	} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			p := future.NewPromise[int](ctx)
			ctx, after := spoil(ctx)
			var calls check.Log[string]
			note := func(ctx context.Context, v int, err error) { calls.Add(fmt.Sprint(ctx.Err(), v, err)) }
			f := future.Finally(ctx, p.Future(), note)
			check.Pending(t, f)
			p.Resolve(7)
			after()
			check.Fulfils(t, f, 7)
			check.Rejects(t, future.Finally(ctx, future.Rejected[int](check.ErrBoom), note), check.ErrBoom)
			calls.Want(t, "<nil> 7 <nil>", "<nil> 0 boom")
		})
	}
}

func TestScopeWaitsForFinallyUnlessItsSourceIsPendingElsewhere(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var calls check.Log[string]
		slowly := func(name string) func(context.Context, int, error) {
			return func(context.Context, int, error) {
				time.Sleep(time.Second)
				calls.Add(name)
			}
		}
		elsewhere := future.NewPromise[int](ctx)
		var late *future.Future[int]
		check.Scoped(ctx, func(ctx context.Context) {
			future.Finally(ctx, future.Finally(ctx, future.Go(ctx, check.Hang), slowly("first")), slowly("second"))
			late = future.Finally(ctx, future.Finally(ctx, elsewhere.Future(), slowly("late")), nil)
		})
		calls.Want(t, "first", "second")
		elsewhere.Resolve(1)
		check.Fulfils(t, late, 1)
		calls.Want(t, "first", "second", "late")
	})
}

func TestScopeWaitsForFinallyWhoseSourceHasOnlyJustSettled(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		// An older listener holds up the source's other listeners.
		source := future.NewPromise[int](ctx)
		future.Subscribe(future.NewPromise[int](ctx), []future.Awaitable{source.Future()}, func(int, error) { time.Sleep(time.Second) })
		ran := false
		check.Scoped(ctx, func(ctx context.Context) {
			future.Finally(ctx, source.Future(), func(context.Context, int, error) { ran = true })
			go source.Resolve(1)
			<-source.Future().Done()
		})
		check.Equal(t, ran, true)
	})
}
