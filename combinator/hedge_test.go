package combinator_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

// inTurn returns a task that runs the next of tasks each time, and logs when.
func inTurn(starts *check.Log[time.Duration], tasks ...future.Task[int]) future.Task[int] {
	var next atomic.Int64
	begin := time.Now()
	return func(ctx context.Context) (int, error) {
		starts.Add(time.Since(begin) / time.Second)
		return tasks[next.Add(1)-1](ctx)
	}
}

func TestHedge(t *testing.T) {
	type tasks = []future.Task[int]
	for name, c := range map[string]struct {
		attempts tasks // 10 s apart
		starts   []time.Duration
		want     string
	}{
		"quick":        {tasks{input{9, 1, nil}.task(), check.Panic}, []time.Duration{0}, "1 at 9s"},
		"second wins":  {tasks{check.Hang, input{2, 2, nil}.task(), check.Panic}, []time.Duration{0, 10}, "2 at 12s"},
		"first wins":   {tasks{input{25, 1, nil}.task(), check.Hang, check.Hang}, []time.Duration{0, 10, 20}, "1 at 25s"},
		"failure":      {tasks{input{3, 0, errA}.task(), check.Hang, check.Value(3)}, []time.Duration{0, 3, 13}, "3 at 13s"},
		"all fail":     {tasks{input{30, 0, errA}.task(), input{1, 0, errB}.task()}, []time.Duration{0, 10}, "error a+b at 30s"},
		"slow loser":   {tasks{check.Stubborn(time.Hour, check.Value(1)), check.Value(2)}, []time.Duration{0, 10}, "2 at 10s"},
		"Goexit first": {tasks{check.Faults[1].Task, check.Value(2)}, []time.Duration{0, 0}, "2 at 0s"},
	} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			var starts check.Log[time.Duration]
			check.Scoped(ctx, func(ctx context.Context) {
				begin := time.Now()
				got := text(future.Go(ctx, combinator.WithHedge(10*time.Second, len(c.attempts), inTurn(&starts, c.attempts...))))(ctx)
				check.Equal(t, fmt.Sprint(got, " at ", time.Since(begin)), c.want)
			})
			time.Sleep(time.Minute)
			starts.Want(t, c.starts...)
		})
	}
}

func TestHedgeEndsWithItsContext(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		_, err := combinator.WithHedge(time.Hour, 3, check.Hang)(ctx)
		check.Is(t, err, context.DeadlineExceeded)
	})
}

func TestHedgeInATaskIsNotRefusedByAFullQueue(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnPool(ctx, 1, executor.RejectWhenFull(0))
		check.Fulfils(t, future.Go(ctx, combinator.WithHedge(time.Second, 2, check.Value(1))), 1)
	})
}

// There are many hedges so that, under -race on Go 1.26, a timer of no length would crash.
func TestHedgeWithNoDelayStartsEveryAttemptAtOnce(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		start := time.Now()
		err := combinator.ForEach(ctx, make([]int, 2000), 8, func(ctx context.Context, _ int) error {
			var started atomic.Int64
			_, err := combinator.WithHedge(0, 3, func(ctx context.Context) (int, error) {
				if started.Add(1) < 3 {
					return check.Hang(ctx)
				}
				return 0, nil
			})(ctx)
			return err
		})
		check.Is(t, err)
		check.Equal(t, time.Since(start), 0)
	})
}

func TestHedgeOverlapsAttemptsOnAnInlineExecutor(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx = async.WithExecutor(ctx, check.Inline)
		for _, delay := range []time.Duration{0, time.Second} {
			var starts check.Log[time.Duration]
			check.Fulfils(t, future.Go(ctx, combinator.WithHedge(delay, 2, inTurn(&starts, check.Hang, check.Value(2)))), 2)
		}
	})
}

func TestEndlessHedgeGivesWayToQueuedWork(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnPool(ctx, 1)
		hedging, cancel := context.WithTimeout(ctx, time.Hour)
		defer cancel()
		hedged := future.Go(hedging, combinator.WithHedge(time.Millisecond, combinator.Unlimited, check.After(time.Second, check.Fail(errA))))
		time.Sleep(time.Second / 2)
		check.Fulfils(t, future.Go(ctx, check.Value(1)), 1)
		check.Is(t, hedging.Err())
		cancel()
		check.Rejects(t, hedged, errA)
	})
}

func TestEndlessHedgeWithNoDelayGoesOnUntilOneSucceeds(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnPool(ctx, 4)
		var attempts atomic.Int64
		start := time.Now()
		check.Fulfils(t, future.Go(ctx, combinator.WithHedge(0, combinator.Unlimited, func(ctx context.Context) (int, error) {
			switch n := attempts.Add(1); {
			case n <= 3:
				return check.Hang(ctx)
			case n < 100:
				return 0, errA
			}
			return 7, nil
		})), 7)
		check.Equal(t, time.Since(start), 0)
	})
}

func TestEndlessHedgeFailsWithItsContextsOwnError(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		// With many children, the context takes a while to end them all.
		hedges := make([]*future.Future[int], 500)
		for i := range hedges {
			hedges[i] = future.Go(ctx, combinator.WithHedge(time.Hour, combinator.Unlimited, check.Fail(errA)))
		}
		for _, f := range hedges {
			check.Rejects(t, f, errA, context.DeadlineExceeded)
		}
	})
}
