package future_test

import (
	"context"
	"fmt"
	"maps"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

// links has each kind of link, around a function that returns an int.
var links = map[string]func(context.Context, *future.Future[int], future.Task[int]) *future.Future[int]{
	"Then": func(ctx context.Context, f *future.Future[int], fn future.Task[int]) *future.Future[int] {
		return future.Then(ctx, f, func(ctx context.Context, _ int) (int, error) { return fn(ctx) })
	},
	"Compose": func(ctx context.Context, f *future.Future[int], fn future.Task[int]) *future.Future[int] {
		return future.Compose(ctx, f, func(ctx context.Context, _ int) *future.Future[int] {
			v, _ := fn(ctx)
			return future.Resolved(v)
		})
	},
	"Catch": func(ctx context.Context, f *future.Future[int], fn future.Task[int]) *future.Future[int] {
		failed := future.Then(ctx, f, func(context.Context, int) (int, error) { return 0, check.ErrOther })
		return future.Catch(ctx, failed, func(ctx context.Context, _ error) (int, error) { return fn(ctx) })
	},
	"Handle": func(ctx context.Context, f *future.Future[int], fn future.Task[int]) *future.Future[int] {
		return future.Handle(ctx, f, func(ctx context.Context, _ int, _ error) (int, error) { return fn(ctx) })
	},
}

func TestHandlersGetTheOutcome(t *testing.T) {
	ctx, one, failed := t.Context(), future.Resolved(1), future.Rejected[int](check.ErrBoom)
	describe := func(_ context.Context, v int, err error) (string, error) { return fmt.Sprint(v, err), nil }
	check.Fulfils(t, future.Then(ctx, one, func(_ context.Context, v int) (string, error) { return strconv.Itoa(v), nil }), "1")
	check.Fulfils(t, future.Catch(ctx, failed, func(_ context.Context, err error) (int, error) { return len(err.Error()), nil }), 4)
	check.Fulfils(t, future.Handle(ctx, one, describe), "1 <nil>")
	check.Fulfils(t, future.Handle(ctx, failed, describe), "0 boom")
	check.Rejects(t, future.Then(ctx, one, func(context.Context, int) (int, error) { return 5, check.ErrOther }), check.ErrOther)
}

func TestOutcomeWithNoHandlerPassesThroughWithoutATurn(t *testing.T) {
	ctx, _ := check.OnManual(t.Context()) // never flushed
	good, bad := future.NewPromise[int](ctx), future.NewPromise[int](ctx)
	f := future.Catch(ctx, good.Future(), func(context.Context, error) (int, error) { return 0, nil })
	g := links["Compose"](ctx, future.Then(ctx, bad.Future(), check.Increment), check.Panic)
	passOn := func(f *future.Future[int]) *future.Future[int] {
		f = future.Compose[int, int](ctx, future.Then[int, int](ctx, f, nil), nil)
		return future.Finally(ctx, future.Handle[int, int](ctx, future.Catch(ctx, f, nil), nil), nil)
	}
	f, g = passOn(f), passOn(g)
	good.Resolve(7)
	bad.Reject(check.ErrBoom)
	for f, want := range map[*future.Future[int]]future.Result[int]{
		f: {Value: 7}, passOn(f): {Value: 7}, g: {Err: check.ErrBoom}, passOn(g): {Err: check.ErrBoom},
	} {
		if got, _ := f.Poll(); got != want {
			t.Errorf("got %v; want %v", got, want)
		}
	}
}

func TestSettledOutcomePassesAnEndedContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	check.Rejects(t, future.Then(ctx, future.Rejected[int](check.ErrBoom), check.Increment), check.ErrBoom)
}

func TestContextRejectsALinkWhereverItWaits(t *testing.T) {
	for name, link := range links {
		check.Run(t, name, func(t *testing.T, ctx context.Context, r *check.Reports) {
			live, _ := check.OnPool(ctx, 1)
			release := check.Occupy(live)
			never := future.NewPromise[int](live)
			other := future.Then(live, never.Future(), check.Increment)
			ctx, cancel := context.WithCancelCause(live)
			manual, flush := check.OnManual(ctx)
			futures := []*future.Future[int]{
				link(ctx, never.Future(), check.Panic),
				link(ctx, future.NewPromise[int](ctx).Future(), check.Panic),
				link(ctx, future.Resolved(1), check.Panic),
				link(manual, future.Resolved(1), check.Panic),
			}
			cancel(check.ErrOther)
			for _, f := range append(futures, link(ctx, future.Resolved(1), check.Panic)) {
				check.Rejects(t, f, context.Canceled, check.ErrOther)
			}
			flush()
			release()
			never.Resolve(1)
			check.Fulfils(t, other, 2)
			r.Panics.Want(t)
		})
	}
}

