package stream_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/async/async/combinator"
	"github.com/async/async/internal/testing/check"
	"github.com/async/async/stream"
)

// live sends each value when that many seconds have passed, and then stays open.
func live(values ...int) stream.Stream[int] {
	ch := make(chan int, len(values))
	for _, v := range values {
		time.AfterFunc(time.Duration(v)*time.Second, func() { ch <- v })
	}
	return stream.FromChan(ch)
}

// arrivals runs s for an hour with an emit that takes busy, and returns what came when.
func arrivals[T any](ctx context.Context, s stream.Stream[T], busy time.Duration) (log []string) {
	ctx, cancel := context.WithTimeout(ctx, time.Hour)
	defer cancel()
	start := time.Now()
	note := func(v any) { log = append(log, fmt.Sprint(v, " at ", time.Since(start))) }
	note(s(ctx, func(v T) error {
		note(v)
		time.Sleep(busy)
		return nil
	}))
	return log
}

const hourIsUp = "context deadline exceeded at 1h0m0s"

func TestResultsAndErrorsOfAQuietChannelArriveOnTime(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		fn := failAt3(new(check.Log[int]))
		check.Equal(t, arrivals(ctx, stream.Map(live(1, 10), 4, fn), 0), []string{"1 at 2s", "10 at 20s", hourIsUp})
		check.Equal(t, arrivals(ctx, stream.Map(live(1, 3), 4, fn), 0), []string{"1 at 2s", "boom at 4s"})
		check.Equal(t, arrivals(ctx, stream.MapUnordered(live(1, 3), 4, fn), 0), []string{"1 at 2s", "boom at 4s"})
	})
}

func TestBatchGoesWhenFullOrDue(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		check.Equal(t, arrivals(ctx, stream.Batch(live(1, 2, 3, 4, 8, 20), 3, 5*time.Second), 0),
			[]string{"[1 2 3] at 3s", "[4 8] at 9s", "[20] at 25s", hourIsUp})
	})
}

func TestBatchWithNoWaitHasNoTimer(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		for _, wait := range []time.Duration{0, -1} {
			check.Equal(t, arrivals(ctx, stream.Batch(live(1, 50, 51), 2, wait), 0), []string{"[1 50] at 50s", hourIsUp})
		}
	})
}

func TestBatchGoesOnFillingWhileEmitIsBusy(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		check.Equal(t, arrivals(ctx, stream.Batch(live(1, 3, 5, 7, 9), 3, time.Second), 10*time.Second),
			[]string{"[1] at 2s", "[3 5 7] at 12s", "[9] at 22s", hourIsUp})
	})
}

func TestBatchesAreNeverEmptyAndAreTheReceiversToKeep(t *testing.T) {
	ctx := t.Context()
	wantValues(t, ctx, stream.Batch(count(0), 2, 0), nil)
	wantValues(t, ctx, stream.Batch(count(4), 2, 0), [][]int{{0, 1}, {2, 3}})
	wantValues(t, ctx, stream.Batch(count(3), combinator.Unlimited, time.Hour), [][]int{{0, 1, 2}})
	grown := stream.Map(stream.Batch(count(7), 3, 0), 1, func(_ context.Context, b []int) ([]int, error) { return append(b, -1), nil })
	wantValues(t, ctx, stream.Unbatch(grown), []int{0, 1, 2, -1, 3, 4, 5, -1, 6, -1})
}
