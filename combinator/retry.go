package combinator

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/misuse"
)

// Backoff is a policy for [WithRetry]. The wait after attempt n is random, between
// half and all of Base × 2ⁿ⁻¹ or of Max, whichever is less. The zero value is
// usable.
type Backoff struct {
	Attempts int              // calls in all, the first included; 0 means 3; may be Unlimited
	Base     time.Duration    // the longest first wait; 0 means 100 ms
	Max      time.Duration    // no wait is longer; 0 means 10 s, or Base if that is more
	If       func(error) bool // whether an error is worth a retry; nil means that all are
}

// WithRetry returns a task that calls task until it succeeds or policy gives up. A
// wait between attempts lends its slot, and ends with the context. A panic is not
// retried.
//
// An error that policy.If turns down is returned as it is. Otherwise the error
// wraps the last attempt's, and the context's too if that ended. An attempt that only
// the context's end cut short does not hide the error of the one before it. WithRetry
// panics if a field of policy is negative.
func WithRetry[T any](policy Backoff, task future.Task[T]) future.Task[T] {
	const name = "combinator.WithRetry"
	misuse.Below(policy.Attempts, 0, name, "policy.Attempts")
	misuse.Below(policy.Base, 0, name, "policy.Base")
	misuse.Below(policy.Max, 0, name, "policy.Max")
	misuse.Nil(task == nil, name, "task")
	attempts, base := cmp.Or(policy.Attempts, 3), cmp.Or(policy.Base, 100*time.Millisecond)
	longest := cmp.Or(policy.Max, max(base, 10*time.Second))
	return func(ctx context.Context) (zero T, _ error) {
		d, ceiling := decorate(ctx, "WithRetry", task), min(base, longest)
		var last outcome[T]
		for n := 1; ; n++ {
			v, err := attempt(&d, n-1, task)
			if err == nil {
				return v, nil
			}
			cutShort := n > 1 && ending.Only(ctx, err, nil)
			if !cutShort {
				if policy.If != nil && !policy.If(err) {
					return zero, err
				}
				last = outcome[T]{index: n, err: err, origin: d.origin}
			}
			slept := true
			if n < attempts {
				slept = sleep(ctx, ceiling-rand.N(ceiling/2+1))
				ceiling += min(ceiling, longest-ceiling) // doubles, and cannot overflow
			}
			switch {
			case !slept || ctx.Err() != nil:
				err = stoppedAfter(ctx, last.index, last.err)
			case n == attempts:
				err = fmt.Errorf("combinator: gave up after attempt %d: %w", n, err)
			default:
				continue
			}
			frame.Note(ctx, err, last.origin)
			return zero, err
		}
	}
}

// A stoppedError is that of a retry whose context ended.
type stoppedError struct {
	text        string
	ended, last error
}

func (e *stoppedError) Error() string   { return e.text }
func (e *stoppedError) Unwrap() []error { return []error{e.ended, e.last} }

// stoppedAfter returns the error for the end of ctx, after attempt n failed with last. That of an
// inner retry says it all already, and to wrap it would copy its text at each level of a recursion.
func stoppedAfter(ctx context.Context, n int, last error) error {
	inner, ok := last.(*stoppedError) //nolint:errorlint // a search would cost as much
	if ok && ending.Matches(inner.ended, ctx.Err()) && ending.Matches(inner.ended, context.Cause(ctx)) {
		return last
	}
	ended := ending.Of(ctx)
	return &stoppedError{fmt.Sprintf("combinator: %v, after attempt %d: %v", ended, n, last), ended, last}
}

// sleep reports whether d passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) (slept bool) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	executor.Lend(ctx, func() {
		select {
		case <-timer.C:
			slept = true
		case <-ctx.Done():
		}
	})
	return slept
}
