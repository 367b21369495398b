package combinator_test

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/async/async/combinator"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestLimitLendsWhileItWaitsAndHoldsThroughTheTasksWaits(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnPool(ctx, 1)
		sem, start := semaphore.NewWeighted(5), time.Now()
		task := combinator.WithLimit(sem, 2, func(ctx context.Context) (time.Duration, error) {
			executor.Lend(ctx, func() { time.Sleep(time.Second) })
			return time.Since(start) / time.Second, nil
		})
		ends, err := combinator.All(ctx, task, task, task, task, task).Await(ctx)
		check.Is(t, err)
		slices.Sort(ends) // a task lends before it joins the semaphore's line, so the next may pass it
		check.Equal(t, ends, []time.Duration{1, 1, 2, 2, 3})
		check.Equal(t, sem.TryAcquire(5), true)
	})
}

func TestLimitIsFreedHoweverTheTaskEnds(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		sem := semaphore.NewWeighted(1)
		for _, fault := range check.Faults {
			check.Rejects(t, future.Go(ctx, combinator.WithLimit(sem, 1, fault.Task)), fault.Err)
		}
		check.Rejects(t, future.Go(ctx, combinator.WithLimit(sem, 1, check.Fail(errA))), errA)
		check.Equal(t, sem.TryAcquire(1), true)
		check.Fulfils(t, future.Go(ctx, combinator.WithLimit(sem, 0, check.Value(1))), 1)
	})
}

func TestLimitOverTheSizeWaitsUntilTheContextEnds(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, cancel := context.WithTimeoutCause(ctx, time.Minute, errB)
		defer cancel()
		sem, start := semaphore.NewWeighted(1), time.Now()
		for _, weight := range []int64{2, 1} { // the second finds the context ended
			_, err := combinator.WithLimit(sem, weight, check.Value(1))(ctx)
			check.Is(t, err, context.DeadlineExceeded, errB)
		}
		check.Equal(t, time.Since(start), time.Minute)
		check.Equal(t, sem.TryAcquire(1), true)
	})
}

func TestLimitOutsideARetryHoldsJobsAndInsideItHoldsCalls(t *testing.T) {
	for _, outside := range []bool{true, false} {
		check.Run(t, fmt.Sprint("outside ", outside), func(t *testing.T, ctx context.Context, _ *check.Reports) {
			sem, policy := semaphore.NewWeighted(8), combinator.Backoff{Base: time.Second}
			var jobs, calls check.Gauge
			check.Is(t, combinator.ForEach(ctx, make([]int, check.Scale(2000)), combinator.Unlimited, func(ctx context.Context, _ int) error {
				attempts := 0
				task := func(context.Context) (int, error) {
					calls.During(func() { time.Sleep(time.Millisecond) })
					if attempts++; attempts < 3 {
						return 0, errA
					}
					return attempts, nil
				}
				if !outside {
					task = combinator.WithLimit(sem, 1, task)
				}
				job := func(ctx context.Context) (v int, err error) {
					jobs.During(func() { v, err = combinator.WithRetry(policy, task)(ctx) })
					return v, err
				}
				if outside {
					job = combinator.WithLimit(sem, 1, job)
				}
				_, err := job(ctx)
				return err
			}))
			check.Equal(t, calls.Peak(), 8)
			check.Equal(t, jobs.Peak(), map[bool]int{true: 8, false: check.Scale(2000)}[outside])
		})
	}
}

func TestMapSettledKeepsEveryOutcomeUnderItsLimit(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var gauge check.Gauge
		run := func(ctx context.Context, task future.Task[int]) (v int, err error) {
			gauge.During(func() { v, err = task(ctx) })
			return v, err
		}
		tasks := []future.Task[int]{input{3, 1, nil}.task(), input{1, 9, errA}.task(), check.Faults[1].Task, input{1, 4, nil}.task()}
		check.Fulfils(t, combinator.MapSettled(ctx, tasks, 2, run), []future.Result[int]{{Value: 1}, {Err: errA}, {Err: future.ErrGoexit}, {Value: 4}})
		check.Equal(t, gauge.Peak(), 2)
		check.Fulfils(t, combinator.MapSettled(ctx, nil, 0, run), []future.Result[int]{})

		closed, pool := check.OnPool(ctx, 1)
		check.Is(t, pool.Shutdown(ctx))
		check.Fulfils(t, combinator.MapSettled(closed, tasks[:2], 1, run), []future.Result[int]{{Err: executor.ErrClosed}, {Err: executor.ErrClosed}})

		brief, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		check.Rejects(t, combinator.MapSettled(brief, tasks, 2, run), context.DeadlineExceeded, errA)
	})
}

