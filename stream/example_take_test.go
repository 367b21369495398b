package stream_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/async/async/stream"
)

// Take returns a stream of the first n values of s.
func Take[T any](s stream.Stream[T], n int) stream.Stream[T] {
	return func(ctx context.Context, emit func(T) error) error {
		if n <= 0 {
			return nil
		}
		left, enough := n, errors.New("enough values")
		err := s(ctx, func(v T) error {
			if err := emit(v); err != nil {
				return err
			}
			if left--; left == 0 {
				return enough
			}
			return nil
		})
		if errors.Is(err, enough) {
			return nil
		}
		return err
	}
}

// A stage of your own stops its input by failing that input's emit.
func Example_take() {
	endless := func(_ context.Context, emit func(int) error) error {
		for n := 1; ; n++ {
			if err := emit(n); err != nil {
				return err
			}
		}
	}
	squares := stream.Map(endless, 4, func(_ context.Context, n int) (int, error) { return n * n, nil })
	fmt.Println(Take(squares, 5).Collect(context.Background()))
	// Output: [1 4 9 16 25] <nil>
}
