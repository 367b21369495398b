package async_test

import (
	"context"
	"errors"
	"fmt"
	"path"
	"time"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/future"
)

func dialInventory(context.Context) (int, error) { return 0, errors.New("connection refused") }

func ExampleWithTracer() {
	ctx := async.WithTracer(context.Background(), func(ctx context.Context, c async.Call) (context.Context, func(error)) {
		return ctx, func(err error) { fmt.Printf("%s %d, %s: %v\n", c.Kind, c.Index, path.Base(c.Name), err) }
	})

	policy := combinator.Backoff{Attempts: 2, Base: time.Millisecond}
	_, _ = future.Go(ctx, combinator.WithRetry(policy, dialInventory)).Await(ctx)
	// Output:
	// WithRetry 0, async_test.dialInventory: connection refused
	// WithRetry 1, async_test.dialInventory: connection refused
	// Go -1, WithRetry: combinator: gave up after attempt 2: connection refused
}

func ExampleNamed() {
	ctx := async.WithTracer(context.Background(), func(ctx context.Context, c async.Call) (context.Context, func(error)) {
		fmt.Println(c.Name, c.Index)
		return ctx, nil
	})

	// A closure's own name, such as "main.main.func2", says little.
	_ = combinator.ForEach(async.Named(ctx, "resize"), []string{"a.png", "b.png"}, 1, func(context.Context, string) error {
		return nil
	})
	// Output:
	// resize 0
	// resize 1
}

func ExampleHooks_onUnhandledFrom() {
	ctx := async.WithHooks(context.Background(), async.Hooks{
		OnUnhandledFrom: func(_ context.Context, err error, from future.Origin) {
			fmt.Printf("%v, from %s in %s\n", err, path.Base(from.Func), path.Base(from.File))
		},
	})

	_, _ = async.Scope(ctx, func(ctx context.Context) (string, error) {
		<-future.Go(ctx, dialInventory).Done() // nobody looks at its result
		return "page", nil
	})
	// Output: connection refused, from async_test.dialInventory in example_trace_test.go
}
