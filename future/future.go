package future

import (
	"context"

	"github.com/async/async/executor"
	"github.com/async/async/internal/env"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/work"
)

// A Future is a value or an error that will exist later. It is read-only: its
// task or its [Promise] settles it, once. Any number of goroutines may share it.
//
// Get one from this module's functions; the zero value never settles.
type Future[T any] struct {
	core
	value T // written once, before the settled flag
}

// A Result is the outcome of a future. Value is zero unless Err is nil.
type Result[T any] struct {
	Value T
	Err   error
}

// Awaitable is a *[Future] of any type. No other type can implement it.
type Awaitable interface {
	// Done is [Future.Done].
	Done() <-chan struct{}

	// inner returns nil for a nil future.
	inner() *core
}

// Resolved returns a future that is fulfilled with v.
func Resolved[T any](v T) *Future[T] {
	f := &Future[T]{value: v}
	f.state.Store(settled)
	return f
}

// Rejected returns a future that is rejected with err, or with [ErrNilRejection]
// if err is nil.
func Rejected[T any](err error) *Future[T] {
	f := new(Future[T])
	f.open(context.Background(), env.Default, 0)
	f.reject(orNilRejection(err))
	return f
}

// Await blocks until f settles and returns its outcome. If ctx ends first, Await
// returns an error that matches ctx's error and its cause, and f is untouched. A
// settled result wins over an ended context.
//
// Inside a task or a handler, pass its context or one derived from it: the
// function then lends its slot while it waits. See [executor.Lend].
func (f *Future[T]) Await(ctx context.Context) (T, error) {
	misuse.Nil(f == nil, "future.Future.Await", "future f")
	misuse.Context(ctx, "future.Future.Await")
	if !f.is(settled) && !f.wait(ctx) {
		var zero T
		return zero, work.Ended(ctx)
	}
	return f.value, f.observe()
}

// wait reports whether c settled before ctx ended.
func (c *core) wait(ctx context.Context) bool {
	c.consume()
	if ctx.Err() != nil {
		return c.is(settled)
	}
	c.state.Add(waiter)
	done := c.done()
	executor.Lend(ctx, func() {
		ends := ctx.Done()
		if ends == nil {
			<-done
			return
		}
		select {
		case <-done:
		case <-ends:
		}
	})
	return c.state.Add(^(waiter-1))&settled != 0
}

// Done returns a channel that is closed once f has settled. Receiving from it
// does not observe a failure, and lends no slot: see [executor.Lend].
func (f *Future[T]) Done() <-chan struct{} {
	misuse.Nil(f == nil, "future.Future.Done", "future f")
	return f.done()
}

// Poll returns f's outcome if it has settled. It never blocks.
func (f *Future[T]) Poll() (r Result[T], settled bool) {
	misuse.Nil(f == nil, "future.Future.Poll", "future f")
	if !f.hasSettled() {
		return r, false
	}
	return Result[T]{f.value, f.observe()}, true
}

// String returns "pending", "fulfilled" or "rejected". It observes nothing.
func (f *Future[T]) String() string {
	misuse.Nil(f == nil, "future.Future.String", "future f")
	switch {
	case !f.is(settled):
		return "pending"
	case f.failure == nil:
		return "fulfilled"
	}
	return "rejected"
}

func (f *Future[T]) inner() *core {
	if f == nil {
		return nil
	}
	return &f.core
}

// settle is the one way that a future gets its outcome. Like all that follow it,
// it returns f's core if the caller must now drain that, and otherwise nil.
func (f *Future[T]) settle(v T, failure *env.Failure) (next *core) {
	f.once.Do(func() {
		if failure == nil {
			f.value = v
		}
		next = f.publish(failure)
	})
	return next
}

// complete settles f with what a function returned. The caller is f's settler.
func (f *Future[T]) complete(v T, err error) *core {
	if err != nil {
		return f.reject(err)
	}
	return f.settle(v, nil)
}

// reject settles f with a new failure. The caller is f's settler.
func (f *Future[T]) reject(err error) *core {
	var zero T
	return f.settle(zero, f.fail(err))
}
