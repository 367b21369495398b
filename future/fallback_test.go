package future_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestFallbackAdoptsWhatItsHandlerReturns(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, r *check.Reports) {
		ctx, pool := check.OnPool(ctx, 1)
		check.Scoped(ctx, func(ctx context.Context) {
			spare := future.NewPromise[int](ctx)
			f := future.Fallback(ctx, future.Go(ctx, check.Fail(check.ErrBoom)), func(_ context.Context, err error) *future.Future[int] {
				check.Is(t, err, check.ErrBoom)
				return spare.Future()
			})
			check.Pending(t, f)
			check.Equal(t, pool.Stats().Running, 0)
			spare.Resolve(7)
			check.Fulfils(t, f, 7)
		})
		r.Unhandled.Want(t)

		none := func(context.Context, error) *future.Future[int] { return nil }
		check.Fulfils(t, future.Fallback(ctx, future.Resolved(1), none), 1)
		check.Rejects(t, future.Fallback(ctx, future.Rejected[int](check.ErrBoom), none), future.ErrNilFuture)
		check.Rejects(t, future.Fallback(ctx, future.Rejected[int](check.ErrBoom), nil), check.ErrBoom)
	})
	check.Misuse(t, map[string]func(){"future.Fallback f nil": func() { future.Fallback[int](t.Context(), nil, nil) }})
}

func ExampleFallback() {
	ctx := context.Background()
	fromCache := future.Rejected[string](errors.New("miss"))
	name := future.Fallback(ctx, fromCache, func(ctx context.Context, _ error) *future.Future[string] {
		return future.Go(ctx, func(context.Context) (string, error) { return "from the database", nil })
	})
	fmt.Println(name.Await(ctx))
	// Output: from the database <nil>
}
