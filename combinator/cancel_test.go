package combinator_test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/async/async/combinator"
	"github.com/async/async/internal/testing/check"
)

// A stalling is a context whose Done takes an hour, once, after stall is set. It holds up the
// first failure in the act of cancelling.
type stalling struct {
	context.Context
	stall atomic.Bool
}

func (c *stalling) Done() <-chan struct{} {
	if c.stall.Swap(false) {
		time.Sleep(time.Hour)
	}
	return c.Context.Done()
}

func TestSecondFailureStartsNothingWhileTheFirstIsCancelling(t *testing.T) {
	type fn = func(context.Context, int) error
	items := []int{0, 1, 2, 3}
	for name, run := range map[string]func(context.Context, fn) error{
		"ForEach": func(ctx context.Context, do fn) error { return combinator.ForEach(ctx, items, 2, do) },
		"Group": func(ctx context.Context, do fn) error {
			g := combinator.NewGroup(ctx, 2)
			for _, i := range items {
				g.Go(ctx, func(ctx context.Context) error { return do(ctx, i) })
			}
			return g.Wait()
		},
	} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			var started atomic.Int64
			c := &stalling{Context: ctx}
			check.Is(t, run(c, func(_ context.Context, i int) error {
				started.Add(1)
				if time.Sleep(time.Duration(i+1) * time.Second); i > 0 {
					return errB
				}
				c.stall.Store(true)
				return errA
			}), errA)
			check.Equal(t, started.Load(), 2)
		})
	}
}

// A context's end reaches its children after it has woken those who wait for it.
func TestTaskThatSeesTheCallersDeadlineFirstHidesNothing(t *testing.T) {
	type fn = func(context.Context) error
	retry := func(ctx context.Context) error {
		_, err := combinator.WithRetry(combinator.Backoff{Base: time.Hour}, check.Fail(errA))(ctx)
		return err
	}
	for name, run := range map[string]func(context.Context, fn) error{
		"Run": func(ctx context.Context, first fn) error { return combinator.Run(ctx, first, retry) },
		"Group": func(ctx context.Context, first fn) error {
			g := combinator.NewGroup(ctx, 2)
			g.Go(ctx, first)
			g.Go(ctx, retry)
			return g.Wait()
		},
		"AllSettled": func(ctx context.Context, first fn) error {
			stopped := func(ctx context.Context) (int, error) { return 0, first(ctx) }
			_, err := combinator.AllSettled(ctx, stopped, check.Fail(errA)).Await(context.Background())
			return err
		},
	} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			ctx, cancel := context.WithTimeout(ctx, time.Minute)
			defer cancel()
			check.Is(t, run(check.Untold(ctx), func(context.Context) error {
				<-ctx.Done()
				return ctx.Err()
			}), context.DeadlineExceeded, errA)
		})
	}
}
