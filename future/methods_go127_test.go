//go:build go1.27

package future_test

import (
	"context"
	"fmt"
	"strconv"

	"github.com/async/async/future"
)

// This stops compiling if a method's signature changes, which apidiff cannot check.
func _[T, U any](f *future.Future[T]) {
	is[func(context.Context, func(context.Context, T) (U, error)) *future.Future[U]](f.Then[U])
	is[func(context.Context, func(context.Context, T) *future.Future[U]) *future.Future[U]](f.Compose[U])
	is[func(context.Context, func(context.Context, error) (T, error)) *future.Future[T]](f.Catch)
	is[func(context.Context, func(context.Context, error) *future.Future[T]) *future.Future[T]](f.Fallback)
	is[func(context.Context, func(context.Context, T, error) (U, error)) *future.Future[U]](f.Handle[U])
	is[func(context.Context, func(context.Context, T, error)) *future.Future[T]](f.Finally)
}

func is[Signature any](Signature) {}

// The type changes at each step.
func ExampleFuture_Then() {
	ctx := context.Background()
	text, err := future.Resolved("4x").
		Then(ctx, func(_ context.Context, s string) (int, error) { return strconv.Atoi(s) }).
		Fallback(ctx, func(_ context.Context, err error) *future.Future[int] {
			fmt.Println(err)
			return future.Rejected[int](err)
		}).
		Catch(ctx, func(context.Context, error) (int, error) { return 21, nil }).
		Compose(ctx, func(_ context.Context, n int) *future.Future[float64] { return future.Resolved(float64(n) * 2) }).
		Handle(ctx, func(_ context.Context, x float64, err error) (string, error) { return fmt.Sprintf("%.1f", x), err }).
		Finally(ctx, func(context.Context, string, error) { fmt.Println("done") }).
		Await(ctx)
	fmt.Println(text, err)
	// Output:
	// strconv.Atoi: parsing "4x": invalid syntax
	// done
	// 42.0 <nil>
}
