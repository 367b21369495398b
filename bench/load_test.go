//go:build unix

package bench

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"
)

// underLoad keeps n clients calling request, each as soon as its last call returns.
// It reports the process's CPU time for each request, and their latency.
func underLoad(b *testing.B, n int, request func(context.Context) error) {
	b.Helper()
	// Open the connections and grow the stacks first.
	warmUps := 8 * n
	drive(b, n, request, func() bool {
		warmUps--
		return warmUps >= 0
	})
	runtime.GC()

	b.ReportAllocs()
	before := processCPU(b)
	samples := drive(b, n, request, b.Loop)
	b.ReportMetric(float64(processCPU(b)-before)/float64(len(samples)), "cpu-ns/op")
	reportPercentiles(b, samples)
}

// drive gives a request to a free client while more returns true, and returns how
// long each took.
func drive(b *testing.B, n int, request func(context.Context) error, more func() bool) []time.Duration {
	b.Helper()
	ctx, stop := context.WithCancelCause(b.Context())
	defer stop(nil)
	turns, samples := make(chan struct{}, n), make([][]time.Duration, n)
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() {
			ctx, cancel := context.WithCancel(ctx) // so that the clients share no lock
			defer cancel()
			for range turns {
				start := time.Now()
				if err := request(ctx); err != nil {
					stop(err)
				}
				samples[i] = append(samples[i], time.Since(start))
			}
		})
	}
	for ctx.Err() == nil && more() {
		turns <- struct{}{}
	}
	close(turns)
	running.Wait()
	if err := context.Cause(ctx); err != nil {
		b.Fatal(err)
	}
	return slices.Concat(samples...)
}

// processCPU returns the user and system time that the process has used.
func processCPU(b *testing.B) time.Duration {
	b.Helper()
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
