package combinator_test

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestReleaseGetsEachValueThatIsNotDelivered(t *testing.T) {
	// open gives a value that takes as many seconds, whatever its context does.
	type opener = func(n time.Duration) future.Task[int]
	fails := input{3, 9, errA}.task()
	for name, c := range map[string]struct {
		run             func(context.Context, opener) awaiter
		want            string
		atSettle, atEnd []int
	}{
		"All succeeds": {func(ctx context.Context, open opener) awaiter { return text(combinator.All(ctx, open(1), open(2))) }, "[1 2]", nil, nil},
		"All fails": {
			func(ctx context.Context, open opener) awaiter {
				return text(combinator.All(ctx, open(1), open(2), fails, open(4)))
			},
			"error a", []int{1, 2, 4}, []int{1, 2, 4},
		},
		"AllSettled": {func(ctx context.Context, open opener) awaiter {
			return text(combinator.AllSettled(ctx, open(1), fails))
		}, "[{1 <nil>} {0 a}]", nil, nil},
		"late loser": {func(ctx context.Context, open opener) awaiter { return text(combinator.Race(ctx, open(2), open(1))) }, "1", nil, []int{2}},
		"Some fails": {
			func(ctx context.Context, open opener) awaiter {
				return text(combinator.Some(ctx, 3, open(1), fails, open(5)))
			},
			"error a", []int{1}, []int{1, 5},
		},
		"under other wrappers": {func(ctx context.Context, open opener) awaiter {
			return text(combinator.Any(ctx, open(1), combinator.WithRetry(combinator.Backoff{}, combinator.WithTimeout(time.Hour, open(2)))))
		}, "1", nil, []int{2}},
		"hedge's winner loses later": {func(ctx context.Context, open opener) awaiter {
			return text(combinator.All(ctx, combinator.WithHedge(time.Hour, 2, open(1)), fails))
		}, "error a", []int{1}, []int{1}},
		"hedge's loser": {func(ctx context.Context, open opener) awaiter {
			return text(future.Go(ctx, combinator.WithHedge(time.Second, 2, inTurn(new(check.Log[time.Duration]), open(5), open(1)))))
		}, "1", nil, []int{5}},
		"task fails after two opened": {func(ctx context.Context, open opener) awaiter {
			return text(combinator.AllSettled(ctx, func(ctx context.Context) (int, error) {
				_, _ = open(1)(ctx)
				_, _ = open(2)(ctx)
				return 0, errB
			}))
		}, "[{0 b}]", []int{1, 2}, []int{1, 2}},
		"context ends first": {func(ctx context.Context, open opener) awaiter {
			ctx, cancel := context.WithCancel(ctx)
			time.AfterFunc(time.Second, cancel)
			return text(combinator.Race(ctx, open(2)))
		}, "error context canceled", []int{2}, []int{2}},
		"no combinator": {func(ctx context.Context, open opener) awaiter {
			return text(combinator.All(ctx, fails, func(ctx context.Context) (int, error) {
				return future.Go(context.WithoutCancel(ctx), open(1)).Await(ctx)
			}))
		}, "error a", nil, nil},
	} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			var released check.Log[int]
			sorted := func() []int { return slices.Sorted(slices.Values(released.All())) }
			check.Scoped(ctx, func(ctx context.Context) {
				check.Equal(t, c.run(ctx, func(n time.Duration) future.Task[int] {
					return combinator.WithRelease(released.Add, check.Stubborn(n*time.Second, check.Value(int(n))))
				})(ctx), c.want)
				check.Equal(t, sorted(), c.atSettle)
			})
			check.Equal(t, sorted(), c.atEnd)
		})
	}
}

func TestValueThatComesWithAnErrorIsNotReleased(t *testing.T) {
	task := combinator.WithRelease(func(int) { t.Error("released") }, check.Fail(errA))
	check.Rejects(t, combinator.All(t.Context(), task), errA)
}

func TestFaultInAReleaseStopsNothing(t *testing.T) {
	for _, fault := range check.Faults {
		check.Run(t, fault.Name, func(t *testing.T, ctx context.Context, r *check.Reports) {
			var released check.Log[int]
			task := combinator.WithRelease(func(v int) { released.Add(v); fault.Do() }, check.Value(1))
			check.Rejects(t, combinator.All(ctx, task, task, input{1, 0, errA}.task()), errA)
			released.Want(t, 1, 1)
			r.Panics.Want(t, slices.Concat(fault.Panics, fault.Panics)...)
		})
	}
}

func TestValueOfAFailedAttemptIsReleasedBeforeTheNext(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		var released check.Log[int]
		var n int
		connect := combinator.WithRetry(combinator.Backoff{}, combinator.WithTimeout(time.Hour, func(ctx context.Context) (int, error) {
			n++
			conn, _ := combinator.WithRelease(released.Add, check.Value(n))(ctx)
			if n < 3 {
				return 0, errA // as a handshake might
			}
			return conn, nil
		}))
		f := combinator.Race(ctx, connect)
		synctest.Wait()
		released.Want(t, 1)
		check.Fulfils(t, f, 3)
		released.Want(t, 1, 2)

		// Neither of these is in a combinator.
		for _, task := range []future.Task[int]{
			func(ctx context.Context) (int, error) { return future.Go(ctx, connect).Await(ctx) },
			func(ctx context.Context) (int, error) { return connect(async.Detach(ctx)) },
		} {
			n = 0
			check.Fulfils(t, combinator.Race(ctx, task), 3)
			released.Want(t, 1, 2)
		}
	})
}
