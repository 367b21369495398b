package executor_test

import (
	"context"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/sync/singleflight"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

// A lock is a mutex whose wait a synctest bubble can see.
type lock chan struct{}

func (l lock) during(fn func()) {
	l <- struct{}{}
	defer func() { <-l }()
	fn()
}

// retryOnce waits between two attempts, and so lends its slot.
func retryOnce(ctx context.Context) {
	failed := false
	_, _ = combinator.WithRetry(combinator.Backoff{Base: time.Millisecond}, func(context.Context) (int, error) {
		if failed = !failed; failed {
			return 0, check.ErrBoom
		}
		return 0, nil
	})(ctx)
}

// contend starts n tasks that each call wait while they hold a lock.
func contend(ctx context.Context, n int, during func(func()), wait func(context.Context)) *future.Future[[]int] {
	futures := make([]*future.Future[int], n)
	for i := range futures {
		futures[i] = future.Go(ctx, func(ctx context.Context) (int, error) {
			during(func() { wait(ctx) })
			return 0, nil
		})
	}
	return combinator.AllOf(ctx, futures...)
}

func TestLockHeldAcrossAWaitDoesNotStallAGrowingPoolForEachTask(t *testing.T) {
	// The excess is gone once the last task has left the queue, which costs one more stall.
	for tasks, stalls := range map[int]int64{9: 1, 500: 2} {
		check.Run(t, strconv.Itoa(tasks), func(t *testing.T, ctx context.Context, _ *check.Reports) {
			ctx, pool := check.OnPool(ctx, 8, executor.GrowWhenStalled(time.Second, 9), executor.BlockWhenFull(1000))
			check.Fulfils(t, contend(ctx, tasks, make(lock, 1).during, retryOnce), make([]int, tasks))
			wantStats(t, pool, executor.Stats{Limit: 8, Completed: int64(tasks), Stalls: stalls})
		})
	}
}

func TestGrowingPoolGetsPastRealLocks(t *testing.T) {
	var mu sync.Mutex
	var once sync.Once
	var flight singleflight.Group
	sem := semaphore.NewWeighted(1)
	for name, during := range map[string]func(func()){
		"mutex": func(fn func()) { mu.Lock(); defer mu.Unlock(); fn() },
		"once":  once.Do,
		"semaphore": func(fn func()) {
			_ = sem.Acquire(t.Context(), 1)
			defer sem.Release(1)
			fn()
		},
		"singleflight": func(fn func()) { _, _, _ = flight.Do("", func() (any, error) { fn(); return 0, nil }) },
	} {
		t.Run(name, func(t *testing.T) {
			ctx, _ := check.OnPool(t.Context(), 8, executor.GrowWhenStalled(time.Millisecond, 100))
			check.Fulfils(t, contend(ctx, 12, during, retryOnce), make([]int, 12))
		})
	}
}

func TestDefaultPoolGetsPastALock(t *testing.T) {
	if check.Race() {
		t.Skip("ten thousand goroutines take long under the race detector")
	}
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		before := executor.Default().Stats().Stalls
		check.Fulfils(t, contend(ctx, 10_100, make(lock, 1).during, retryOnce), make([]int, 10_100))
		check.Equal(t, executor.Default().Stats().Stalls-before, 2)
	})
}

func TestHolderThatAwaitsQueuedWorkFinishes(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnPool(ctx, 2, executor.GrowWhenStalled(time.Second, 64))
		check.Fulfils(t, contend(ctx, 40, make(lock, 1).during, func(ctx context.Context) {
			_, _ = future.Go(ctx, check.Value(1)).Await(ctx)
		}), make([]int, 40))
	})
}

func TestPoolAtItsCeilingGivesTheWokenFunctionsRoomToQueuedWork(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnPool(ctx, 1, executor.GrowWhenStalled(time.Second, 2))
		start := time.Now()
		defer lendUntil(ctx)()
		queued := make([]*future.Future[int], 10)
		woken := future.Go(ctx, func(ctx context.Context) (int, error) {
			executor.Lend(ctx, func() { time.Sleep(time.Millisecond) }) // the hog takes the slot
			for i := range queued {
				queued[i] = future.Go(ctx, check.Value(0))
			}
			return 0, nil
		})
		defer hog(ctx, 1)()
		check.Fulfils(t, woken, 0)
		check.Fulfils(t, combinator.AllOf(ctx, queued...), make([]int, len(queued)))
		check.Equal(t, time.Since(start).Round(time.Second), 2*time.Second) // one stall to wake, one for all ten
	})
}

// lendUntil starts a task that lends its slot until the returned function is called.
func lendUntil(ctx context.Context) (wake func()) {
	gate := make(chan struct{})
	future.Go(ctx, func(ctx context.Context) (int, error) {
		executor.Lend(ctx, func() { <-gate })
		return 0, nil
	})
	synctest.Wait()
	return func() { close(gate) }
}

// hog starts n tasks that hold their slots until the returned function is called.
func hog(ctx context.Context, n int) (release func()) {
	gate := make(chan int)
	for range n {
		future.Go(ctx, func(context.Context) (int, error) { return <-gate, nil })
	}
	synctest.Wait()
	return func() { close(gate) }
}

