package combinator

import (
	"context"
	"iter"
	"slices"

	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/misuse"
)

// AwaitAll blocks until futures, which may differ in type, are all fulfilled, and
// returns nil. It returns the first error as soon as there is one, or ctx's error if
// that ends first. It cancels nothing. As in Await, settled results win over an
// ended context, and a caller that is a task lends its slot.
func AwaitAll(ctx context.Context, futures ...future.Awaitable) error {
	misuse.Context(ctx, "combinator.AwaitAll")
	for i, f := range futures {
		misuse.NilAt(isNil(f), "combinator.AwaitAll", "futures", i)
	}
	if len(futures) == 0 {
		return nil
	}
	// The error is the promise's value, so that leaving early leaves no failure of ours.
	p, pending := future.NewPromise[error](context.Background()), len(futures)
	stop := future.Subscribe(p, futures, func(_ int, err error) {
		if pending--; err != nil || pending == 0 {
			p.Resolve(err)
		}
	})
	if _, left := p.Future().Await(ctx); left != nil && stop() {
		return left
	}
	return value(p.Future())
}

// AsCompleted returns an iterator over the index and the outcome of each of futures:
// first those that have settled, in input order, then the rest as they settle. The
// loop blocks in between, and lends its slot if it is in a task.
//
// Every index comes once. If ctx ends, the futures that are still pending come with
// ctx's error. Leaving the loop cancels nothing, and observes no more failures.
func AsCompleted[T any](ctx context.Context, futures ...*future.Future[T]) iter.Seq2[int, future.Result[T]] {
	checkFutures(ctx, "combinator.AsCompleted", futures)
	futures = slices.Clone(futures)
	return func(yield func(int, future.Result[T]) bool) {
		ready := make(chan int, len(futures))
		never := future.NewPromise[struct{}](context.Background()) // deciding it would observe them all
		defer future.Subscribe(never, futures, func(i int, _ error) { ready <- i })()

		given, lowest := make([]bool, len(futures)), 0
		for range futures {
			i, ok := receive(ctx, ready)
			for ok && given[i] { // it was given up on, and settled after all
				i, ok = receive(ctx, ready)
			}
			if !ok {
				lowest += slices.Index(given[lowest:], false)
				i = lowest
			}
			given[i] = true
			v, err := futures[i].Await(ctx) // it has settled, or ctx has ended
			if !yield(i, future.Result[T]{Value: v, Err: err}) {
				return
			}
		}
	}
}

// receive returns the next of ch, or false if there is none and ctx has ended.
func receive(ctx context.Context, ch <-chan int) (i int, ok bool) {
	if len(ch) > 0 {
		return <-ch, true
	}
	executor.Lend(ctx, func() {
		select {
		case i, ok = <-ch:
		case <-ctx.Done():
		}
	})
	return i, ok
}