func TestLinkDoesNotRunOnAValueThatComesAfterItsContextEnds(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, cancel := context.WithCancel(ctx)
		f := future.Then(ctx, future.Go(ctx, check.Stubborn(time.Second, check.Value(1))), check.Increment)
		synctest.Wait()
		cancel()
		check.Rejects(t, f, context.Canceled)
	})
}

func TestCatchFallsBackAfterADeadlineInsideItsContext(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		short, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		f, fallback := future.Go(short, check.Hang), func(context.Context, error) (int, error) { return 7, nil }
		inside, outside := future.Catch(short, f, fallback), future.Catch(ctx, f, fallback)
		check.Rejects(t, inside, context.DeadlineExceeded)
		check.Fulfils(t, outside, 7)
	})
}

func TestComposeHoldsNoSlotWhileItsFutureIsPending(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 1)
		inner := future.NewPromise[string](ctx)
		f := future.Compose(ctx, future.Resolved(1), func(context.Context, int) *future.Future[string] { return inner.Future() })
		check.Pending(t, f)
		check.Equal(t, pool.Stats(), executor.Stats{Limit: 1, Completed: 1})
		inner.Resolve("a")
		check.Fulfils(t, f, "a")
		check.Rejects(t, future.Compose(ctx, f, func(context.Context, string) *future.Future[int] { return nil }), future.ErrNilFuture)
	})
}

func TestFlatten(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnManual(ctx) // it takes no turn
		outer, inner := future.NewPromise[*future.Future[int]](ctx), future.NewPromise[int](ctx)
		f := future.Flatten(ctx, outer.Future())
		outer.Resolve(inner.Future())
		check.Pending(t, f)
		inner.Resolve(7)
		check.Fulfils(t, f, 7)
		check.Rejects(t, future.Flatten(ctx, future.Resolved(future.Rejected[int](check.ErrBoom))), check.ErrBoom)
		check.Rejects(t, future.Flatten(ctx, future.Rejected[*future.Future[int]](check.ErrOther)), check.ErrOther)
		check.Rejects(t, future.Flatten(ctx, future.Resolved[*future.Future[int]](nil)), future.ErrNilFuture)
	})
}

func TestFaultInATaskOrAHandlerRejectsAndKeepsThePool(t *testing.T) {
	places := maps.Clone(links)
	places["Go"] = func(ctx context.Context, _ *future.Future[int], fn future.Task[int]) *future.Future[int] {
		return future.Go(ctx, fn)
	}
	places["Finally"] = func(ctx context.Context, f *future.Future[int], fn future.Task[int]) *future.Future[int] {
		return future.Finally(ctx, f, func(ctx context.Context, _ int, _ error) { _, _ = fn(ctx) })
	}
	for name, place := range places {
		for _, fault := range check.Faults {
			check.Run(t, name+"/"+fault.Name, func(t *testing.T, ctx context.Context, r *check.Reports) {
				ctx, pool := check.OnPool(ctx, 1)
				f := place(ctx, future.Resolved(1), fault.Task)
				next := future.Go(ctx, check.Value(7))
				check.Rejects(t, f, fault.Err)
				r.Panics.Want(t, fault.Panics...)
				check.Fulfils(t, next, 7)
				synctest.Wait()
				check.Equal(t, pool.Stats().Running, 0)
			})
		}
	}
}

func TestWaitingHandlersCostNoGoroutine(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		p := future.NewPromise[int](ctx)
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		before := check.Goroutines()
		for range 1000 {
			future.Then(ctx, p.Future(), check.Increment)
		}
		synctest.Wait()
		if got := check.Goroutines() - before; got != 0 {
			t.Errorf("got %d more goroutines; want none", got)
		}
	})
}

func TestCancelOrSettleAtAnyPointOfThenLeavesNothingPending(t *testing.T) {
	for n := range int64(12) {
		check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			p := future.NewPromise[int](ctx)
			ending, cancel := context.WithCancel(ctx)
			cancelled := future.Then(check.Trip(ending, n, func() { cancel(); time.Sleep(time.Second) }), p.Future(), check.Increment)
			cancel() // in case n was never reached
			check.Rejects(t, cancelled, context.Canceled)

			live, cancel := context.WithCancel(ctx)
			defer cancel()
			settled := future.Then(check.Trip(live, n, func() { p.Resolve(1) }), p.Future(), check.Increment)
			p.Resolve(1)
			check.Fulfils(t, settled, 2)
		})
	}
}

func TestContextThatEndsWhileALinkAttachesRejectsIt(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		never := future.NewPromise[int](ctx).Future()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		check.Rejects(t, future.Then(check.NewSpy(ctx, cancel), never, check.Increment), context.Canceled)
	})
}
