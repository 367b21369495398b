package future_test

import (
	"context"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/async/async/future"
	"github.com/async/async/internal/testing/check"
)

func TestSettledFutures(t *testing.T) {
	check.Fulfils(t, future.Resolved(7), 7)
	check.Equal(t, check.Rejection(t, future.Rejected[int](check.ErrBoom)), check.ErrBoom)
	check.Rejects(t, future.Rejected[int](nil), future.ErrNilRejection)
}

func TestPollDoneAndStringFollowTheState(t *testing.T) {
	for state, want := range map[string]future.Result[int]{"fulfilled": {Value: 7}, "rejected": {Err: check.ErrBoom}} {
		check.Run(t, state, func(t *testing.T, ctx context.Context, _ *check.Reports) {
			p := future.NewPromise[int](ctx)
			f := p.Future()
			done := f.Done()
			_, settled := f.Poll()
			check.Equal(t, settled, false)
			check.Pending(t, f)
			select {
			case <-done:
				t.Error("Done is closed while pending")
			default:
			}

			if want.Err == nil {
				p.Resolve(want.Value)
			} else {
				p.Reject(want.Err)
			}
			<-done
			<-f.Done()
			got, settled := f.Poll()
			check.Equal(t, settled, true)
			check.Equal(t, got, want)
			check.Equal(t, f.String(), state)
		})
	}
}

func TestAwaitPrefersResultOverEndedContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	v, err := future.Resolved(7).Await(ctx)
	check.Equal(t, v, 7)
	check.Is(t, err)
}

func TestAwaitThatTimesOutChangesNothing(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		f := future.Go(ctx, check.After(time.Minute, check.Value(7)))
		short, cancel := context.WithTimeoutCause(ctx, time.Second, check.ErrBoom)
		defer cancel()
		for range 2 { // the context ends during the first, and before the second
			_, err := f.Await(short)
			check.Is(t, err, context.DeadlineExceeded, check.ErrBoom)
			check.Equal(t, err.Error(), "context deadline exceeded: boom")
			check.Equal(t, os.IsTimeout(err), true)
		}
		check.Fulfils(t, f, 7)
	})
}

func TestAwaitWakesEveryWaiter(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		f := future.Go(ctx, check.After(time.Second, check.Value(7)))
		var wg sync.WaitGroup
		for range 100 {
			wg.Go(func() { check.Fulfils(t, f, 7) })
		}
		wg.Wait()
	})
}

func TestFutureFromABubbleWorksOutsideIt(t *testing.T) {
	var f *future.Future[int]
	check.Bubble(t, func(_ *testing.T, ctx context.Context, _ *check.Reports) {
		f = future.Go(ctx, check.After(time.Second, check.Value(7)))
		<-f.Done()
	})
	<-f.Done()
	check.Fulfils(t, future.Then(t.Context(), f, check.Increment), 8)
}

//nolint:staticcheck // nil contexts are the point
func TestMisusePanicsAtTheCall(t *testing.T) {
	ctx, f := t.Context(), future.Resolved(1)
	var none *future.Future[int]
	var noPromise *future.Promise[int]
	p := future.NewPromise[int](context.Background())
	start, heard, settled := func(func(int), func(error)) {}, func(any) {}, func(int, error) {}
	check.Misuse(t, map[string]func(){
		"future.Go ctx":               func() { future.Go(nil, check.Hang) },
		"future.Go task":              func() { future.Go[int](ctx, nil) },
		"future.New ctx":              func() { future.New(nil, start) },
		"future.New start":            func() { future.New[int](ctx, nil) },
		"future.NewPromise ctx":       func() { future.NewPromise[int](nil) },
		"future.FromChan ctx":         func() { future.FromChan(nil, make(chan int)) },
		"future.FromChan channel":     func() { future.FromChan[int](ctx, nil) },
		"future.After ctx":            func() { future.After(nil, 0) },
		"Await ctx":                   func() { _, _ = f.Await(nil) },
		"Await future":                func() { _, _ = none.Await(ctx) },
		"Done future":                 func() { none.Done() },
		"Poll future":                 func() { none.Poll() },
		"String future":               func() { _ = none.String() },
		"future.Then ctx":             func() { future.Then(nil, f, check.Increment) },
		"future.Then f nil":           func() { future.Then(ctx, none, check.Increment) },
		"future.Then fn":              func() { future.Then[int, string](ctx, f, nil) },
		"future.Compose ctx":          func() { future.Compose[int, int](nil, f, nil) },
		"future.Compose fn":           func() { future.Compose[int, string](ctx, f, nil) },
		"future.Catch f nil":          func() { future.Catch(ctx, none, nil) },
		"future.Handle fn":            func() { future.Handle[int, string](ctx, f, nil) },
		"future.Finally ctx":          func() { future.Finally(nil, f, nil) },
		"future.Finally f nil":        func() { future.Finally(ctx, none, nil) },
		"future.Flatten ctx":          func() { future.Flatten(nil, future.Resolved(f)) },
		"future.Flatten f nil":        func() { future.Flatten[int](ctx, nil) },
		"future.Notify ctx":           func() { future.Notify(nil, 1) },
		"future.OnProgress ctx":       func() { future.OnProgress(nil, f, heard) },
		"future.OnProgress f nil":     func() { future.OnProgress(ctx, none, heard) },
		"future.OnProgress fn":        func() { future.OnProgress(ctx, f, nil) },
		"Adopt f nil":                 func() { p.Adopt(nil) },
		"Adopt promise":               func() { noPromise.Adopt(f) },
		"Future promise":              func() { noPromise.Future() },
		"Resolve promise":             func() { noPromise.Resolve(1) },
		"Reject promise":              func() { noPromise.Reject(nil) },
		"Notify promise":              func() { noPromise.Notify(1) },
		"Promise NewPromise":          func() { new(future.Promise[int]).Resolve(1) },
		"future.Subscribe promise":    func() { future.Subscribe(noPromise, []future.Awaitable{f}, settled) },
		"future.Subscribe fn":         func() { future.Subscribe(p, []future.Awaitable{f}, nil) },
		"future.Subscribe futures[0]": func() { future.Subscribe(p, []future.Awaitable{nil}, settled) },
		"future.Subscribe futures[1]": func() { future.Subscribe(p, []future.Awaitable{f, none}, settled) },
	})
	check.Equal(t, p.Resolve(1), true)
}
