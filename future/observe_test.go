package future_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"testing"
	"time"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestWhatCountsAsObserved(t *testing.T) {
	type F = *future.Future[int]
	recovered := func(context.Context, error) (int, error) { return 0, nil }
	ended := func(ctx context.Context) context.Context {
		ctx, cancel := context.WithTimeout(ctx, time.Millisecond)
		time.AfterFunc(time.Second, cancel)
		return ctx
	}
	// Each case gets a future that fails after a second.
	for name, c := range map[string]struct {
		use      func(context.Context, F)
		observed bool
	}{
		"nothing": {func(context.Context, F) {}, false},
		"Done":    {func(_ context.Context, f F) { <-f.Done() }, false},
		"String":  {func(_ context.Context, f F) { <-f.Done(); _ = f.String() }, false},
		"Finally": {func(ctx context.Context, f F) { future.Finally(ctx, f, func(context.Context, int, error) {}) }, false},
		"Until":   {func(ctx context.Context, f F) { ctx, cancel := async.Until(ctx, f); <-ctx.Done(); cancel() }, false},
		"links, reported once": {func(ctx context.Context, f F) {
			future.Then(ctx, future.Then(ctx, f, check.Increment), check.Increment)
			future.Then(ctx, f, check.Increment)
		}, false},
		"combined, reported once": {func(ctx context.Context, f F) { combinator.AllOf(ctx, f, f) }, false},
		"early Poll":              {func(_ context.Context, f F) { f.Poll() }, false},
		"Await that left":         {func(ctx context.Context, f F) { _, _ = f.Await(ended(ctx)) }, false},
		"Catch that left":         {func(ctx context.Context, f F) { future.Catch(ended(ctx), f, recovered) }, false},
		"AllOf that left":         {func(ctx context.Context, f F) { combinator.AllOf(ended(ctx), f) }, false},
		"AwaitAll that left":      {func(ctx context.Context, f F) { _ = combinator.AwaitAll(ended(ctx), f) }, false},
		"AsCompleted that left": {func(ctx context.Context, f F) {
			<-f.Done()
			for range combinator.AsCompleted(ctx, future.Resolved(0), f) {
				break
			}
		}, false},
		"Catch dropped from the queue": {func(ctx context.Context, f F) {
			<-f.Done()
			ctx, _ = check.OnManual(ended(ctx))
			future.Catch(ctx, f, recovered)
		}, false},

		"Await":        {func(ctx context.Context, f F) { _, _ = f.Await(ctx) }, true},
		"late Poll":    {func(_ context.Context, f F) { <-f.Done(); f.Poll() }, true},
		"Catch":        {func(ctx context.Context, f F) { future.Catch(ctx, f, recovered) }, true},
		"Handle":       {func(ctx context.Context, f F) { links["Handle"](ctx, f, check.Value(0)) }, true},
		"AllSettledOf": {func(ctx context.Context, f F) { combinator.AllSettledOf(ctx, f) }, true},
		"AwaitAll":     {func(ctx context.Context, f F) { _ = combinator.AwaitAll(ctx, f) }, true},
		"one of two links": {func(ctx context.Context, f F) {
			future.Then(ctx, f, check.Increment)
			_, _ = future.Then(ctx, future.Then(ctx, f, check.Increment), check.Increment).Await(ctx)
		}, true},
		"let go before it fails": {func(ctx context.Context, f F) { combinator.RaceOf(ctx, f, future.Resolved(0)) }, true},
		"let go after it fails":  {func(ctx context.Context, f F) { <-f.Done(); combinator.RaceOf(ctx, future.Resolved(0), f) }, true},
		"Catch still queued outside the scope": {func(ctx context.Context, f F) {
			ctx, _ = check.OnManual(async.Detach(ctx))
			c := future.Catch(ctx, f, recovered)
			time.AfterFunc(time.Hour, func() { runtime.KeepAlive(c) })
		}, true},
	} {
		check.Run(t, name, func(t *testing.T, ctx context.Context, r *check.Reports) {
			check.Scoped(ctx, func(ctx context.Context) {
				c.use(ctx, future.Go(ctx, check.After(time.Second, check.Fail(check.ErrBoom))))
				time.Sleep(time.Minute)
			})
			if c.observed {
				r.Unhandled.Want(t)
			} else {
				r.Unhandled.Want(t, check.ErrBoom)
			}
		})
	}
}

func TestAwaitOutsideTheScopeObservesInTime(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, r *check.Reports) {
		// The waiter cannot wake until after the scope has ended: its pool is full.
		pooled, _ := check.OnPool(ctx, 1)
		var release func()
		var waiter *future.Future[int]
		check.Scoped(ctx, func(ctx context.Context) {
			p := future.NewPromise[int](ctx)
			waiter = future.Go(pooled, p.Future().Await)
			release = check.Occupy(pooled)
			p.Reject(check.ErrBoom)
		})
		release()
		check.Rejects(t, waiter, check.ErrBoom)
		r.Unhandled.Want(t)
	})
}

func TestPanicsAndCancellationsAreNotReportedAsUnobserved(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, r *check.Reports) {
		forged := &future.PanicError{Value: "not recovered here"}
		check.Scoped(ctx, func(ctx context.Context) {
			future.Go(ctx, func(ctx context.Context) (int, error) {
				_, err := future.Go(ctx, check.Panic).Await(ctx)
				return 0, fmt.Errorf("wrapped: %w", err)
			})
			future.Go(ctx, check.Panic)
			short, cancel := context.WithTimeoutCause(ctx, time.Second, check.ErrOther)
			defer cancel()
			future.Go(short, check.Hang)
			future.Go(short, check.Stubborn(2*time.Second, check.Fail(check.ErrOther)))

			future.Go(ctx, check.After(3*time.Second, check.Fail(context.Canceled))) // its own context is live
			future.Go(ctx, check.After(4*time.Second, check.Fail(forged)))
			time.Sleep(time.Minute)
		})
		r.Unhandled.Want(t, context.Canceled, forged)
	})
}

func TestUnobservedFailureIsReportedOnceAtCollection(t *testing.T) {
	reports := make(chan error, 10)
	ctx := async.WithHooks(t.Context(), async.Hooks{OnUnhandled: func(ctx context.Context, err error) {
		check.Equal(t, ctx, context.Background())
		reports <- err
	}})
	next := func() error {
		for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
			runtime.GC()
			select {
			case err := <-reports:
				return err
			case <-time.After(10 * time.Millisecond):
			}
		}
		return nil
	}
	check.Scoped(ctx, func(ctx context.Context) { // which must not keep the futures alive, or report them again
		check.Rejects(t, future.Go(ctx, check.Fail(check.ErrOther)), check.ErrOther)
		alive := future.Then(ctx, future.Rejected[int](io.EOF), check.Increment)
		future.Go(ctx, func(ctx context.Context) (int, error) { return 0, &contextError{ctx} })
		_, ok := errors.AsType[*contextError](next())
		check.Equal(t, ok, true)
		runtime.KeepAlive(alive)
		check.Equal(t, next(), io.EOF)
	})
	check.Equal(t, len(reports), 0)
}

// A contextError holds its task's context, as an error with an http.Request does.
type contextError struct{ ctx context.Context }

func (*contextError) Error() string { return "holds a context" }
