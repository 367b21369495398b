package future_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestGoSettlesWithWhatTheTaskReturns(t *testing.T) {
	check.Fulfils(t, future.Go(t.Context(), check.Value(7)), 7)
	check.Equal(t, check.Rejection(t, future.Go(t.Context(), check.Fail(check.ErrBoom))), check.ErrBoom)
}

func TestTaskNeverStartsOnceItsContextHasEnded(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, pool := check.OnPool(ctx, 1)
		release := check.Occupy(ctx)
		ctx, cancel := context.WithCancelCause(ctx)
		queued := future.Go(ctx, check.Panic)
		cancel(check.ErrOther)
		check.Rejects(t, queued, context.Canceled, check.ErrOther) // the pool is still full
		check.Rejects(t, future.Go(ctx, check.Panic), context.Canceled, check.ErrOther)
		release()
		check.Equal(t, pool.Stats().Completed, 1)
	})
}

func TestResultOfARunningTaskStands(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, cancel := context.WithCancel(ctx)
		f := future.Go(ctx, check.Stubborn(time.Second, check.Value(7)))
		synctest.Wait()
		cancel()
		check.Pending(t, f)
		check.Fulfils(t, f, 7)
	})
}

type key struct{}

func TestFunctionContextOutlivesTheFunction(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, cancel := context.WithCancel(context.WithValue(ctx, key{}, 7))
		kept, err := future.Go(ctx, func(ctx context.Context) (context.Context, error) { return ctx, nil }).Await(ctx)
		check.Is(t, err)
		synctest.Wait()
		check.Is(t, kept.Err())
		check.Equal(t, kept.Value(key{}), 7)
		check.Equal(t, fmt.Sprint(kept), fmt.Sprint(ctx))
		cancel()
		<-kept.Done()
	})
}

func TestPanicErrorHasTheValueAndTheStack(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		err := check.Rejection(t, future.Go(ctx, check.Panic))
		check.Is(t, err, check.ErrBoom)
		p, _ := errors.AsType[*future.PanicError](err)
		check.Equal(t, p.Error(), "future: panic: boom")
		check.Equal(t, bytes.Contains(p.Stack, []byte("check.Panic(")), true)
		check.Is(t, (&future.PanicError{Value: "text"}).Unwrap())
	})
}

type wrapper struct{ err error }

func (w *wrapper) Error() string { return w.err.Error() }
func (w *wrapper) Unwrap() error { return w.err }

func TestErrorWhoseMethodsPanicStillRejects(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, cancel := context.WithCancel(ctx)
		f := future.Go(ctx, func(context.Context) (int, error) {
			cancel()
			return 0, (*wrapper)(nil)
		})
		check.Equal[error](t, check.Rejection(t, f), (*wrapper)(nil))
	})
}