func TestUnlimitedHedgeWaitsOutItsDelayAfterAFailure(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var starts check.Log[time.Duration]
		task := inTurn(&starts, check.Fail(errA), check.Hang, input{4, 0, errB}.task(), input{1, 7, nil}.task())
		check.Fulfils(t, future.Go(ctx, combinator.WithHedge(10*time.Second, combinator.Unlimited, task)), 7)
		time.Sleep(time.Minute)
		starts.Want(t, 0, 10, 20, 30)
	})
}

func TestUnlimitedHedgeKeepsOnlyItsLastError(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, cancel := context.WithTimeout(ctx, 99500*time.Millisecond)
		defer cancel()
		var n atomic.Int64
		_, err := combinator.WithHedge(time.Second, combinator.Unlimited, func(context.Context) (int, error) {
			return 0, fmt.Errorf("attempt %d", n.Add(1))
		})(ctx)
		check.Equal(t, fmt.Sprint(err), "attempt 100\ncontext deadline exceeded")
	})
}

func TestUnlimitedHedgeEndsWhenItsPoolCloses(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 1)
		time.AfterFunc(2500*time.Millisecond, func() { _ = pool.Shutdown(t.Context()) })
		_, err := combinator.WithHedge(time.Second, combinator.Unlimited, check.Fail(errA))(ctx)
		check.Is(t, err, executor.ErrClosed, errA)
	})
}

func TestUnlimitedIsGoodForEveryLimit(t *testing.T) {
	const n = combinator.Unlimited
	for _, option := range []executor.Option{executor.BlockWhenFull(n), executor.RejectWhenFull(n), executor.GrowWhenStalled(time.Second, n)} {
		check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			ctx, pool := check.OnPool(ctx, n, option)
			pool.Resize(1)
			pool.Resize(n)
			slow, start := input{1, 1, nil}.task(), time.Now()
			run := func(ctx context.Context, _ int) (int, error) { return slow(ctx) }
			check.Fulfils(t, combinator.Map(ctx, []int{0, 0}, n, run), []int{1, 1})
			check.Fulfils(t, combinator.MapSettled(ctx, []int{0, 0}, n, run), []future.Result[int]{{Value: 1}, {Value: 1}})
			check.Equal(t, len(collect(streamOf(ctx, n, slow, slow))), 2)
			check.Equal(t, time.Since(start), 3*time.Second)

			calls := 0
			check.Fulfils(t, future.Go(ctx, combinator.WithRetry(combinator.Backoff{Attempts: n}, func(context.Context) (int, error) {
				if calls++; calls < 100 {
					return 0, errA
				}
				return calls, nil
			})), 100)
		})
	}
}

func TestLimitMisuse(t *testing.T) {
	sem, none := semaphore.NewWeighted(1), context.Context(nil)
	check.Misuse(t, map[string]func(){
		"combinator.WithLimit sem":    func() { combinator.WithLimit(nil, 1, check.Hang) },
		"combinator.WithLimit weight": func() { combinator.WithLimit(sem, -1, check.Hang) },
		"combinator.WithLimit task":   func() { combinator.WithLimit[int](sem, 1, nil) },
		"combinator.MapSettled ctx":   func() { combinator.MapSettled(none, []int{1}, 1, check.Increment) },
		"combinator.MapSettled limit": func() { combinator.MapSettled(t.Context(), []int{1}, 0, check.Increment) },
		"combinator.MapSettled fn":    func() { combinator.MapSettled[int, int](t.Context(), []int{1}, 1, nil) },
	})
}