// runningAfter sleeps for d, and returns how many functions run then.
func runningAfter(pool *executor.Pool, d time.Duration) int {
	time.Sleep(d)
	synctest.Wait()
	return pool.Stats().Running
}

func TestSlowPoolDoublesItsExcessUpToItsCeiling(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 2, executor.RejectWhenFull(100), executor.GrowWhenStalled(time.Second, 12))
		defer lendUntil(ctx)()
		defer hog(ctx, 50)()
		for _, want := range []int{3, 4, 6, 10, 12, 12, 12} {
			check.Equal(t, runningAfter(pool, time.Second), want)
		}
		wantStats(t, pool, executor.Stats{Limit: 2, Running: 12, Waiting: 1, Queued: 38, Stalls: 1})
	})
}

func TestPoolWithNothingLentIsNotStalled(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 2, executor.GrowWhenStalled(time.Second, 12))
		defer hog(ctx, 5)()
		time.Sleep(time.Hour)
		wantStats(t, pool, executor.Stats{Limit: 2, Running: 2, Queued: 3})
	})
}

func TestPoolWhoseSlotsChangeHandsIsNotStalled(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 1, executor.GrowWhenStalled(2*time.Second, 12))
		var g check.Gauge
		check.Fulfils(t, future.Go(ctx, func(ctx context.Context) ([]int, error) {
			return combinator.All(ctx, slices.Repeat([]future.Task[int]{busy(&g)}, 20)...).Await(ctx)
		}), make([]int, 20))
		check.Equal(t, g.Peak(), 1)
		check.Equal(t, pool.Stats().Stalls, 0)
	})
}

func TestExcessHalvesWithNoStallAndGoesWhenNothingWaits(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 1, executor.GrowWhenStalled(time.Second, 9))
		wake, release := lendUntil(ctx), hog(ctx, 9)
		for range 1000 {
			future.Go(ctx, check.After(100*time.Millisecond, check.Value(0)))
		}
		check.Equal(t, runningAfter(pool, 4500*time.Millisecond), 9)
		release()
		check.Equal(t, runningAfter(pool, 2050*time.Millisecond), 9)
		for _, want := range []int{5, 3, 2, 1} {
			check.Equal(t, runningAfter(pool, 4*time.Second), want)
		}
		time.Sleep(time.Hour)

		release = hog(ctx, 3)
		check.Equal(t, runningAfter(pool, time.Second), 2)
		release()
		synctest.Wait()
		defer hog(ctx, 3)()
		check.Equal(t, pool.Stats().Running, 1)
		wake()
	})
}

func TestWaitsThatTimeOutDoNotHideAStall(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 1, executor.GrowWhenStalled(time.Second, 2))
		l := make(lock, 1)
		check.Fulfils(t, contend(ctx, 2, l.during, func(ctx context.Context) {
			time.Sleep(time.Millisecond) // for the other task to queue
			for err := check.ErrBoom; err != nil; {
				short, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
				_, err = future.Go(short, check.Value(1)).Await(short)
				cancel()
			}
		}), []int{0, 0})
		check.Equal(t, pool.Stats().Stalls, 1)
	})
}

func TestPoolThatCannotGrowWarnsOnce(t *testing.T) {
	for name, options := range map[string][]executor.Option{
		"no option":      nil,
		"at its ceiling": {executor.GrowWhenStalled(time.Second, 2)},
	} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			log := check.CaptureLog(t)
			ctx, pool := check.OnPool(ctx, 1, options...)
			defer lendUntil(ctx)()
			for round := range 2 {
				release := hog(ctx, 5)
				time.Sleep(10*time.Second - time.Millisecond)
				check.Equal(t, len(log.With("GrowWhenStalled")), round)
				time.Sleep(time.Hour)
				check.Equal(t, len(log.With("level=WARN", "lock", "slow", "GrowWhenStalled")), 1)
				check.Equal(t, pool.Stats().Stalls, int64(round+1))
				release()
				synctest.Wait()
			}
		})
	}
}

func TestResizeEndsTheGrowthOfTheDefaultPoolAlone(t *testing.T) {
	if os.Getenv("ASYNC_TEST_RESIZE") == "" { // it cannot be undone
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), "ASYNC_TEST_RESIZE=1")
		if output, err := child.CombinedOutput(); err != nil {
			t.Errorf("%v\n%s", err, output)
		}
		return
	}
	for pool, want := range map[*executor.Pool]int{executor.Default(): 1, executor.NewPool(9, executor.GrowWhenStalled(time.Second, 4)): 3} {
		check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			pool.Resize(1)
			ctx = async.WithExecutor(ctx, pool)
			defer lendUntil(ctx)()
			defer hog(ctx, 3)()
			check.Equal(t, runningAfter(pool, 5*time.Second), want)
		})
	}
}

func TestGrowWhenStalledNeedsPositiveArguments(t *testing.T) {
	check.Misuse(t, map[string]func(){
		"executor.GrowWhenStalled after 0s":  func() { executor.GrowWhenStalled(0, 1) },
		"executor.GrowWhenStalled ceiling 0": func() { executor.GrowWhenStalled(1, 0) },
	})
}
