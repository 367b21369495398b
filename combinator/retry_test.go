package combinator_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/async/async/combinator"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

// waits runs a task that always fails under policy, and returns the waits between
// its attempts.
func waits(ctx context.Context, policy combinator.Backoff) (gaps []time.Duration, _ error) {
	var last time.Time
	_, err := combinator.WithRetry(policy, func(context.Context) (int, error) {
		if !last.IsZero() {
			gaps = append(gaps, time.Since(last))
		}
		last = time.Now()
		return 0, fmt.Errorf("try %d: %w", len(gaps)+1, errA)
	})(ctx)
	return gaps, err
}

func TestRetryWaitsGrowWithJitterUpToMax(t *testing.T) {
	const ms, s, year = time.Millisecond, time.Second, 365 * 24 * time.Hour
	for name, c := range map[string]struct {
		policy   combinator.Backoff
		ceilings []time.Duration
	}{
		"zero":          {combinator.Backoff{}, []time.Duration{100 * ms, 200 * ms}},
		"one attempt":   {combinator.Backoff{Attempts: 1}, nil},
		"default Max":   {combinator.Backoff{Attempts: 4, Base: 4 * s}, []time.Duration{4 * s, 8 * s, 10 * s}},
		"long Base":     {combinator.Backoff{Base: time.Hour}, []time.Duration{time.Hour, time.Hour}},
		"Max below all": {combinator.Backoff{Max: ms}, []time.Duration{ms, ms}},
		"many attempts": {combinator.Backoff{Attempts: 200, Base: s, Max: s}, slices.Repeat([]time.Duration{s}, 199)},
		"huge Max":      {combinator.Backoff{Base: 50 * year, Max: math.MaxInt64}, []time.Duration{50 * year, 100 * year}},
	} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			gaps, err := waits(ctx, c.policy)
			check.Equal(t, len(gaps), len(c.ceilings))
			for i, gap := range gaps {
				if gap < c.ceilings[i]/2 || gap > c.ceilings[i] {
					t.Errorf("wait %d: got %v; want from half to all of %v", i, gap, c.ceilings[i])
				}
			}
			if len(gaps) > 100 && slices.Min(gaps) == slices.Max(gaps) {
				t.Error("got equal waits; want jitter")
			}
			n := len(gaps) + 1
			check.Is(t, err, errA)
			check.Equal(t, err.Error(), fmt.Sprintf("combinator: gave up after attempt %d: try %d: a", n, n))
		})
	}
}

// A bubble's clock has room for only one such wait, so the context ends the second.
func TestRetryWaitThatCannotDoubleDoesNotOverflow(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		const base = math.MaxInt64/2 + 1
		ctx, cancel := context.WithTimeout(ctx, base)
		defer cancel()
		start, calls := time.Now(), 0
		_, err := combinator.WithRetry(combinator.Backoff{Base: base, Max: math.MaxInt64}, func(context.Context) (int, error) {
			calls++
			return 0, errA
		})(ctx)
		check.Is(t, err, context.DeadlineExceeded, errA)
		check.Equal(t, calls, 2)
		check.Equal(t, time.Since(start), base)
	})
}

func TestRetryStopsAtASuccessOrAnErrorThatIfTurnsDown(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		policy := combinator.Backoff{Attempts: 9, If: func(err error) bool { return errors.Is(err, errA) }}
		inTurn := func(errs ...error) future.Task[int] {
			return func(context.Context) (int, error) {
				defer func() { errs = errs[1:] }()
				return len(errs), errs[0]
			}
		}
		check.Fulfils(t, future.Go(ctx, combinator.WithRetry(policy, inTurn(errA, errA, nil, nil))), 2)
		check.Equal(t, check.Rejection(t, future.Go(ctx, combinator.WithRetry(policy, inTurn(errA, errB, nil)))), errB)
	})
}

func TestRetryWaitEndsWithTheContext(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, cancel := context.WithTimeoutCause(ctx, time.Second, errB)
		defer cancel()
		start := time.Now()
		gaps, err := waits(ctx, combinator.Backoff{Base: math.MaxInt64})
		check.Is(t, err, context.DeadlineExceeded, errB, errA)
		check.Equal(t, len(gaps), 0)
		check.Equal(t, time.Since(start), time.Second)
	})
}

func TestFaultInARetryIsNotRetried(t *testing.T) {
	for _, fault := range check.Faults {
		check.Run(t, fault.Name, func(t *testing.T, ctx context.Context, r *check.Reports) {
			check.Rejects(t, future.Go(ctx, combinator.WithRetry(combinator.Backoff{}, fault.Task)), fault.Err)
			r.Panics.Want(t, fault.Panics...)
			policy := combinator.Backoff{If: func(error) bool { fault.Do(); return true }}
			check.Rejects(t, future.Go(ctx, combinator.WithRetry(policy, check.Fail(errA))), fault.Err)
		})
	}
}

func TestErrorOfNestedRetriesAtADeadlineDoesNotGrowWithTheirDepth(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		nested := func(depth int, task future.Task[int]) error {
			ctx, cancel := context.WithTimeoutCause(ctx, time.Second, check.ErrOther)
			defer cancel()
			for range depth {
				task = combinator.WithRetry(combinator.Backoff{Base: time.Hour}, task)
			}
			_, err := task(ctx)
			check.Is(t, err, errA, context.DeadlineExceeded, check.ErrOther)
			return err
		}
		check.Equal(t, len(nested(100, check.Fail(errA)).Error()), len(nested(1, check.Fail(errA)).Error()))

		// This inner retry ends with a context of its own, which says nothing of the outer one's cause.
		_ = nested(1, combinator.WithTimeout(time.Millisecond, combinator.WithRetry(combinator.Backoff{}, check.Fail(errA))))
	})
}
