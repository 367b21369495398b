// Hello is the README's first program.
package main

import (
	"context"
	"fmt"

	"github.com/async/async/combinator"
)

func main() {
	ctx := context.Background()
	squares := combinator.Map(ctx, []int{1, 2, 3}, 8, func(_ context.Context, n int) (int, error) {
		return n * n, nil
	})
	fmt.Println(squares.Await(ctx)) // prints: [1 4 9] <nil>
}
