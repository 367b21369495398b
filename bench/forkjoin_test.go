package bench

import (
	"context"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/async/async/future"
)

// BenchmarkForkJoin counts the leaves of a binary tree with a task for each node.
func BenchmarkForkJoin(b *testing.B) {
	const depth = 11
	row(b, 1<<depth,
		impl{"async", func(ctx context.Context) (int, error) { return forkAsync(ctx, depth) }},
		impl{"errgroup", func(ctx context.Context) (int, error) { return forkErrgroup(ctx, depth) }},
	)
}

func forkAsync(ctx context.Context, depth int) (int, error) {
	if depth == 0 {
		return 1, nil
	}
	half := func(ctx context.Context) (int, error) { return forkAsync(ctx, depth-1) }
	left, right := future.Go(ctx, half), future.Go(ctx, half)
	l, err := left.Await(ctx)
	if err != nil {
		return 0, err
	}
	r, err := right.Await(ctx)
	return l + r, err
}

// forkErrgroup derives no context, since a failure in forkAsync cancels nothing either.
func forkErrgroup(ctx context.Context, depth int) (int, error) {
	if depth == 0 {
		return 1, nil
	}
	var g errgroup.Group
	var halves [2]int
	for i := range halves {
		g.Go(func() (err error) {
			halves[i], err = forkErrgroup(ctx, depth-1)
			return err
		})
	}
	err := g.Wait()
	return halves[0] + halves[1], err
}
