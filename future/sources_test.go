package future_test

import (
	"context"
	"testing"
	"time"

	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestFromChan(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ch := make(chan int, 2)
		ch <- 1
		ch <- 2
		check.Fulfils(t, future.FromChan(ctx, ch), 1)
		check.Equal(t, <-ch, 2)

		f := future.FromChan(ctx, ch)
		check.Pending(t, f)
		ch <- 3
		check.Fulfils(t, f, 3)

		close(ch)
		check.Rejects(t, future.FromChan(ctx, ch), future.ErrChanClosed)
	})
}

func TestFromChanNeverDropsAValue(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ch := make(chan int)
		ctx, cancel := context.WithCancel(ctx)
		got, waiting := future.FromChan(ctx, ch), future.FromChan(ctx, make(chan int))
		ch <- 1
		cancel()
		check.Fulfils(t, got, 1)
		check.Rejects(t, waiting, context.Canceled)

		full := make(chan int, 1)
		full <- 2
		check.Rejects(t, future.FromChan(ctx, full), context.Canceled)
		check.Equal(t, len(full), 1)
	})
}

func TestAfter(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		start := time.Now()
		ctx, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		check.Fulfils(t, future.After(ctx, time.Second), start.Add(time.Second))
		check.Rejects(t, future.After(ctx, time.Hour), context.DeadlineExceeded)
		check.Rejects(t, future.After(ctx, 0), context.DeadlineExceeded)
		check.Equal(t, time.Since(start), time.Minute)
	})
}

func TestAfterNoTimeIsFulfilledAtOnce(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		for _, d := range []time.Duration{0, -time.Hour} {
			got, _ := future.After(ctx, d).Poll()
			check.Equal(t, got, future.Result[time.Time]{Value: time.Now()})
		}
	})
}
