package coalesce_test

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/async/async"
	"github.com/async/async/coalesce"
	"github.com/async/async/future"
	"github.com/async/async/futuretest"
	"github.com/async/async/internal/testing/check"
)

type flight = coalesce.Flight[int, int]

func TestFlightServesTheRestWhenTheFirstCallerHangsUp(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var f flight
		first, hangUp := context.WithCancel(ctx)
		left := f.Do(first, 1, check.After(time.Second, check.Value(7)))
		rest := make([]*future.Future[int], 999)
		for i := range rest {
			rest[i] = f.Do(ctx, 1, check.Panic)
		}
		hangUp()
		check.Rejects(t, left, context.Canceled)
		for _, r := range rest {
			check.Fulfils(t, r, 7)
		}
		check.Fulfils(t, f.Do(ctx, 1, check.Value(8)), 8)
	})
}

func TestFlightCancelsTheLoadWhenTheLastCallerLeaves(t *testing.T) {
	for _, last := range []int{0, 500, 999} {
		check.Run(t, fmt.Sprint(last), func(t *testing.T, ctx context.Context, r *check.Reports) {
			var f flight
			var ends check.Log[error]
			hangUps := make([]context.CancelFunc, 1000)
			for i := range hangUps {
				caller, cancel := context.WithCancel(ctx)
				hangUps[i] = cancel
				f.Do(caller, 1, func(ctx context.Context) (int, error) {
					defer func() { ends.Add(ctx.Err()) }()
					return check.Hang(ctx)
				})
			}
			for i, hangUp := range slices.Backward(hangUps) {
				if i != last {
					hangUp()
					synctest.Wait()
				}
			}
			ends.Want(t)
			hangUps[last]()
			synctest.Wait()
			ends.Want(t, context.Canceled)
			r.Unhandled.Want(t)
		})
	}
}

func TestFlightStartsALateCallersLoadAfterTheCancelledOne(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var f flight
		start := time.Now()
		for _, load := range []future.Task[int]{check.Stubborn(time.Second, check.Hang), check.Panic} {
			caller, hangUp := context.WithCancel(ctx)
			f.Do(caller, 1, load)
			synctest.Wait()
			hangUp()
		}
		late, later := f.Do(ctx, 1, check.After(time.Second, check.Value(7))), f.Do(ctx, 1, check.Panic)
		time.Sleep(1500 * time.Millisecond)
		check.Fulfils(t, f.Do(ctx, 1, check.Panic), 7)
		check.Fulfils(t, late, 7)
		check.Fulfils(t, later, 7)
		check.Equal(t, time.Since(start), 2*time.Second)
	})
}

func TestFlightNeverStartsALoadThatNobodyWants(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, r *check.Reports) {
		ctx, flush := check.OnManual(ctx)
		ctx, cancel := context.WithCancel(ctx)
		got := new(flight).Do(ctx, 1, check.Panic)
		cancel()
		flush()
		check.Rejects(t, got, context.Canceled)
		r.Panics.Want(t)
	})
}

func TestFlightLoadThatNobodyWantsDoesNotFailWhenShutdownDropsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, pool := check.OnPool(futuretest.Context(t), 1)
		defer check.Occupy(ctx)()
		ctx, cancel := context.WithCancel(ctx)
		got := new(flight).Do(ctx, 1, check.Panic)
		cancel()
		check.Is(t, pool.Shutdown(ctx), context.Canceled)
		check.Rejects(t, got, context.Canceled)
	})
}

func TestFlightDetachesTheLoad(t *testing.T) {
	type key struct{}
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var f flight
		first, cancel := context.WithTimeout(context.WithValue(ctx, key{}, 7), time.Hour)
		defer cancel()
		var second *future.Future[int]
		check.Scoped(first, func(first context.Context) {
			f.Do(first, 1, check.After(time.Second, func(ctx context.Context) (int, error) {
				_, hasDeadline := ctx.Deadline()
				check.Equal(t, hasDeadline, false)
				return ctx.Value(key{}).(int), nil
			}))
			second = f.Do(ctx, 1, check.Panic)
		})
		check.Pending(t, second)
		check.Fulfils(t, second, 7)
	})
}

func TestFlightForgetLeavesWaitersTheOldLoad(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var f flight
		start := time.Now()
		old := f.Do(ctx, 1, check.After(time.Second, check.Value(1)))
		f.Forget(1)
		f.Do(ctx, 1, check.After(2*time.Second, check.Value(2)))
		check.Fulfils(t, old, 1)
		check.Fulfils(t, f.Do(ctx, 1, check.Panic), 2)
		check.Equal(t, time.Since(start), 2*time.Second)
	})
}

func TestFlightRejectsALoadThatAsksForItsOwnKey(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var f, other flight
		check.Fulfils(t, f.Do(ctx, 1, func(ctx context.Context) (int, error) {
			check.Rejects(t, f.Do(ctx, 1, check.Panic), future.ErrCycle)
			check.Rejects(t, f.Do(async.Detach(ctx), 1, check.Panic), future.ErrCycle)
			check.Fulfils(t, other.Do(ctx, 1, check.Value(3)), 3)
			return f.Do(ctx, 2, func(ctx context.Context) (int, error) {
				check.Rejects(t, f.Do(ctx, 1, check.Panic), future.ErrCycle)
				return 7, nil
			}).Await(ctx)
		}), 7)
	})
}

func TestFlightReportsAFailureThatCameAfterEveryCallerLeft(t *testing.T) {
	ctx, r := check.Record(t.Context())
	ctx, cancel := context.WithCancel(ctx)
	new(flight).Do(ctx, 1, func(ctx context.Context) (int, error) {
		cancel()
		<-ctx.Done()
		return 0, check.ErrBoom
	})
	for deadline := time.Now().Add(time.Minute); r.Unhandled.All() == nil && time.Now().Before(deadline); {
		runtime.GC()
	}
	r.Unhandled.Want(t, check.ErrBoom)
}

func TestFlightKeepsNoCallerThatLeftAndNoSettledLoad(t *testing.T) {
	ctx, flush := check.OnManual(t.Context())
	var f flight
	var nans coalesce.Flight[float64, int]
	n, before := 2000, check.Heap()
	for key := range n {
		f.Do(ctx, key, check.Value(1))
		nans.Do(ctx, math.NaN(), check.Value(1))
	}
	flush()
	ctx, flush = check.OnManual(t.Context())
	stays := f.Do(ctx, 0, check.Value(7))
	for range n {
		caller, hangUp := context.WithCancel(ctx)
		f.Do(caller, 0, check.Panic)
		hangUp()
	}
	if grown := check.Heap() - before; grown > int64(n)*100 {
		t.Errorf("the heap grew by %d bytes over %d callers", grown, n)
	}
	flush()
	check.Fulfils(t, stays, 7)
	runtime.KeepAlive(&nans)
}
