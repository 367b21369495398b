package future_test

import (
	"context"
	"fmt"
	"runtime"
	"testing"

	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func futuresOf(ps []*future.Promise[int]) []*future.Future[int] {
	futures := make([]*future.Future[int], len(ps))
	for i, p := range ps {
		futures[i] = p.Future()
	}
	return futures
}

func TestSubscribeGivesSettledFuturesFirstAndStopsWhenDecided(t *testing.T) {
	ps, p := promises(t.Context(), 5), future.NewPromise[int](t.Context())
	ps[3].Resolve(0)
	ps[1].Reject(check.ErrBoom)
	var log check.Log[string]
	stop := future.Subscribe(p, futuresOf(ps), func(i int, err error) {
		log.Add(fmt.Sprint(i, err))
		switch i {
		case 3:
			ps[2].Resolve(0) // before Subscribe has got round to it
		case 4:
			p.Resolve(0)
		}
	})
	log.Want(t, "1 boom", "3 <nil>", "2 <nil>")
	ps[4].Resolve(0)
	ps[0].Resolve(0)
	log.Want(t, "1 boom", "3 <nil>", "2 <nil>", "4 <nil>")
	check.Equal(t, stop(), false)
}

func TestStopLetsGoWithoutDeciding(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, r *check.Reports) {
		p := future.NewPromise[int](ctx)
		check.Scoped(ctx, func(ctx context.Context) {
			ps := promises(ctx, 1)
			stop := future.Subscribe(p, futuresOf(ps), func(int, error) { t.Error("called after stop") })
			check.Equal(t, []bool{stop(), stop()}, []bool{true, false})
			check.Equal(t, p.Resolve(1), true)
			ps[0].Reject(check.ErrBoom)
		})
		r.Unhandled.Want(t, check.ErrBoom)
	})
}

func TestStopJustAfterTheDecisionStillObservesTheInputs(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, r *check.Reports) {
		p, other := future.NewPromise[int](ctx), future.NewPromise[bool](ctx)
		check.Scoped(ctx, func(ctx context.Context) {
			// This older listener of p calls stop before the subscription hears of the decision.
			var stop func() bool
			future.Subscribe(other, []future.Awaitable{p.Future()}, func(int, error) { other.Resolve(stop()) })
			ps := promises(ctx, 1)
			stop = future.Subscribe(p, futuresOf(ps), func(int, error) { t.Error("called after the decision") })
			p.Resolve(1)
			ps[0].Reject(check.ErrBoom)
		})
		check.Fulfils(t, other.Future(), false)
		r.Unhandled.Want(t)
	})
}

func TestSubscribeNeverOverlapsCalls(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ps, p := promises(ctx, 500), future.NewPromise[int](ctx)
		calls, sum := 0, 0 // the race detector guards these
		future.Subscribe(p, futuresOf(ps), func(i int, _ error) {
			n := calls
			runtime.Gosched()
			if calls, sum = n+1, sum+i; calls == len(ps) {
				p.Resolve(sum)
			}
		})
		for _, p := range ps {
			go p.Resolve(0)
		}
		check.Fulfils(t, p.Future(), 500*499/2)
	})
}

func TestFaultInASubscriberRejectsItsPromise(t *testing.T) {
	for _, fault := range check.Faults {
		check.Run(t, fault.Name, func(t *testing.T, ctx context.Context, r *check.Reports) {
			ps, p := promises(ctx, 1), future.NewPromise[int](ctx)
			future.Subscribe(p, futuresOf(ps), func(int, error) { fault.Do() })
			next, sibling := future.Then(ctx, p.Future(), check.Increment), future.Then(ctx, ps[0].Future(), check.Increment)
			check.Aside(func() { ps[0].Resolve(1) })
			check.Rejects(t, next, fault.Err)
			check.Fulfils(t, sibling, 2)
			r.Panics.Want(t, fault.Panics...)
		})
	}
}
