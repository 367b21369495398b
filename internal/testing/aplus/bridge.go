//go:build js && wasm

// Aplus is the adapter through which the official Promises/A+ suite tests package
// future. Run it with run.sh.
//
// It holds only what dynamic typing needs. State, ordering, first-call-wins, adoption
// and the detection of cycles are the library's, through its public API.
package main

import (
	"context"
	"errors"
	"syscall/js"

	"github.com/async/async"
	"github.com/async/async/executor"
	"github.com/async/async/future"
)

type jsFuture = *future.Future[js.Value]

// A bridge wraps futures as JavaScript objects.
type bridge struct {
	ctx     context.Context
	futures []jsFuture
	indexes js.Value // a WeakMap from each wrapper to its index in futures
}

func main() {
	ctx := async.WithExecutor(context.Background(), executor.Func(func(run func()) error {
		js.Global().Call("queueMicrotask", function(func(_, _ js.Value) any {
			run()
			return nil
		}))
		return nil
	}))
	// The suite leaves rejections unhandled on purpose.
	ctx = async.WithHooks(ctx, async.Hooks{OnUnhandled: func(context.Context, error) {}})
	b := &bridge{ctx: ctx, indexes: js.Global().Get("WeakMap").New()}
	js.Global().Set("deferred", function(func(_, _ js.Value) any {
		p := future.NewPromise[js.Value](ctx)
		resolve, reject := b.resolvers(p)
		return map[string]any{"promise": b.wrap(p.Future()), "resolve": resolve, "reject": reject}
	}))
	select {}
}

// wrap returns the promise object for f.
func (b *bridge) wrap(f jsFuture) js.Value {
	object := js.ValueOf(map[string]any{"then": function(func(onFulfilled, onRejected js.Value) any {
		return b.wrap(b.then(f, onFulfilled, onRejected))
	})})
	b.indexes.Call("set", object, len(b.futures))
	b.futures = append(b.futures, f)
	return object
}

func (b *bridge) then(f jsFuture, onFulfilled, onRejected js.Value) jsFuture {
	var onValue func(context.Context, js.Value) jsFuture
	if onFulfilled.Type() == js.TypeFunction {
		onValue = func(_ context.Context, v js.Value) jsFuture { return b.call(onFulfilled, v) }
	}
	if onRejected.Type() != js.TypeFunction {
		return future.Compose(b.ctx, f, onValue)
	}
	return future.Flatten(b.ctx, future.Handle(b.ctx, f, func(ctx context.Context, v js.Value, err error) (jsFuture, error) {
		switch {
		case err != nil:
			return b.call(onRejected, reason(err)), nil
		case onValue != nil:
			return onValue(ctx, v), nil
		}
		return f, nil
	}))
}

// call returns the future of what handler returns or throws.
func (b *bridge) call(handler, argument js.Value) jsFuture {
	x, err := try(func() js.Value { return handler.Invoke(argument) })
	if err != nil {
		return future.Rejected[js.Value](err)
	}
	return b.lift(x)
}

// lift returns the future that x stands for: its own if it is a wrapper, one that
// follows it if it is a thenable, and otherwise one fulfilled with it.
func (b *bridge) lift(x js.Value) jsFuture {
	if x.Type() != js.TypeObject && x.Type() != js.TypeFunction {
		return future.Resolved(x)
	}
	if i := b.indexes.Call("get", x); !i.IsUndefined() {
		return b.futures[i.Int()]
	}
	then, err := try(func() js.Value { return js.Global().Get("Reflect").Call("get", x, "then") })
	if err != nil {
		return future.Rejected[js.Value](err)
	}
	if then.Type() != js.TypeFunction {
		return future.Resolved(x)
	}
	p := future.NewPromise[js.Value](b.ctx)
	resolve, reject := b.resolvers(p)
	if _, err := try(func() js.Value { return then.Call("call", x, resolve, reject) }); err != nil {
		p.Reject(err)
	}
	return p.Future()
}

// resolvers returns the JavaScript functions that decide p.
func (b *bridge) resolvers(p *future.Promise[js.Value]) (resolve, reject js.Func) {
	resolve = function(func(x, _ js.Value) any {
		// Lifting may run x's code, so it waits until this call has won p.
		if lifted := future.NewPromise[js.Value](b.ctx); p.Adopt(lifted.Future()) {
			lifted.Adopt(b.lift(x))
		}
		return nil
	})
	reject = function(func(r, _ js.Value) any {
		p.Reject(js.Error{Value: r})
		return nil
	})
	return resolve, reject
}

// reason returns the JavaScript value for err. Of the library's own errors, the suite
// knows only a cycle, as a TypeError.
func reason(err error) js.Value {
	if thrown, ok := errors.AsType[js.Error](err); ok {
		return thrown.Value
	}
	if errors.Is(err, future.ErrCycle) {
		return js.Global().Get("TypeError").New(err.Error())
	}
	return js.Global().Get("Error").New(err.Error())
}

// try returns what fn throws as a js.Error.
func try(fn func() js.Value) (_ js.Value, err error) {
	defer func() {
		if r := recover(); r != nil {
			err = r.(js.Error)
		}
	}()
	return fn(), nil
}

// function exposes fn, passing undefined for an argument that is missing.
func function(fn func(a, b js.Value) any) js.Func {
	return js.FuncOf(func(_ js.Value, args []js.Value) any {
		args = append(args, js.Undefined(), js.Undefined())
		return fn(args[0], args[1])
	})
}
