package bench

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/alitto/pond/v2"
	"github.com/sourcegraph/conc/iter"
	"github.com/sourcegraph/conc/pool"
	"golang.org/x/sync/errgroup"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/future"
)

func all(tasks []task) impl {
	return impl{"async", func(ctx context.Context) (int, error) { return sum(combinator.All(ctx, tasks...).Await(ctx)) }}
}

func allErrgroup(tasks []task) impl {
	return impl{"errgroup", func(ctx context.Context) (int, error) {
		g, ctx := errgroup.WithContext(ctx)
		values := make([]int, len(tasks))
		for i, t := range tasks {
			g.Go(func() (err error) {
				values[i], err = t(ctx)
				return err
			})
		}
		err := g.Wait()
		return sum(values, err)
	}}
}

func allRow(b *testing.B, tasks []task) {
	b.Helper()
	pondPool := pond.NewResultPool[int](10_000)
	defer pondPool.StopAndWait()
	row(b, len(tasks), all(tasks), allErrgroup(tasks),
		impl{"conc", func(ctx context.Context) (int, error) {
			p := pool.NewWithResults[int]().WithContext(ctx).WithCancelOnError().WithFirstError()
			for _, t := range tasks {
				p.Go(t)
			}
			return sum(p.Wait())
		}},
		impl{"pond", func(ctx context.Context) (int, error) {
			g := pondPool.NewGroupContext(ctx)
			for _, t := range tasks {
				g.SubmitErr(func() (int, error) { return t(ctx) })
			}
			return sum(g.Wait())
		}},
	)
}

func ones(n int) []task { return slices.Repeat([]task{one}, n) }

func BenchmarkAll4(b *testing.B)    { allRow(b, ones(4)) }
func BenchmarkAll1000(b *testing.B) { allRow(b, ones(1000)) }

func BenchmarkAll1000Sleep(b *testing.B) {
	allRow(b, slices.Repeat([]task{func(context.Context) (int, error) {
		time.Sleep(time.Millisecond)
		return 1, nil
	}}, 1000))
}

func BenchmarkParallelAll4(b *testing.B) { parallelRow(b, 4, all(ones(4)), allErrgroup(ones(4))) }

// BenchmarkScopeAll4 counts the opening and the closing of the scope.
func BenchmarkScopeAll4(b *testing.B) {
	body := all(ones(4)).op
	row(b, 4,
		impl{"async", func(ctx context.Context) (int, error) { return async.Scope(ctx, body) }},
		allErrgroup(ones(4)),
	)
}

func BenchmarkAllOf1000(b *testing.B) {
	const n = 1000
	row(b, n,
		impl{"async", func(ctx context.Context) (int, error) {
			futures := make([]*future.Future[int], n)
			for i := range futures {
				futures[i] = future.Go(ctx, one)
			}
			return sum(combinator.AllOf(ctx, futures...).Await(ctx))
		}},
		allErrgroup(ones(n)),
	)
}

// BenchmarkRace4 puts the winner last, so that all four tasks start.
func BenchmarkRace4(b *testing.B) {
	loser := func(ctx context.Context) (int, error) {
		<-ctx.Done()
		return 0, ctx.Err()
	}
	tasks := []task{loser, loser, loser, one}
	row(b, 1,
		impl{"async", func(ctx context.Context) (int, error) { return combinator.Race(ctx, tasks...).Await(ctx) }},
		impl{"plain", func(ctx context.Context) (int, error) {
			race, cancel := context.WithCancel(ctx)
			defer cancel()
			results := make(chan future.Result[int], len(tasks))
			for _, t := range tasks {
				go func() {
					v, err := t(race)
					results <- future.Result[int]{Value: v, Err: err}
				}()
			}
			select {
			case r := <-results:
				return r.Value, r.Err
			case <-ctx.Done():
				return 0, ctx.Err()
			}
		}},
	)
}

const mapLimit = 8

func mapOf(items []int) impl {
	return impl{"async", func(ctx context.Context) (int, error) {
		return sum(combinator.Map(ctx, items, mapLimit, increment).Await(ctx))
	}}
}

func BenchmarkMap10000(b *testing.B) {
	items := make([]int, 10_000)
	row(b, len(items), mapOf(items),
		impl{"conc", func(ctx context.Context) (int, error) {
			m := iter.Mapper[int, int]{MaxGoroutines: mapLimit}
			return sum(m.MapErr(items, func(n *int) (int, error) { return increment(ctx, *n) }))
		}},
		impl{"errgroup", func(ctx context.Context) (int, error) {
			g, ctx := errgroup.WithContext(ctx)
			g.SetLimit(mapLimit)
			values := make([]int, len(items))
			for i, item := range items {
				g.Go(func() (err error) {
					values[i], err = increment(ctx, item)
					return err
				})
			}
			err := g.Wait()
			return sum(values, err)
		}},
	)
}
