package combinator_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

// A step is a task in a comparison with errgroup.
type step struct {
	input
	stubborn bool // it ignores its context
}

// A trace is what a caller can see of a group of steps.
type trace struct {
	Values   []int
	Err      error
	Causes   []error // of each step's context, as it returned
	Returned time.Duration
}

// runSteps makes tasks of steps, and traces how group runs them. A deadline falls
// between two steps, so that the order of events is fixed.
func runSteps(t *testing.T, steps []step, deadline time.Duration, group func(context.Context, []future.Task[int]) ([]int, error)) (tr trace) {
	t.Helper()
	check.Bubble(t, func(_ *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, cancel := context.WithTimeoutCause(ctx, deadline*time.Second+time.Second/2, errB)
		defer cancel()
		tr.Causes = make([]error, len(steps))
		var tasks []future.Task[int]
		for i, s := range steps {
			tasks = append(tasks, func(ctx context.Context) (int, error) {
				defer func() { tr.Causes[i] = context.Cause(ctx) }()
				if s.stubborn {
					ctx = context.Background()
				}
				return s.task()(ctx)
			})
		}
		start := time.Now()
		if tr.Values, tr.Err = group(ctx, tasks); tr.Err != nil {
			tr.Values = nil
		}
		tr.Returned = time.Since(start)
	})
	return tr
}

func byErrgroup(ctx context.Context, tasks []future.Task[int]) ([]int, error) {
	g, ctx := errgroup.WithContext(ctx)
	values := make([]int, len(tasks))
	for i, task := range tasks {
		g.Go(func() (err error) {
			values[i], err = task(ctx)
			return err
		})
	}
	return values, g.Wait()
}

func TestAllMapAndRunAgreeWithErrgroup(t *testing.T) {
	ours := map[string]func(context.Context, []future.Task[int]) ([]int, error){
		"All": func(ctx context.Context, tasks []future.Task[int]) ([]int, error) {
			return combinator.All(ctx, tasks...).Await(context.Background())
		},
		"Map": func(ctx context.Context, tasks []future.Task[int]) ([]int, error) {
			call := func(ctx context.Context, task future.Task[int]) (int, error) { return task(ctx) }
			return combinator.Map(ctx, tasks, len(tasks), call).Await(context.Background())
		},
		"Run": func(ctx context.Context, tasks []future.Task[int]) ([]int, error) {
			values, fns := make([]int, len(tasks)), make([]func(context.Context) error, len(tasks))
			for i, task := range tasks {
				fns[i] = func(ctx context.Context) (err error) {
					values[i], err = task(ctx)
					return err
				}
			}
			return values, combinator.Run(ctx, fns...)
		},
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var steps []step
		for i, seconds := range random.Perm(random.IntN(6)) {
			s := step{input{time.Duration(seconds + 1), i, nil}, random.IntN(2) == 0}
			if random.IntN(4) == 0 {
				s.err = fmt.Errorf("step %d", i)
			}
			steps = append(steps, s)
		}
		deadline := time.Duration(random.IntN(10))
		want := runSteps(t, steps, deadline, byErrgroup)
		for name, group := range ours {
			if got := runSteps(t, steps, deadline, group); !reflect.DeepEqual(got, want) {
				t.Fatalf("%s of %v, deadline %d: got %+v; want %+v", name, steps, deadline, got, want)
			}
		}
	}
}

func TestDecidedCombinatorEndsTheWinnersContextToo(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		own := func(ctx context.Context) (context.Context, error) { return ctx, nil }
		winner, _ := combinator.Race(ctx, own).Await(ctx)
		all, _ := combinator.All(ctx, own).Await(ctx)
		check.Is(t, winner.Err(), context.Canceled)
		check.Is(t, all[0].Err(), context.Canceled)
	})
}

func TestRaceSettlesAtOnceAndItsScopeWaitsForTheLosers(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, r *check.Reports) {
		start := time.Now()
		check.Scoped(ctx, func(ctx context.Context) {
			check.Fulfils(t, combinator.Race(ctx, check.Stubborn(time.Minute, check.Panic), check.Hang, input{1, 7, nil}.task()), 7)
			check.Equal(t, time.Since(start), time.Second)
		})
		check.Equal(t, time.Since(start), time.Minute)
		r.Panics.Want(t, check.ErrBoom)
		r.Unhandled.Want(t)
	})
}

func TestTasksThatWaitForEachOtherFinish(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		const n = 300
		var arrived sync.WaitGroup
		arrived.Add(n)
		check.Is(t, combinator.Run(ctx, slices.Repeat([]func(context.Context) error{func(context.Context) error {
			arrived.Done()
			arrived.Wait()
			return nil
		}}, n)...))

		ctx, _ = check.OnPool(ctx, 1) // where the first must lend its slot
		p := future.NewPromise[int](ctx)
		check.Fulfils(t, combinator.All(ctx, p.Future().Await, func(context.Context) (int, error) { p.Resolve(1); return 2, nil }), []int{1, 2})
	})
}

func TestAllDoesNotWaitForItsOwnQueuedWorker(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 1)
		start := time.Now()
		f := combinator.All(ctx, input{1, 1, nil}.task(), check.Value(2))
		check.Fulfils(t, f, []int{1, 2})
		release := check.Occupy(ctx)
		f = combinator.All(ctx, check.Value(1), check.Value(2))
		future.Go(ctx, input{60, 0, nil}.task()) // ahead of the second worker
		release()
		check.Fulfils(t, f, []int{1, 2})
		check.Equal(t, time.Since(start), time.Second)
		check.Is(t, pool.Shutdown(ctx))
	})
}

