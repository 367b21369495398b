package combinator

import (
	"context"
	"iter"
	"slices"

	"github.com/async/async/future"
	"github.com/async/async/internal/call"
	"github.com/async/async/internal/cell"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/failure"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/panics"
	"github.com/async/async/internal/settings"
)

// AwaitAll blocks until futures, which may differ in type, are all fulfilled, and
// returns nil. It returns the first error as soon as there is one, or ctx's error if
// that ends first. It cancels nothing. As in Await, settled results win over an
// ended context, and a caller that is a task lends its slot.
func AwaitAll(ctx context.Context, futures ...future.Awaitable) error {
	misuse.Context(ctx, "combinator.AwaitAll")
	for i, f := range futures {
		misuse.NilAt(cell.IsNil(f), "combinator.AwaitAll", "futures", i)
	}
	if len(futures) == 0 {
		return nil
	}
	// The promise's value is the future that failed, so leaving early leaves no failure of ours.
	w := &allWaiter{pending: len(futures), ends: ctx.Done()}
	c := w.failed.Cell()
	c.OpenAt(context.Background(), settings.Default, 0, waitSite(ctx, "AwaitAll", monitor.Future))
	w.subscription.Start(c, w, len(futures), func(i int) *cell.Cell { return cell.Of(futures[i]) })
	if left := c.Await(ctx); left != nil && w.subscription.Stop() {
		if c.Claim() {
			cell.Drain(w.failed.Complete(nil, 0), nil) // only to close its node
		}
		return left
	}
	if failed := *w.failed.Value(); failed != nil {
		return failed.ObserveIn(ctx)
	}
	return nil
}

type allWaiter struct {
	panics.Recoverer
	subscription cell.Subscription
	failed       cell.Future[*cell.Cell]
	pending      int
	ends         <-chan struct{} // the caller's
}

func (*allWaiter) Func() origin.PC { return 0 }

func (w *allWaiter) Settled(_ int, input *cell.Cell) {
	if w.pending--; (input.Failure() != nil || w.pending == 0) && w.failed.Cell().Claim() {
		if f := input.Failure(); f != nil {
			*w.failed.Value() = input
			if f.Excuse == failure.Cancelled && ending.Closed(w.ends) {
				w.failed.Cell().MarkCancelled() // or a deadline would hide the others' failures
			}
		}
		cell.Drain(w.failed.Complete(nil, 0), nil)
	}
}

// waitSite returns a site whose node stands for a wait for several futures, or nil.
func waitSite(ctx context.Context, kind string, shape monitor.Shape) *call.Site {
	s := settings.From(ctx)
	if s.Monitor == nil {
		return nil
	}
	return call.NewSite(ctx, s, s.Name, kind, nil, shape)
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

		site := waitSite(ctx, "AsCompleted", monitor.Choice)
		defer site.Close(nil, 0)
		for i := 0; site != nil && i < len(futures); i++ {
			cell.Of(futures[i]).Blocks(site.Node)
		}

		given, lowest := make([]bool, len(futures)), 0
		for range futures {
			i, ok := receive(ctx, site, ready)
			for ok && given[i] { // it was given up on, and settled after all
				i, ok = receive(ctx, site, ready)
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
func receive(ctx context.Context, site *call.Site, ch <-chan int) (i int, ok bool) {
	if len(ch) > 0 {
		return <-ch, true
	}
	frame.Lend(ctx, site.Monitored(), func() {
		select {
		case i, ok = <-ch:
		case <-ctx.Done():
		}
	})
	return i, ok
}
