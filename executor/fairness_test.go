package executor_test

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestWokenFunctionsDoNotStarveQueuedWork(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnPool(ctx, 4)
		ctx, cancel := context.WithCancel(ctx)
		var turns atomic.Int64
		for range 12 {
			future.Go(ctx, func(ctx context.Context) (int, error) {
				for ctx.Err() == nil {
					turns.Add(1)
					time.Sleep(100 * time.Millisecond)
					_, _ = future.After(ctx, 100*time.Millisecond).Await(ctx)
				}
				return 0, nil
			})
		}
		time.Sleep(time.Minute + 50*time.Millisecond)
		before := turns.Load()
		short, stop := context.WithTimeout(ctx, time.Minute)
		defer stop()
		after, err := future.Go(short, func(context.Context) (int64, error) { return turns.Load(), nil }).Await(ctx)
		check.Is(t, err)
		if got := after - before; got < 32-4 || got > 32+4 { // four start at each instant
			t.Errorf("got %d woken functions first; want 32", got)
		}
		cancel()
		time.Sleep(time.Second)
	})
}

func TestCombinatorTakesOneTurnInABusyQueue(t *testing.T) {
	slow := check.Stubborn(100*time.Millisecond, check.Value(0))
	tasks := slices.Repeat([]future.Task[int]{slow}, 50)
	for name, start := range map[string]func(context.Context) *future.Future[[]int]{
		"All": func(ctx context.Context) *future.Future[[]int] { return combinator.All(ctx, tasks...) },
		"Map": func(ctx context.Context) *future.Future[[]int] {
			return combinator.Map(ctx, tasks, combinator.Unlimited, func(ctx context.Context, task future.Task[int]) (int, error) { return task(ctx) })
		},
	} {
		for _, wrapped := range []bool{false, true} {
			check.Run(t, fmt.Sprint(name, "/wrapped=", wrapped), func(t *testing.T, ctx context.Context, _ *check.Reports) {
				ctx, pool := check.OnPool(ctx, 100)
				others, stop := context.WithCancel(ctx)
				for range 200 {
					go func() {
						for others.Err() == nil {
							_, _ = future.Go(others, slow).Await(others)
						}
					}()
				}
				if wrapped {
					ctx = async.WithExecutor(ctx, executorFunc(pool.Submit))
				}
				time.Sleep(1050 * time.Millisecond)
				began := time.Now()
				check.Fulfils(t, start(ctx), make([]int, 50))
				check.Equal(t, time.Since(began), 250*time.Millisecond)
				stop()
				check.Is(t, pool.Shutdown(ctx))
			})
		}
	}
}

func TestCombinatorStartsNothingOnceShutdownHasGivenUp(t *testing.T) {
	for _, limit := range []int{1, 4, combinator.Unlimited} {
		for _, wrapped := range []bool{false, true} {
			check.Run(t, fmt.Sprint(limit, wrapped), func(t *testing.T, ctx context.Context, _ *check.Reports) {
				ctx, pool := check.OnPool(ctx, 8)
				if wrapped {
					ctx = async.WithExecutor(ctx, executorFunc(pool.Submit))
				}
				var started atomic.Int64
				f := combinator.Map(ctx, make([]int, 1000), limit, func(context.Context, int) (int, error) {
					started.Add(1)
					time.Sleep(time.Second)
					return 0, nil
				})
				short, cancel := context.WithTimeout(ctx, 2500*time.Millisecond)
				defer cancel()
				check.Is(t, pool.Shutdown(short), context.DeadlineExceeded)
				before := started.Load()
				check.Rejects(t, f, executor.ErrClosed)
				check.Equal(t, started.Load(), before)
			})
		}
	}
}

func TestCombinatorThatSucceedsIsNotCountedAsRejected(t *testing.T) {
	for _, limit := range []int{1, 2, 100} {
		check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			ctx, pool := check.OnPool(ctx, limit)
			tasks := slices.Repeat([]future.Task[int]{check.Value(1)}, 4)
			for range 200 {
				check.Fulfils(t, combinator.All(ctx, tasks...), []int{1, 1, 1, 1})
				check.Fulfils(t, combinator.Race(ctx, tasks...), 1)
			}
			synctest.Wait()
			s := pool.Stats()
			check.Equal(t, s, executor.Stats{Limit: limit, Completed: s.Completed})
		})
	}
}

func TestAwaitedCombinatorHasLeftRoomForTheNext(t *testing.T) {
	ctx, _ := check.OnPool(t.Context(), 2, executor.RejectWhenFull(0))
	for range 500 {
		check.Fulfils(t, combinator.All(ctx, check.Value(1), check.Value(2), check.Value(3)), []int{1, 2, 3})
	}
}

func TestTaskThatWaitsForASettlingWorkerShowsAsQueued(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 1, executor.RejectWhenFull(0))
		f := future.Go(ctx, check.After(time.Second, check.Value(1)))
		future.Subscribe(future.NewPromise[int](ctx), []future.Awaitable{f}, func(int, error) { time.Sleep(time.Second) })
		check.Fulfils(t, f, 1)
		next := future.Go(ctx, check.Value(2))
		wantStats(t, pool, executor.Stats{Limit: 1, Running: 1, Queued: 1})
		check.Fulfils(t, next, 2)
	})
}

func TestCombinatorOnAWrappedPoolCancelsItsFirstTask(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx = async.WithExecutor(ctx, executorFunc(executor.NewPool(2).Submit))
		check.Rejects(t, combinator.All(ctx, check.Hang, check.After(time.Second, check.Fail(check.ErrBoom))), check.ErrBoom)
	})
}

func TestBurstThatBlocksGetsAGoroutineEach(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var g check.Gauge
		for range 300 {
			future.Go(ctx, busy(&g))
		}
		time.Sleep(time.Second)
		check.Equal(t, g.Peak(), 300)
	})
}

// Each mix gets a lane in a different state: a worker with a job of its own, one on its way to
// the lane, nested jobs at its front, and contexts that contend for it.
func TestEveryJobThatBlocksStartsAtOnce(t *testing.T) {
	for jobs := 1; jobs <= 6; jobs++ {
		check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			const contexts = 40 // more than there are lanes
			var g check.Gauge
			for range contexts {
				ctx, cancel := context.WithCancel(ctx)
				defer cancel()
				for range jobs {
					future.Go(ctx, func(ctx context.Context) (int, error) {
						for range jobs {
							future.Go(ctx, busy(&g))
						}
						combinator.All(ctx, busy(&g), busy(&g), busy(&g))
						return busy(&g)(ctx)
					})
				}
			}
			synctest.Wait()
			check.Equal(t, g.Peak(), contexts*jobs*(jobs+4))
			time.Sleep(time.Second)
		})
	}
}

func TestSmallBurstThatBlocksStartsAtOnce(t *testing.T) {
	for jobs := range 200 {
		check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			var g check.Gauge
			for range jobs % 8 {
				future.Go(ctx, busy(&g))
			}
			synctest.Wait()
			check.Equal(t, g.Peak(), jobs%8)
			time.Sleep(time.Minute)
		})
	}
}
