package docs_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/async/async/combinator"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

// Each test is our side of a row under "The same program, another result".

func TestGoDefersItsTask(t *testing.T) {
	ctx, flush := check.OnManual(t.Context())
	var order check.Log[string]
	future.Go(ctx, func(context.Context) (int, error) { order.Add("body"); return 0, nil })
	order.Add("after")
	flush()
	order.Want(t, "after", "body")
}

func TestFirstSettledInputWinsHoweverItWasDerived(t *testing.T) {
	ctx, _ := check.OnManual(t.Context())
	a := future.Catch(ctx, future.Resolved("a"), func(context.Context, error) (string, error) { return "caught", nil })
	check.Fulfils(t, combinator.RaceOf(ctx, a, future.Resolved("b")), "a")
	check.Fulfils(t, combinator.AnyOf(ctx, a, future.Resolved("b")), "a")
}

func TestEmptyRaceAndAnyAreRejected(t *testing.T) {
	check.Rejects(t, combinator.RaceOf[int](t.Context()), combinator.ErrEmpty)
	check.Rejects(t, combinator.AnyOf[int](t.Context()), combinator.ErrEmpty)
}

func TestBranchesShareOneFailure(t *testing.T) {
	for name, caught := range map[string]bool{"one branch catches it": true, "none does": false} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, r *check.Reports) {
			check.Scoped(ctx, func(ctx context.Context) {
				failed := future.Go(ctx, check.Fail(check.ErrBoom))
				for range 3 {
					future.Then(ctx, failed, check.Increment)
				}
				if caught {
					future.Catch(ctx, failed, func(context.Context, error) (int, error) { return 0, nil })
				}
				synctest.Wait()
			})
			if caught {
				r.Unhandled.Want(t)
			} else {
				r.Unhandled.Want(t, check.ErrBoom)
			}
		})
	}
}

func TestRingOfAdoptionsIsRejected(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		a, b := future.NewPromise[int](ctx), future.NewPromise[int](ctx)
		a.Adopt(b.Future())
		b.Adopt(a.Future())
		check.Rejects(t, a.Future(), future.ErrCycle)
		check.Rejects(t, b.Future(), future.ErrCycle)
	})
}

func TestWithTimeoutWaitsForItsTaskAndAwaitDoesNot(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		stubborn := check.Stubborn(time.Minute, check.Value(7))
		check.Fulfils(t, future.Go(ctx, combinator.WithTimeout(time.Second, stubborn)), 7)

		start, work := time.Now(), future.Go(ctx, stubborn)
		check.Rejects(t, future.Go(ctx, combinator.WithTimeout(time.Second, work.Await)), context.DeadlineExceeded)
		check.Equal(t, time.Since(start), time.Second)
		check.Fulfils(t, work, 7)
	})
}

func TestResolveDoesNotAdopt(t *testing.T) {
	inner := future.Resolved(1)
	outer := future.New(t.Context(), func(resolve func(*future.Future[int]), _ func(error)) { resolve(inner) })
	check.Fulfils(t, outer, inner)
	check.Fulfils(t, future.Flatten(t.Context(), outer), 1)
}

func TestProgressThroughAllHasNoIndex(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		a, b := future.NewPromise[int](ctx), future.NewPromise[int](ctx)
		var updates check.Log[any]
		future.OnProgress(ctx, combinator.AllOf(ctx, a.Future(), b.Future()), updates.Add)
		b.Notify("half")
		synctest.Wait()
		updates.Want(t, "half")
		a.Resolve(1)
		b.Resolve(2)
	})
}
