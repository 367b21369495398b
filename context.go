package async

import (
	"context"
	"errors"

	"github.com/async/async/executor"
	"github.com/async/async/future"
	"github.com/async/async/internal/env"
	"github.com/async/async/internal/misuse"
)

// ErrScopeEnded is the cause with which a [Scope] cancels its context.
var ErrScopeEnded = env.ErrScopeEnded

// WithExecutor returns a context whose tasks and handlers run on e, as does all
// the work that they start. Without it they run on [executor.Default].
func WithExecutor(ctx context.Context, e executor.Executor) context.Context {
	misuse.Context(ctx, "async.WithExecutor")
	misuse.Nil(isNil(e), "async.WithExecutor", "executor e")
	return env.With(ctx, func(to *env.Env) { to.Executor = e })
}

func isNil(e executor.Executor) bool {
	switch e := e.(type) {
	case *executor.Pool:
		return e == nil
	case *executor.Manual:
		return e == nil
	case executor.Func:
		return e == nil
	}
	return e == nil
}

// Hooks are told of the failures that could otherwise be lost. By default both log
// to slog.Default.
//
// Hooks may run concurrently, and may use this module. Each call has a goroutine
// of its own, where nothing can recover a panic: to crash on a failure, panic in
// the hook.
type Hooks struct {
	// OnPanic gets every panic that is recovered, observed or not, with the context
	// of the function that panicked. That function's future is rejected when
	// OnPanic returns, so the hook must not wait for it.
	OnPanic func(context.Context, *future.PanicError)

	// OnUnhandled gets a failure that nobody observed, once. When a scope ends it
	// is called with the context given to Scope, which waits for it. When the future
	// is garbage collected it is called with context.Background.
	OnUnhandled func(context.Context, error)
}

// WithHooks returns a context whose futures report to h. A nil field keeps the
// hook that ctx has.
func WithHooks(ctx context.Context, h Hooks) context.Context {
	misuse.Context(ctx, "async.WithHooks")
	return env.With(ctx, func(to *env.Env) {
		if onPanic := h.OnPanic; onPanic != nil {
			to.OnPanic = func(ctx context.Context, err error) {
				p, _ := errors.AsType[*future.PanicError](err)
				onPanic(ctx, p)
			}
		}
		if h.OnUnhandled != nil {
			to.OnUnhandled = h.OnUnhandled
		}
	})
}

// Scope calls body on the caller's goroutine, and returns its result once all the
// work that it started is over. Every future made under body's context belongs to
// the scope. Scopes nest.
//
// When body returns or panics, Scope cancels that context with [ErrScopeEnded],
// and blocks until the futures have settled and their functions have returned. Even
// the end of ctx does not cut that wait short; a caller that is a task lends its
// slot. Work under context.WithoutCancel is waited for too, and work under
// [Detach] is not.
//
// Scope then passes each failure that nobody observed to OnUnhandled. If body
// succeeded, that includes a task or handler that the scope cut short and whose
// future was never awaited, chained or combined: a forgotten Await.
func Scope[T any](ctx context.Context, body func(context.Context) (T, error)) (T, error) {
	misuse.Context(ctx, "async.Scope")
	misuse.Nil(body == nil, "async.Scope", "body")
	var outer *env.Scope
	scope := new(env.Scope)
	inner, cancel := context.WithCancelCause(ctx)
	inner = env.With(inner, func(to *env.Env) { outer, to.Scope = to.Scope, scope })
	if outer.Join() {
		defer outer.Leave()
	}
	succeeded := false
	defer func() { scope.Close(ctx, cancel, succeeded) }()
	v, err := body(inner)
	succeeded = err == nil
	return v, err
}

// Detach returns a context with the values, the executor and the hooks of ctx, but
// without its scope, its deadline or its cancellation. Start work under it that
// must outlive the request, such as a future in a cache, and give that work a
// deadline of its own.
func Detach(ctx context.Context) context.Context {
	misuse.Context(ctx, "async.Detach")
	return env.With(context.WithoutCancel(ctx), func(to *env.Env) { to.Scope = nil })
}

// Until returns a context that ends when f settles, when ctx ends, or when cancel
// is called. If f is rejected, its error is the context's cause; that alone does not
// observe it. Until does not block. Call cancel to let go of f.
func Until[T any](ctx context.Context, f *future.Future[T]) (context.Context, context.CancelFunc) {
	misuse.Context(ctx, "async.Until")
	misuse.Nil(f == nil, "async.Until", "future f")
	ctx, cancel := context.WithCancelCause(ctx)
	never := future.NewPromise[struct{}](context.Background()) // deciding it would observe f
	stop := future.Subscribe(never, []*future.Future[T]{f}, func(_ int, err error) { cancel(err) })
	unwatch := context.AfterFunc(ctx, func() { stop() })
	return ctx, func() {
		unwatch()
		stop()
		cancel(nil)
	}
}
