package executor_test

import (
	"context"
	"slices"
	"sync"
	"testing"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestFuncThatRunsAtOnceFinishesAChainBeforeResolveReturns(t *testing.T) {
	var mu sync.Mutex // which a nested call would deadlock on
	ctx := async.WithExecutor(t.Context(), executor.Func(func(run func()) error {
		mu.Lock()
		defer mu.Unlock()
		run()
		return nil
	}))
	p := future.NewPromise[int](ctx)
	f := p.Future()
	for range 1000 {
		f = future.Then(ctx, f, check.Increment)
	}
	p.Resolve(0)
	got, _ := f.Poll()
	check.Equal(t, got.Value, 1000)
}

func TestFuncThatRunsAtOnceRunsAMapInOrderAtOneDepth(t *testing.T) {
	ctx := async.WithExecutor(t.Context(), check.Inline)
	items := make([]int, 10_000)
	for i := range items {
		items[i] = i
	}
	for _, limit := range []int{1, 3, len(items)} {
		var order []int
		deepest, base := 0, check.Depth()
		check.Is(t, combinator.ForEach(ctx, items, limit, func(_ context.Context, i int) error {
			order, deepest = append(order, i), max(deepest, check.Depth()-base)
			return nil
		}))
		check.Equal(t, len(order), len(items))
		if limit == 1 {
			check.Equal(t, slices.IsSorted(order), true)
		}
		if deepest > 50 {
			t.Errorf("limit %d: got %d frames; want at most 50", limit, deepest)
		}
	}
}

func TestFuncKeepsJobsOnItsEventLoop(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		loop := make(chan func(), 10)
		ctx = async.WithExecutor(ctx, executor.Func(func(run func()) error {
			loop <- run
			return nil
		}))
		f := future.Then(ctx, future.Go(ctx, check.Value(1)), check.Increment)
		for range 2 {
			check.Pending(t, f)
			(<-loop)()
		}
		check.Equal(t, f.String(), "fulfilled")
	})
}
