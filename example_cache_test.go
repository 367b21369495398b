package async_test

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/async/async"
	"github.com/async/async/coalesce"
	"github.com/async/async/combinator"
	"github.com/async/async/future"
)

// A cache remembers values, and shares one load among the callers that miss a key.
type cache[K comparable, V any] struct {
	load   func(context.Context, K) (V, error)
	flight coalesce.Flight[K, V]

	mu     sync.Mutex
	values map[K]V // guarded by mu
}

func (c *cache[K, V]) get(ctx context.Context, key K) *future.Future[V] {
	if v, ok := c.lookUp(key); ok {
		return future.Resolved(v)
	}
	return c.flight.Do(ctx, key, combinator.WithTimeout(time.Minute, func(ctx context.Context) (V, error) {
		if v, ok := c.lookUp(key); ok { // another load has finished since the miss
			return v, nil
		}
		v, err := c.load(ctx, key)
		if err == nil {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.values[key] = v
		}
		return v, err
	}))
}

func (c *cache[K, V]) lookUp(key K) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	v, ok := c.values[key]
	return v, ok
}

// The first caller hangs up, and the second still gets the load that it started.
func Example_cache() {
	ctx := context.Background()
	loads, answer := 0, make(chan string)
	c := &cache[int, string]{values: make(map[int]string)}
	c.load = func(ctx context.Context, _ int) (string, error) {
		loads++
		return <-answer, ctx.Err()
	}

	impatient, hangUp := context.WithCancel(ctx)
	first, second := c.get(impatient, 7), c.get(ctx, 7)
	hangUp()
	answer <- "Ada"
	fmt.Println(first.Await(ctx))
	fmt.Println(second.Await(ctx))
	fmt.Println(c.get(ctx, 7).Await(ctx))
	fmt.Println(loads, "load")
	// Output:
	// context canceled
	// Ada <nil>
	// Ada <nil>
	// 1 load
}

// Detached work outlives the scope that started it.
func ExampleDetach() {
	ctx := context.Background()
	answer := make(chan string)
	refresh, _ := async.Scope(ctx, func(ctx context.Context) (*future.Future[string], error) {
		return future.Go(async.Detach(ctx), func(ctx context.Context) (string, error) { return <-answer, ctx.Err() }), nil
	})

	answer <- "Ada"
	fmt.Println(refresh.Await(ctx))
	// Output: Ada <nil>
}
