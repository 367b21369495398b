package bench

import (
	"context"
	"fmt"
	"io"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/executor"
	"github.com/async/async/future"
)

// growth reports the time and the bytes for each item, at 10,000 items and at ten times that.
func growth(b *testing.B, at func(n int) impl) {
	b.Helper()
	for _, scale := range []int{1, 10} {
		b.Run(fmt.Sprintf("impl=x%d", scale), func(b *testing.B) {
			size := 10_000 * scale
			ctx, op := b.Context(), at(size).op
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			for b.Loop() {
				if got, err := op(ctx); got != size || err != nil {
					b.Fatalf("got %d, %v; want %d", got, err, size)
				}
			}
			runtime.ReadMemStats(&after)
			items := float64(b.N * size)
			b.ReportMetric(float64(b.Elapsed())/items, "ns/item")
			b.ReportMetric(float64(after.TotalAlloc-before.TotalAlloc)/items, "B/item")
		})
	}
}

func BenchmarkGrowthChain(b *testing.B) { growth(b, chain) }

func BenchmarkGrowthAll(b *testing.B) {
	growth(b, func(n int) impl { return all(ones(n)) })
}

func BenchmarkGrowthMap(b *testing.B) {
	growth(b, func(n int) impl { return mapOf(make([]int, n)) })
}

// BenchmarkGrowthQueue queues every task behind a pool of one before any runs.
func BenchmarkGrowthQueue(b *testing.B) {
	growth(b, func(n int) impl {
		return impl{op: func(ctx context.Context) (int, error) {
			ctx = async.WithExecutor(ctx, executor.NewPool(1))
			queued := make(chan struct{})
			future.Go(ctx, func(context.Context) (int, error) {
				<-queued
				return 0, nil
			})
			return goEach(ctx, n, func() { close(queued) })
		}}
	})
}

// BenchmarkGrowthNotify reports progress from each round of a recursive Compose.
func BenchmarkGrowthNotify(b *testing.B) { notifyEachRound(b, false) }

// BenchmarkGrowthNotifyLinked also adds a Then in each round, so that every round is kept.
func BenchmarkGrowthNotifyLinked(b *testing.B) { notifyEachRound(b, true) }

func notifyEachRound(b *testing.B, linked bool) {
	growth(b, func(n int) impl {
		var round func(context.Context, int) *future.Future[int]
		round = func(ctx context.Context, i int) *future.Future[int] {
			if future.Notify(ctx, i); i == n {
				return future.Resolved(n)
			}
			next := future.Compose(ctx, future.Resolved(i+1), round)
			if linked {
				next = future.Then(ctx, next, func(_ context.Context, v int) (int, error) { return v, nil })
			}
			return next
		}
		return impl{op: func(ctx context.Context) (int, error) { return round(ctx, 0).Await(ctx) }}
	})
}

// BenchmarkGrowthNest has one level of All for each item.
func BenchmarkGrowthNest(b *testing.B) {
	growth(b, func(n int) impl {
		var level func(depth int) task
		level = func(depth int) task {
			return func(ctx context.Context) (int, error) {
				if depth == n {
					return n, nil
				}
				return sum(combinator.All(ctx, level(depth+1)).Await(ctx))
			}
		}
		return impl{op: level(0)}
	})
}

// BenchmarkGrowthScopes has one rejection reach a link in each of many scopes.
func BenchmarkGrowthScopes(b *testing.B) {
	growth(b, func(n int) impl {
		return impl{op: func(ctx context.Context) (int, error) {
			shared, rejected := future.NewPromise[int](ctx), make(chan struct{})
			var linked, ended sync.WaitGroup
			var failed atomic.Int64
			linked.Add(n)
			for range n {
				ended.Go(func() {
					if _, err := async.Scope(ctx, func(ctx context.Context) (int, error) {
						f := future.Then(ctx, shared.Future(), increment)
						linked.Done()
						<-rejected
						return f.Await(ctx)
					}); err != nil {
						failed.Add(1)
					}
				})
			}
			linked.Wait()
			shared.Reject(io.EOF)
			close(rejected)
			ended.Wait()
			return int(failed.Load()), nil
		}}
	})
}
