package main

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/async/async"
	"github.com/async/async/future"
)

// burst gives /debug/futures some finished requests to show: a few at once on a small
// pool, and then the scenarios. They go to systems of their own, on loopback.
func burst(ctx context.Context) error {
	small := defaults
	small.limit = 6
	s, err := start(ctx, anyLoopbackPort, small, healthy)
	if err != nil {
		return err
	}
	var clients sync.WaitGroup
	for range 3 {
		clients.Go(func() { _, _, _ = fetch(ctx, oneShot, s.url+"/page?user=1") }) // any outcome will do
	}
	clients.Wait()
	err = s.stop(ctx)
	for _, sc := range slices.Backward(scenarios) {
		err = errors.Join(err, sc.play(ctx, io.Discard))
	}
	return err
}

// stuckRequest has two bugs for /debug/futures to show: two tasks that await each other,
// and one that awaits a promise that nobody will resolve. It returns when ctx ends.
func stuckRequest(ctx context.Context) {
	_, _ = async.Scope(async.Named(ctx, "checkout (stuck on purpose)"), func(ctx context.Context) (string, error) {
		webhook := future.NewPromise[string](async.Named(ctx, "fraud webhook"))
		fraud := future.Go(async.Named(ctx, "check for fraud"), webhook.Future().Await)

		var stock, payment *future.Future[string]
		made := make(chan struct{})
		stock = future.Go(async.Named(ctx, "reserve stock"), func(ctx context.Context) (string, error) {
			<-made
			return payment.Await(ctx)
		})
		payment = future.Go(async.Named(ctx, "charge card"), stock.Await)
		close(made)

		if _, err := fraud.Await(ctx); err != nil {
			return "", err
		}
		return payment.Await(ctx)
	})
}
