package future_test

import (
	"context"
	"errors"
	"fmt"
	"path"

	"github.com/async/async/future"
)

func queryStock(context.Context) (int, error) { return 0, errors.New("connection refused") }

func ExampleFuture_Origin() {
	ctx := context.Background()
	page := future.Go(ctx, func(ctx context.Context) (string, error) {
		stock, err := future.Go(ctx, queryStock).Await(ctx)
		if err != nil {
			return "", fmt.Errorf("render: %w", err)
		}
		return fmt.Sprint(stock, " left"), nil
	})

	_, err := page.Await(ctx)
	if origin, ok := page.Origin(); ok {
		fmt.Println(err)
		fmt.Println("began in", path.Base(origin.Func))
	}
	// Output:
	// render: connection refused
	// began in future_test.queryStock
}
