package async_test

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/async/async"
	"github.com/async/async/combinator"
	"github.com/async/async/future"
)

// A cache shares one load among all the callers for a key, and forgets one that fails.
type cache[K comparable, V any] struct {
	load func(context.Context, K) (V, error)

	mu      sync.Mutex
	entries map[K]*future.Future[V] // guarded by mu
}

func (c *cache[K, V]) get(ctx context.Context, key K) (V, error) {
	// Detached, the load outlives the caller that happens to start it.
	shared := async.Detach(ctx)

	// Go can block on a full pool, so only a promise is made under the lock.
	var p *future.Promise[V]
	c.mu.Lock()
	f := c.entries[key]
	if f == nil {
		p = future.NewPromise[V](shared)
		f = p.Future()
		c.entries[key] = f
	}
	c.mu.Unlock()

	if p != nil {
		load := future.Go(shared, combinator.WithTimeout(time.Minute, func(ctx context.Context) (V, error) {
			return c.load(ctx, key)
		}))
		p.Adopt(future.Finally(shared, load, func(_ context.Context, _ V, err error) {
			if err != nil {
				c.mu.Lock()
				defer c.mu.Unlock()
				delete(c.entries, key)
			}
		}))
	}
	return f.Await(ctx)
}

// The first caller hangs up, and the second still gets the load that it started.
func ExampleDetach() {
	loads, answer := 0, make(chan string)
	first, hangUp := context.WithCancel(context.Background())
	c := &cache[int, string]{entries: make(map[int]*future.Future[string])}
	c.load = func(ctx context.Context, _ int) (string, error) {
		loads++
		hangUp()
		return <-answer, ctx.Err()
	}

	_, err := async.Scope(first, func(ctx context.Context) (string, error) { return c.get(ctx, 7) })
	fmt.Println("first:", err)

	answer <- "Ada"
	name, err := c.get(context.Background(), 7)
	fmt.Println("second:", name, err, "after", loads, "load")
	// Output:
	// first: context canceled
	// second: Ada <nil> after 1 load
}