func TestMapLimitCountsCallsThatHaveLentTheirSlot(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnPool(ctx, 2)
		var g check.Gauge
		items, want := make([]int, 200), make([]int, 200)
		for i := range items {
			items[i], want[i] = i, -i
		}
		check.Fulfils(t, combinator.Map(ctx, items, 5, func(ctx context.Context, i int) (_ int, err error) {
			g.During(func() { _, err = future.After(ctx, time.Second).Await(ctx) })
			return -i, err
		}), want)
		check.Equal(t, g.Peak(), 5)
		check.Fulfils(t, combinator.Map(ctx, nil, 0, check.Increment), []int{})
	})
}

func TestMapStartsNothingAfterAnError(t *testing.T) {
	var started check.Log[int]
	check.Is(t, combinator.ForEach(t.Context(), []int{0, 1, 2, 3}, 1, func(_ context.Context, i int) error {
		if started.Add(i); i == 1 {
			return errA
		}
		return nil
	}), errA)
	started.Want(t, 0, 1)
}

func TestLongMapGivesWayWithinAHundredItems(t *testing.T) {
	for _, c := range []struct{ pool, limit int }{{1, 1}, {1, 8}, {4, 4}, {4, 100}} {
		check.Run(t, fmt.Sprint(c), func(t *testing.T, ctx context.Context, _ *check.Reports) {
			ctx, _ = check.OnPool(ctx, c.pool)
			var started atomic.Int64
			f := combinator.Map(ctx, make([]int, 2000), c.limit, func(context.Context, int) (int, error) {
				started.Add(1)
				time.Sleep(time.Second)
				return 0, nil
			})
			for range 5 {
				time.Sleep(7 * time.Second / 2)
				before := started.Load()
				after, _ := future.Go(ctx, func(context.Context) (int64, error) { return started.Load(), nil }).Await(ctx)
				if after-before > 100 {
					t.Errorf("got %d items first; want at most 100", after-before)
				}
			}
			check.Fulfils(t, f, make([]int, 2000))
		})
	}
}

func TestCancellationHidesNoError(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		pooled, _ := check.OnPool(ctx, 1)
		short, cancel := context.WithTimeout(pooled, time.Second)
		defer cancel()
		// The second task is given up before the first returns its error.
		check.Equal(t, check.Rejection(t, combinator.All(short, check.Stubborn(time.Minute, check.Fail(errA)), check.Panic)), errA)

		short, cancel = context.WithTimeout(ctx, time.Second)
		defer cancel()
		cutShort := combinator.AllSettled(short, check.Fail(errA), check.Hang)
		whole := combinator.AllSettled(short, check.Stubborn(time.Minute, check.Fail(errA)))
		check.Rejects(t, cutShort, context.DeadlineExceeded, errA)
		check.Fulfils(t, whole, []future.Result[int]{{Err: errA}})
	})
}

func TestTasksThatAClosingPoolDropsFailTheirCombinator(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 1)
		all := combinator.All(ctx, check.Hang, check.Panic)
		synctest.Wait()
		settled := combinator.AllSettled(ctx, check.Panic, check.Panic)
		short, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		check.Is(t, pool.Shutdown(short), context.DeadlineExceeded)
		check.Rejects(t, all, executor.ErrClosed)
		check.Fulfils(t, settled, []future.Result[int]{{Err: executor.ErrClosed}, {Err: executor.ErrClosed}})
	})
}

func TestFaultInATaskIsItsOutcome(t *testing.T) {
	for _, fault := range check.Faults {
		for _, name := range []string{"pool", "inline"} {
			check.Run(t, fault.Name+"/"+name, func(t *testing.T, ctx context.Context, r *check.Reports) {
				ctx, pool := check.OnPool(ctx, 1)
				if name == "inline" {
					ctx = async.WithExecutor(ctx, check.Inline)
				}
				var ran check.Log[int]
				note := func(ctx context.Context) (int, error) { ran.Add(1); return 1, ctx.Err() }
				check.Scoped(ctx, func(ctx context.Context) {
					check.Aside(func() { combinator.AllSettled(ctx, note, fault.Task, note, fault.Task, note) })
					synctest.Wait()
				})
				ran.Want(t, 1, 1, 1)
				r.Panics.Want(t, slices.Concat(fault.Panics, fault.Panics)...)
				r.Unhandled.Want(t)
				if name == "pool" {
					check.Rejects(t, combinator.All(ctx, note, fault.Task), fault.Err)
					check.Rejects(t, combinator.Race(ctx, fault.Task, note), fault.Err)
					check.Fulfils(t, combinator.Any(ctx, fault.Task, note), 1)
					check.Is(t, combinator.ForEach(ctx, []int{1}, 1, func(context.Context, int) error { fault.Do(); return nil }), fault.Err)
					check.Is(t, pool.Shutdown(ctx))
				}
			})
		}
	}
}

func TestTasksNotifyTheirCombinatorsFuture(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		say := func(word string) future.Task[int] {
			return check.After(time.Second, func(ctx context.Context) (int, error) { future.Notify(ctx, word); return 0, nil })
		}
		var log check.Log[any]
		future.OnProgress(ctx, combinator.All(ctx, say("All")), log.Add)
		time.Sleep(time.Minute)
		future.OnProgress(ctx, future.Go(ctx, combinator.WithHedge(time.Minute, 2, say("hedge"))), log.Add)
		time.Sleep(time.Minute)
		log.Want(t, "All", "hedge")
	})
}
