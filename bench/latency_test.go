package bench

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/async/async/future"
)

// A waker arranges for woken to be called, and returns the function that sets
// that off.
type waker func(ctx context.Context, woken func()) (fire func())

// byChannel is the baseline: a goroutine that waits on a channel or its context.
func byChannel(ctx context.Context, woken func()) func() {
	ch := make(chan struct{})
	park(func() {
		select {
		case <-ch:
		case <-ctx.Done():
		}
		woken()
	})
	return func() { close(ch) }
}

func byHandler(ctx context.Context, woken func()) func() {
	p := future.NewPromise[int](ctx)
	future.Then(ctx, p.Future(), func(_ context.Context, n int) (int, error) {
		woken()
		return n, nil
	})
	park(func() {}) // so that the scheduler is in the state that the others leave
	return func() { p.Resolve(1) }
}

func byAwait(ctx context.Context, woken func()) func() {
	p := future.NewPromise[int](ctx)
	park(func() {
		if _, err := p.Future().Await(ctx); err == nil {
			woken()
		}
	})
	return func() { p.Resolve(1) }
}

// park starts wait on a goroutine, and gives it time to block.
func park(wait func()) {
	started := make(chan struct{})
	go func() {
		close(started)
		wait()
	}()
	<-started
	spin(2 * time.Microsecond)
}

func spin(d time.Duration) {
	for start := time.Now(); time.Since(start) < d; {
		continue
	}
}

// latency reports the time from firing to being woken, with load goroutines that
// each compute for 10 µs and yield.
func latency(b *testing.B, ours waker, load int) {
	b.Helper()
	for _, im := range []struct {
		name string
		arm  waker
	}{{"async", ours}, {"plain", byChannel}} {
		b.Run("impl="+im.name, func(b *testing.B) {
			var busy sync.WaitGroup
			defer busy.Wait()
			ctx, cancel := context.WithCancel(b.Context())
			defer cancel()
			for range load {
				busy.Go(func() {
					for ctx.Err() == nil {
						spin(10 * time.Microsecond)
						runtime.Gosched()
					}
				})
			}

			var samples []time.Duration
			epoch, wokenAt := time.Now(), make(chan time.Duration, 1)
			woken := func() { wokenAt <- time.Since(epoch) }
			for b.Loop() {
				fire := im.arm(ctx, woken)
				firedAt := time.Since(epoch)
				fire()
				samples = append(samples, <-wokenAt-firedAt)
			}
			reportPercentiles(b, samples)
		})
	}
}

func reportPercentiles(b *testing.B, samples []time.Duration) {
	slices.Sort(samples)
	b.ReportMetric(float64(samples[len(samples)/2]), "p50-ns")
	b.ReportMetric(float64(samples[len(samples)*99/100]), "p99-ns")
}

func BenchmarkLatencyHandlerIdle(b *testing.B) { latency(b, byHandler, 0) }
func BenchmarkLatencyHandlerBusy(b *testing.B) { latency(b, byHandler, 2*runtime.GOMAXPROCS(0)) }
func BenchmarkLatencyAwaitIdle(b *testing.B)   { latency(b, byAwait, 0) }
func BenchmarkLatencyAwaitBusy(b *testing.B)   { latency(b, byAwait, 2*runtime.GOMAXPROCS(0)) }
