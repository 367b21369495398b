package env

import (
	"context"
	"errors"
	"log/slog"
	"runtime/debug"
)

// ErrGoexit is future.ErrGoexit.
var ErrGoexit = errors.New("future: function called runtime.Goexit")

// NewPanicError makes a *future.PanicError. Package future, which imports this
// one, sets it as it initialises.
var NewPanicError func(value any, stack []byte) error

// Recover must be deferred, by a function that calls user code and then sets
// *returned. If that code panics, Recover reports it to the hook and calls abort with
// it; if it calls runtime.Goexit, Recover calls abort with ErrGoexit. Nothing stops a
// Goexit, so abort must finish the job.
func (e *Env) Recover(ctx context.Context, returned *bool, abort func(error)) {
	if !*returned {
		abort(e.fault(ctx, recover()))
	}
}

// Guard calls fn under Recover, for callers that can spare the stack.
func (e *Env) Guard(ctx context.Context, fn func(), abort func(error)) {
	returned := false
	defer e.Recover(ctx, &returned, abort)
	fn()
	returned = true
}

func (e *Env) fault(ctx context.Context, recovered any) error {
	if recovered == nil {
		return ErrGoexit
	}
	stack := debug.Stack()
	err := NewPanicError(recovered, stack)
	e.OnPanic.call(ctx, err, "async: recovered a panic", "stack", string(stack))
	return err
}

// A Hook is told of a failure.
type Hook func(context.Context, error)

// call runs h, or logs if h is nil, and waits for that. It uses a new goroutine
// so that a Goexit in the hook harms nothing, and nothing can recover its panic.
func (h Hook) call(ctx context.Context, err error, message string, attrs ...any) {
	done := make(chan struct{})
	go func() {
		defer func() {
			if r := recover(); r != nil {
				panic(r) // with done open, so that the program cannot outrun its crash
			}
			close(done)
		}()
		if h == nil {
			slog.Default().With("error", err).ErrorContext(ctx, message, attrs...)
			return
		}
		h(ctx, err)
	}()
	<-done
}

func (h Hook) unhandled(ctx context.Context, err error) {
	h.call(ctx, err, "async: nobody observed a failure")
}
