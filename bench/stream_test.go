package bench

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"testing"

	"github.com/destel/rill"
	"github.com/sourcegraph/conc/stream"

	"github.com/async/async/combinator"
)

// A sequence counts results, and fails unless they are 1, 2, 3 and so on.
type sequence struct {
	count int
	err   error
}

func (s *sequence) add(v int, err error) {
	s.count++
	switch {
	case s.err != nil:
	case err != nil:
		s.err = err
	case v != s.count:
		s.err = fmt.Errorf("result %d is %d", s.count, v)
	}
}

func inOrder(results iter.Seq2[int, error]) (int, error) {
	var s sequence
	for v, err := range results {
		s.add(v, err)
	}
	return s.count, s.err
}

// BenchmarkStream2000 maps an iterator, and takes the results in the order of the items.
func BenchmarkStream2000(b *testing.B) {
	const n, limit = 2000, 8
	items := slices.Values(upTo(n))
	row(b, n,
		impl{"async", func(ctx context.Context) (int, error) {
			return inOrder(combinator.Stream(ctx, items, limit, increment))
		}},
		loopRill(items, limit),
		loopConc(items, limit),
	)
}

func upTo(n int) []int {
	numbers := make([]int, n)
	for i := range numbers {
		numbers[i] = i
	}
	return numbers
}

func loopRill(items iter.Seq[int], limit int) impl {
	return impl{"rill", func(ctx context.Context) (int, error) {
		ctx, scope := rill.WithContext(ctx)
		results := rill.OrderedMap(rill.FromSeq(items, nil), limit, func(item int) (int, error) { return increment(ctx, item) })
		return inOrder(rill.ToSeq2(results, scope))
	}}
}

func loopConc(items iter.Seq[int], limit int) impl {
	return impl{"conc", func(ctx context.Context) (int, error) {
		var results sequence
		s := stream.New().WithMaxGoroutines(limit)
		for item := range items {
			s.Go(func() stream.Callback {
				v, err := increment(ctx, item)
				return func() { results.add(v, err) }
			})
		}
		s.Wait()
		return results.count, results.err
	}}
}
