package combinator_test

import (
	"context"
	"testing"

	"github.com/async/async/combinator"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestCombinatorOverFuturesCancelsNothingAndTakesNoTurn(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		slow := future.Go(ctx, input{60, 1, nil}.task())
		manual, _ := check.OnManual(ctx)
		p := future.NewPromise[int](ctx)
		race := combinator.RaceOf(manual, slow, p.Future())
		p.Resolve(2)
		check.Equal(t, race.String(), "fulfilled")
		check.Fulfils(t, slow, 1)
	})
}

func TestAllKeyedOf(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		futures := map[string]*future.Future[int]{"a": future.Go(ctx, input{1, 1, nil}.task()), "b": future.Resolved(2)}
		f := combinator.AllKeyedOf(ctx, futures)
		futures["a"] = future.Rejected[int](errA)
		check.Fulfils(t, f, map[string]int{"a": 1, "b": 2})
		check.Rejects(t, combinator.AllKeyedOf(ctx, futures), errA)
		check.Fulfils(t, combinator.AllKeyedOf[string, int](ctx, nil), map[string]int{})
	})
}
