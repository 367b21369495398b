package future_test

import (
	"context"
	"runtime"
	"sync"
	"testing"

	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestFirstCallDecidesAPromise(t *testing.T) {
	for range 200 {
		p := future.NewPromise[int](t.Context())
		var winners check.Log[future.Result[int]]
		var wg sync.WaitGroup
		for want, call := range map[future.Result[int]]func() bool{
			{Value: 1}:           func() bool { return p.Resolve(1) },
			{Value: 2}:           func() bool { return p.Adopt(future.Resolved(2)) },
			{Err: check.ErrBoom}: func() bool { return p.Reject(check.ErrBoom) },
		} {
			wg.Go(func() {
				if call() {
					winners.Add(want)
				}
			})
		}
		wg.Wait()
		got, _ := p.Future().Poll()
		winners.Want(t, got)
	}
}

func TestRejectWithNil(t *testing.T) {
	p := future.NewPromise[int](t.Context())
	check.Equal(t, p.Reject(nil), true)
	check.Rejects(t, p.Future(), future.ErrNilRejection)
}

func TestContextRejectsAPromise(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, cancel := context.WithCancelCause(ctx)
		untouched, tooLate := future.NewPromise[int](ctx), future.NewPromise[int](ctx)
		cancel(check.ErrBoom)
		check.Equal(t, tooLate.Resolve(1), false)
		after := future.NewPromise[int](ctx)
		check.Equal(t, after.Future().String(), "rejected")
		for _, p := range []*future.Promise[int]{untouched, tooLate, after} {
			check.Rejects(t, p.Future(), context.Canceled, check.ErrBoom)
		}
	})
}

func TestNewRunsStartNow(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, r *check.Reports) {
		var later func(error)
		f := future.New(ctx, func(_ func(int), reject func(error)) { later = reject })
		later(check.ErrOther)
		check.Rejects(t, f, check.ErrOther)

		f = future.New(ctx, func(resolve func(int), _ func(error)) {
			resolve(1)
			resolve(2)
			panic("late")
		})
		check.Equal(t, f.String(), "fulfilled")
		check.Fulfils(t, f, 1)

		ctx, cancel := context.WithCancel(ctx)
		cancel()
		check.Rejects(t, future.New(ctx, func(func(int), func(error)) { panic("started") }), context.Canceled)
		r.Panics.Want(t, "late")
	})
}

func TestFaultInStartRejects(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, r *check.Reports) {
		check.Rejects(t, future.New(ctx, func(func(int), func(error)) { panic(check.ErrOther) }), check.ErrOther)
		r.Panics.Want(t, check.ErrOther)
		// After a Goexit nobody has the future, but the scope does.
		check.Scoped(ctx, func(ctx context.Context) {
			check.Aside(func() { future.New(ctx, func(func(int), func(error)) { runtime.Goexit() }) })
		})
		r.Unhandled.Want(t, future.ErrGoexit)
	})
}
