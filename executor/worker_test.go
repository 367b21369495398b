package executor_test

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/async/async/combinator"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestRecursiveForkJoinFinishesWithinTheLimit(t *testing.T) {
	for _, limit := range []int{1, 3} {
		check.Run(t, strconv.Itoa(limit), func(t *testing.T, ctx context.Context, _ *check.Reports) {
			ctx, pool := check.OnPool(ctx, limit)
			var g check.Gauge
			var fib func(n int) future.Task[int]
			fib = func(n int) future.Task[int] {
				return func(ctx context.Context) (int, error) {
					_, _ = busy(&g)(ctx)
					if n < 2 {
						return n, nil
					}
					a, b := future.Go(ctx, fib(n-1)), future.Go(ctx, fib(n-2))
					x, errA := a.Await(context.WithValue(ctx, key{}, 0))
					_, _ = busy(&g)(ctx)
					y, errB := b.Await(ctx)
					return x + y, errors.Join(errA, errB)
				}
			}
			check.Fulfils(t, future.Go(ctx, fib(12)), 144)
			check.Equal(t, g.Peak(), limit)
			wantStats(t, pool, executor.Stats{Limit: limit, Completed: 465})
		})
	}
}

func TestEveryWaitInTheLibraryLends(t *testing.T) {
	one := check.Value(1)
	failOnce := func(ctx context.Context) future.Task[int] {
		f := future.Go(ctx, one)
		return func(context.Context) (int, error) {
			if f.String() == "pending" {
				return 0, check.ErrBoom
			}
			return 1, nil
		}
	}
	for name, wait := range map[string]func(context.Context) error{
		"AwaitAll": func(ctx context.Context) error { return combinator.AwaitAll(ctx, future.Go(ctx, one)) },
		"Run": func(ctx context.Context) error {
			return combinator.Run(ctx, func(context.Context) error { return nil })
		},
		"AsCompleted": func(ctx context.Context) (err error) {
			for _, r := range combinator.AsCompleted(ctx, future.Go(ctx, one)) {
				err = r.Err
			}
			return err
		},
		"Stream": func(ctx context.Context) (err error) {
			for _, err = range combinator.Stream(ctx, slices.Values([]int{1, 2, 3}), 2, check.Increment) {
				continue
			}
			return err
		},
		"WithHedge": func(ctx context.Context) error { _, err := combinator.WithHedge(time.Second, 2, one)(ctx); return err },
		"WithRetry": func(ctx context.Context) error {
			_, err := combinator.WithRetry(combinator.Backoff{}, failOnce(ctx))(ctx)
			return err
		},
		"Scope": func(ctx context.Context) error {
			check.Scoped(ctx, func(ctx context.Context) { future.Go(context.WithoutCancel(ctx), one) })
			return nil
		},
		"Shutdown of another pool": func(ctx context.Context) error {
			other, pool := check.OnPool(context.Background(), 1)
			future.Go(other, future.Go(ctx, one).Await)
			return pool.Shutdown(ctx)
		},
	} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			ctx, _ = check.OnPool(ctx, 1)
			check.Fulfils(t, future.Go(ctx, func(ctx context.Context) (int, error) { return 1, wait(ctx) }), 1)
		})
	}
}

func TestSlotIsTakenBackAheadOfQueuedWork(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnPool(ctx, 1)
		var log check.Log[string]
		future.Go(ctx, func(ctx context.Context) (int, error) {
			executor.Lend(ctx, func() { time.Sleep(time.Second) })
			log.Add("lender")
			return 0, nil
		})
		future.Go(ctx, check.Stubborn(2*time.Second, check.Value(0)))
		check.Fulfils(t, future.Go(ctx, func(context.Context) (int, error) { log.Add("queued"); return 0, nil }), 0)
		log.Want(t, "lender", "queued")
	})
}

