//go:build go1.27

package stream_test

import (
	"context"
	"fmt"
	"strconv"

	"github.com/async/async/stream"
)

// This stops compiling if a method's signature changes, which apidiff cannot check.
func _[T, U any](s stream.Stream[T]) {
	is[func(int, func(context.Context, T) (U, error)) stream.Stream[U]](s.Map[U])
	is[func(int, func(context.Context, T) (U, error)) stream.Stream[U]](s.MapUnordered[U])
	is[func(func(T) bool) stream.Stream[T]](s.Filter)
}

func is[Signature any](Signature) {}

func ExampleStream_Map() {
	halves, err := stream.FromSlice([]string{"1", "2", "3"}).
		Map(2, func(_ context.Context, s string) (int, error) { return strconv.Atoi(s) }).
		Filter(func(n int) bool { return n != 2 }).
		MapUnordered(1, func(_ context.Context, n int) (float64, error) { return float64(n) / 2, nil }).
		Collect(context.Background())
	fmt.Println(halves, err)
	// Output: [0.5 1.5] <nil>
}
