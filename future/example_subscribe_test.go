package future_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/async/async/future"
)

// majority fulfils with the value that more than half of votes agree on, as soon as
// they do.
func majority[T comparable](ctx context.Context, votes ...*future.Future[T]) *future.Future[T] {
	p := future.NewPromise[T](ctx)
	counts, left, failures := make(map[T]int), len(votes), errors.New("no majority")
	if left == 0 {
		p.Reject(failures)
	}
	// The calls never overlap, and they stop by themselves once p is decided.
	future.Subscribe(p, votes, func(i int, err error) {
		if r, _ := votes[i].Poll(); err != nil {
			failures = errors.Join(failures, err)
		} else if counts[r.Value]++; counts[r.Value] > len(votes)/2 {
			p.Resolve(r.Value)
		}
		if left--; left == 0 {
			p.Reject(failures)
		}
	})
	return p.Future()
}

func ExampleSubscribe() {
	ctx := context.Background()
	silent := future.NewPromise[string](ctx).Future()
	yes, no := future.Resolved("yes"), future.Resolved("no")
	fmt.Println(majority(ctx, yes, silent, yes).Await(ctx))
	_, err := majority(ctx, yes, no).Await(ctx)
	fmt.Println(err)
	// Output:
	// yes <nil>
	// no majority
}
