package combinator_test

import (
	"context"
	"testing"
	"time"

	"github.com/async/async/combinator"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestTimeoutCountsFromTheTasksStart(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, _ = check.OnPool(ctx, 1)
		start := time.Now()
		future.Go(ctx, input{60, 0, nil}.task())
		quick := future.Go(ctx, combinator.WithTimeout(2*time.Second, input{1, 7, nil}.task()))
		check.Rejects(t, future.Go(ctx, combinator.WithTimeout(2*time.Second, check.Hang)), context.DeadlineExceeded)
		check.Fulfils(t, quick, 7)
		check.Equal(t, time.Since(start), 63*time.Second)
	})
}
