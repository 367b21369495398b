package executor_test

import (
	"context"
	"testing"

	"github.com/async/async"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestQueueKeepsOrderAcrossContextsAndCancellations(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 1)
		release := check.Occupy(ctx)
		var contexts [5]context.Context
		var cancels [5]func()
		for i := range contexts {
			contexts[i], cancels[i] = context.WithCancel(ctx)
			defer cancels[i]()
		}
		var log check.Log[int]
		var want []int
		for i := range 100 {
			owner := i / 2 % 5
			if owner == 1 || owner == 4 {
				want = append(want, i)
			}
			future.Go(contexts[owner], func(context.Context) (int, error) { log.Add(i); return 0, nil })
		}
		for _, i := range []int{0, 2, 3} {
			cancels[i]()
		}
		wantStats(t, pool, executor.Stats{Limit: 1, Running: 1, Queued: 40, Rejected: 60})
		release()
		log.Want(t, want...)
	})
}

func TestGoexitWhileRejectingLeavesNothingPending(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		pooled, pool := check.OnPool(ctx, 1)
		release := check.Occupy(pooled)
		pooled, cancel := context.WithCancel(pooled)
		first, second := future.Go(pooled, check.Hang), future.Go(pooled, check.Hang)
		exits := future.Catch(async.WithExecutor(ctx, check.Inline), first, func(ctx context.Context, _ error) (int, error) { return check.Faults[1].Task(ctx) })
		cancel()
		check.Rejects(t, exits, future.ErrGoexit)
		check.Rejects(t, second, context.Canceled)
		release()
		check.Is(t, pool.Shutdown(ctx))
	})
}

func TestStuckQueueForgetsWhatWasCancelled(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnPool(ctx, 1)
		defer check.Occupy(ctx)()
		future.Go(ctx, check.Value(0))
		const n = 5000
		before := check.Heap()
		for range n {
			ctx, cancel := context.WithCancel(ctx)
			f := future.Go(ctx, check.Hang)
			cancel()
			<-f.Done()
		}
		if each := (check.Heap() - before) / n; each > 40 {
			t.Errorf("got %d bytes kept for each task; want none", each)
		}
	})
}