func TestWaitWhoseContextEndsGoesOnOverTheLimit(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		never := future.NewPromise[int](ctx)
		ctx, pool := check.OnPool(ctx, 1)
		future.Go(ctx, func(ctx context.Context) (int, error) {
			ctx, cancel := context.WithTimeout(ctx, time.Second)
			defer cancel()
			_, _ = never.Future().Await(ctx)
			time.Sleep(time.Minute)
			return 0, nil
		})
		release := check.Occupy(ctx)
		queued := future.Go(ctx, check.Value(1))
		time.Sleep(time.Second)
		wantStats(t, pool, executor.Stats{Limit: 1, Running: 2, Queued: 1})
		release()
		check.Pending(t, queued)
		check.Fulfils(t, queued, 1)
	})
}

// lendFor lends ctx's slot for d, on a new goroutine.
func lendFor(ctx context.Context, d time.Duration) {
	go executor.Lend(ctx, func() { time.Sleep(d) })
	synctest.Wait()
}

func TestLastWaitToEndTakesTheSlotBack(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 2)
		task := keepRunning(ctx, time.Minute)
		lendFor(task, time.Second)
		lendFor(task, 2*time.Second)
		wantStats(t, pool, executor.Stats{Limit: 2, Waiting: 1})
		time.Sleep(time.Second)
		wantStats(t, pool, executor.Stats{Limit: 2, Waiting: 1})
		time.Sleep(time.Second)
		wantStats(t, pool, executor.Stats{Limit: 2, Running: 1})
		time.Sleep(time.Minute)
	})
}

// keepRunning starts a task that takes d, and returns its context.
func keepRunning(ctx context.Context, d time.Duration) context.Context {
	contexts := make(chan context.Context)
	future.Go(ctx, func(ctx context.Context) (int, error) {
		contexts <- ctx
		time.Sleep(d)
		return 0, nil
	})
	return <-contexts
}

func TestPoolKeepsItsSizeWhenWaitsOutliveTheTask(t *testing.T) {
	// The task takes 10 s. Another holds the slot, if it is lent, from 0 s to 20 s.
	for name, waits := range map[string][][2]time.Duration{ // when each starts, and how long it is
		"wait after the return":                {{15, 1}},
		"return during a wait":                 {{0, 15}},
		"return while a wait queues for slot":  {{0, 5}},
		"wait while another queues for a slot": {{0, 2}, {3, 30}},
	} {
		for _, option := range []executor.Option{executor.BlockWhenFull(10), executor.RejectWhenFull(10)} {
			check.Run(t, name, func(t *testing.T, ctx context.Context, _ *check.Reports) {
				ctx, pool := check.OnPool(ctx, 1, option)
				task := keepRunning(ctx, 10*time.Second)
				future.Go(ctx, check.After(20*time.Second, check.Value(0)))
				for _, w := range waits {
					time.AfterFunc(w[0]*time.Second, func() { executor.Lend(task, func() { time.Sleep(w[1] * time.Second) }) })
				}
				time.Sleep(time.Minute)
				wantStats(t, pool, executor.Stats{Limit: 1, Completed: 2})
			})
		}
	}
}

func TestWaitThatBeginsWhileAnotherQueuesKeepsTheSlotLent(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 1)
		task := keepRunning(ctx, time.Minute)
		lendFor(task, time.Second)
		release := check.Occupy(ctx)
		time.Sleep(2 * time.Second)
		lendFor(task, time.Second)
		release()
		wantStats(t, pool, executor.Stats{Limit: 1, Waiting: 1, Completed: 1})
		time.Sleep(time.Minute)
	})
}

func TestPanicInAWaitTakesTheSlotBack(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 1)
		check.Fulfils(t, future.Go(ctx, func(ctx context.Context) (stats executor.Stats, _ error) {
			defer func() { _, stats = recover(), pool.Stats() }()
			executor.Lend(ctx, check.Faults[0].Do)
			return stats, nil
		}), executor.Stats{Limit: 1, Running: 1})
	})
}
