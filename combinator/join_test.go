package combinator_test

import (
	"context"
	"testing"

	"github.com/async/async/combinator"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestJoin(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		a, b, c, d := future.Go(ctx, input{1, 1, nil}.task()), future.Resolved("b"), future.Resolved(true), future.Resolved(0.5)
		check.Fulfils(t, combinator.Join4(ctx, a, b, c, d, func(_ context.Context, a int, b string, c bool, d float64) ([]any, error) {
			return []any{a, b, c, d}, nil
		}), []any{1, "b", true, 0.5})
		check.Rejects(t, combinator.Join3(ctx, a, b, c, func(_ context.Context, a int, b string, c bool) (int, error) {
			check.Equal(t, []any{a, b, c}, []any{1, "b", true})
			panic(errB)
		}), errB)
	})
}

func TestJoinRejectsAtTheFirstError(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		never, fails := future.NewPromise[string](ctx).Future(), future.Go(ctx, input{1, 0, errA}.task())
		check.Rejects(t, combinator.Join2(ctx, never, fails, func(context.Context, string, int) (int, error) { panic("called") }), errA)
	})
}
