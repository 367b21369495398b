package check

import (
	"context"
	"runtime"
	"testing/synctest"
	"time"

	"github.com/async/async/future"
)

// Value returns a task that returns v.
func Value[T any](v T) future.Task[T] {
	return func(context.Context) (T, error) { return v, nil }
}

// Fail returns a task that returns err, with a value that must not get through.
func Fail(err error) future.Task[int] {
	return func(context.Context) (int, error) { return -1, err }
}

// After returns a task that runs task once d has passed, unless its context ends.
func After[T any](d time.Duration, task future.Task[T]) future.Task[T] {
	if d <= 0 {
		return task // with no timer, for the reason in future.After
	}
	return func(ctx context.Context) (zero T, _ error) {
		select {
		case <-time.After(d):
			return task(ctx)
		case <-ctx.Done():
			return zero, ctx.Err()
		}
	}
}

// Stubborn is After for a task that ignores its context.
func Stubborn[T any](d time.Duration, task future.Task[T]) future.Task[T] {
	return func(ctx context.Context) (T, error) {
		time.Sleep(d)
		return task(ctx)
	}
}

// Hang is a task that returns when its context ends.
func Hang(ctx context.Context) (int, error) {
	<-ctx.Done()
	return 0, ctx.Err()
}

// Panic is a task that panics with ErrBoom.
func Panic(context.Context) (int, error) { panic(ErrBoom) }

// Increment is a handler that adds one.
func Increment(_ context.Context, n int) (int, error) { return n + 1, nil }

// Occupy holds one slot of the pool of ctx until the returned function is called. It
// must be called in a bubble.
func Occupy(ctx context.Context) (release func()) {
	gate := make(chan struct{})
	future.Go(context.WithoutCancel(ctx), func(context.Context) (int, error) {
		<-gate
		return 0, nil
	})
	synctest.Wait()
	return func() {
		close(gate)
		synctest.Wait()
	}
}

// A Fault is a way for user code not to return.
type Fault struct {
	Name   string
	Do     func()
	Err    error // what its future is rejected with
	Panics []any // what OnPanic gets
}

// Faults are a panic and a Goexit.
var Faults = []Fault{
	{"panic", func() { panic(ErrBoom) }, ErrBoom, []any{ErrBoom}},
	{"Goexit", runtime.Goexit, future.ErrGoexit, nil},
}

// Task returns a task that has the fault.
func (f Fault) Task(context.Context) (int, error) {
	f.Do()
	return 0, nil
}

// Aside calls fn on another goroutine, which it may end, and waits for that.
func Aside(fn func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		fn()
	}()
	<-done
}
