package async_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

// page fans out, chains and races as a request handler does, and calls each backend
// through call.
func page(ctx context.Context, call func(name string) future.Task[int]) (int, error) {
	return async.Scope(ctx, func(ctx context.Context) (int, error) {
		orders := future.Then(ctx, future.Go(ctx, call("user")), func(ctx context.Context, user int) (int, error) {
			n, err := call("orders")(ctx)
			return user + n, err
		})
		price := combinator.Any(ctx, call("down"), call("slow"), call("fast"))
		return combinator.Join2(ctx, orders, price, func(_ context.Context, a, b int) (int, error) { return a + b, nil }).Await(ctx)
	})
}

// backends lend their slot while they take their time, as a task that waits should.
func backends(failing string) func(string) future.Task[int] {
	seconds := map[string]int{"user": 1, "orders": 2, "down": 0, "fast": 2, "slow": 60}
	return func(name string) future.Task[int] {
		return func(ctx context.Context) (int, error) {
			if _, err := future.After(ctx, time.Duration(seconds[name])*time.Second).Await(ctx); err != nil {
				return 0, err
			}
			if name == failing || name == "down" {
				return 0, check.ErrBoom
			}
			return seconds[name], nil
		}
	}
}

func TestRequestsShareASmallPoolAndLeaveNothing(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, r *check.Reports) {
		ctx, pool := check.OnPool(ctx, 2)
		var wg sync.WaitGroup
		for i := range 300 {
			wg.Go(func() {
				c := []struct {
					failing  string
					patience time.Duration
					want     string
				}{
					{"", time.Hour, "5 <nil> 3s"},
					{"user", time.Hour, "0 boom 1s"},
					{"", time.Second / 2, "0 context deadline exceeded 500ms"},
				}[i%3]
				ctx, cancel := context.WithTimeout(ctx, c.patience)
				defer cancel()
				start := time.Now()
				v, err := page(ctx, backends(c.failing))
				check.Equal(t, fmt.Sprint(v, err, time.Since(start)), c.want)
			})
		}
		wg.Wait()
		check.Is(t, pool.Shutdown(ctx))
		// Each request that timed out had a replica that was down, which its caller did not learn.
		check.Equal(t, len(r.Unhandled.All()), 100)
		for _, err := range r.Unhandled.All() {
			check.Is(t, err, check.ErrBoom, context.DeadlineExceeded)
		}
	})
}

func TestSharedFutureOutlivesTheRequestThatStartedIt(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var cached *future.Future[int]
		short, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		_, err := async.Scope(short, func(ctx context.Context) (int, error) {
			cached = future.Go(async.Detach(ctx), check.After(time.Minute, check.Value(7)))
			return future.Then(ctx, cached, check.Increment).Await(ctx)
		})
		check.Is(t, err, context.DeadlineExceeded)
		check.Fulfils(t, cached, 7)
	})
}
