package future

import (
	"context"

	"github.com/async/async/internal/cell"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/settings"
)

// A Future is a value or an error that will exist later. It is read-only: its
// task or its [Promise] settles it, once. Any number of goroutines may share it.
//
// Get one from this module's functions; the zero value never settles.
type Future[T any] cell.Future[T]

// A Result is the outcome of a future. Value is zero unless Err is nil.
type Result[T any] struct {
	Value T
	Err   error
}

// Awaitable is a *[Future] of any type. No other type can implement it.
type Awaitable interface {
	// Done is [Future.Done].
	Done() <-chan struct{}

	cell.Any
}

// Resolved returns a future that is fulfilled with v.
func Resolved[T any](v T) *Future[T] {
	return (*Future[T])(cell.Fulfilled(v))
}

// Rejected returns a future that is rejected with err, or with [ErrNilRejection]
// if err is nil.
func Rejected[T any](err error) *Future[T] {
	f := new(Future[T])
	cell.Of(f).OpenAt(context.Background(), settings.Default, 0, nil)
	cell.Of(f).Reject(orNilRejection(err), origin.Caller(0))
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
	if err := f.inner().Cell().Await(ctx); err != nil {
		var zero T
		return zero, err
	}
	return *f.inner().Value(), nil
}

// Done returns a channel that is closed once f has settled. Receiving from it
// does not observe a failure, and lends no slot: see [executor.Lend].
func (f *Future[T]) Done() <-chan struct{} {
	misuse.Nil(f == nil, "future.Future.Done", "future f")
	return f.inner().Cell().Done()
}

// Poll returns f's outcome if it has settled. It never blocks.
func (f *Future[T]) Poll() (r Result[T], settled bool) {
	misuse.Nil(f == nil, "future.Future.Poll", "future f")
	c := f.inner().Cell()
	if !c.Settled() {
		return r, false
	}
	return Result[T]{*f.inner().Value(), c.Observe()}, true
}

// String returns "pending", "fulfilled" or "rejected". It observes nothing.
func (f *Future[T]) String() string {
	misuse.Nil(f == nil, "future.Future.String", "future f")
	switch c := f.inner().Cell(); {
	case !c.Settled():
		return "pending"
	case c.Failure() == nil:
		return "fulfilled"
	}
	return "rejected"
}

func (f *Future[T]) inner() *cell.Future[T] { return (*cell.Future[T])(f) }
