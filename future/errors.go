package future

import (
	"context"
	"errors"
	"fmt"

	"github.com/async/async/internal/env"
	"github.com/async/async/internal/work"
)

var (
	// ErrCycle rejects a future that adopts itself, directly or round a ring.
	ErrCycle = errors.New("future: a future adopted itself")

	// ErrGoexit rejects a future whose function called runtime.Goexit.
	ErrGoexit = env.ErrGoexit

	// ErrNilRejection stands in for the nil error given to [Rejected] or
	// [Promise.Reject].
	ErrNilRejection = errors.New("future: rejected with a nil error")

	// ErrNilFuture rejects a [Compose] or [Flatten] that finds nil where there
	// should be a future to adopt.
	ErrNilFuture = errors.New("future: nil future to adopt")

	// ErrChanClosed rejects a [FromChan] whose channel closes with no value.
	ErrChanClosed = errors.New("future: channel closed with no value")
)

// A PanicError rejects a future whose function panicked. The OnPanic hook gets it
// first.
type PanicError struct {
	Value any    // as passed to panic
	Stack []byte // of the goroutine that panicked

	reported bool
}

// Error gives the panic's value, without the stack.
func (e *PanicError) Error() string { return fmt.Sprintf("future: panic: %v", e.Value) }

// Unwrap returns Value if that is an error, and otherwise nil.
func (e *PanicError) Unwrap() error {
	err, _ := e.Value.(error)
	return err
}

func init() {
	env.NewPanicError = func(value any, stack []byte) error {
		return &PanicError{Value: value, Stack: stack, reported: true}
	}
}

// newFailure returns the failure of a future made under ctx.
func newFailure(ctx context.Context, err error) *env.Failure {
	switch {
	case isReportedPanic(err):
		return env.NewFailure(err, env.Panicked)
	case work.Caused(ctx, err):
		return env.NewFailure(err, env.Cancelled)
	}
	return env.NewFailure(err, env.NoExcuse)
}

// isReportedPanic does not look inside a joined error, which holds other failures.
func isReportedPanic(err error) bool {
	defer func() { _ = recover() }() // see work.Matches
	for ; err != nil; err = errors.Unwrap(err) {
		if p, ok := err.(*PanicError); ok { //nolint:errorlint // the loop unwraps
			return p.reported
		}
	}
	return false
}

func orNilRejection(err error) error {
	if err == nil {
		return ErrNilRejection
	}
	return err
}
