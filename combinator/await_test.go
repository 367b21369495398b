package combinator_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/async/async/combinator"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestAwaitAll(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		never, slow := future.NewPromise[bool](ctx).Future(), future.Go(ctx, input{1, 1, nil}.task())
		check.Is(t, combinator.AwaitAll(ctx))
		check.Is(t, combinator.AwaitAll(ctx, future.Resolved("a"), slow))
		check.Equal(t, slow.String(), "fulfilled")
		check.Is(t, combinator.AwaitAll(ctx, never, future.Go(ctx, input{1, 0, errA}.task())), errA)

		short, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		check.Is(t, combinator.AwaitAll(short, slow, never), context.DeadlineExceeded)
		check.Is(t, combinator.AwaitAll(short, slow, slow)) // settled results win
	})
}

func TestAsCompleted(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		futures := []*future.Future[int]{
			future.Go(ctx, input{2, 1, nil}.task()), future.Resolved(2), future.Go(ctx, input{1, 0, errA}.task()), future.Resolved(4),
		}
		results, start := combinator.AsCompleted(ctx, futures...), time.Now()
		clear(futures)
		var log check.Log[string]
		for i, r := range results {
			log.Add(fmt.Sprint(i, r, time.Since(start)))
		}
		log.Want(t, "1 {2 <nil>} 0s", "3 {4 <nil>} 0s", "2 {0 a} 1s", "0 {1 <nil>} 2s")
	})
}

func TestAsCompletedGivesEveryIndexOnceWhenItsContextEnds(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		late, never := future.NewPromise[int](ctx), future.NewPromise[int](ctx)
		short, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		var log check.Log[string]
		for i, r := range combinator.AsCompleted(short, late.Future(), future.Resolved(1), never.Future()) {
			if log.Add(fmt.Sprint(i, r)); i == 0 {
				late.Resolve(0)
			}
		}
		log.Want(t, "1 {1 <nil>}", "0 {0 context deadline exceeded}", "2 {0 context deadline exceeded}")
	})
}
