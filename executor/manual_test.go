package executor_test

import (
	"context"
	"testing"

	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestManualRunsNothingUntilFlush(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, flush := check.OnManual(ctx)
		f := future.Then(ctx, future.Go(ctx, check.Value(1)), check.Increment)
		check.Pending(t, f)
		flush()
		check.Equal(t, f.String(), "fulfilled")
	})
}

func TestManualGoesOnAfterAGoexit(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, flush := check.OnManual(ctx)
		exits, next := future.Go(ctx, check.Faults[1].Task), future.Go(ctx, check.Value(1))
		check.Aside(flush)
		check.Rejects(t, exits, future.ErrGoexit)
		flush()
		check.Fulfils(t, next, 1)
	})
}
