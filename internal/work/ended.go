package work

import (
	"context"
	"errors"
)

// Ended returns nil while ctx is live, and after that an error that matches
// both ctx.Err() and its cause.
func Ended(ctx context.Context) error {
	err := ctx.Err()
	if err == nil {
		return nil
	}
	return withCause(ctx, err)
}

func withCause(ctx context.Context, err error) error {
	cause := context.Cause(ctx)
	if Matches(cause, err) {
		return cause
	}
	return &endedError{err, cause}
}

// An endedError formats on demand, since the cause's Error method is user code.
type endedError struct{ err, cause error }

func (e *endedError) Error() string   { return e.err.Error() + ": " + e.cause.Error() }
func (e *endedError) Unwrap() []error { return []error{e.err, e.cause} }

// Timeout lets code that asks for a net.Error's Timeout see a deadline.
func (e *endedError) Timeout() bool { return errors.Is(e.err, context.DeadlineExceeded) }

// Caused reports whether ctx has ended and err matches its error or its cause.
func Caused(ctx context.Context, err error) bool {
	end := ctx.Err()
	return end != nil && (Matches(err, end) || Matches(err, context.Cause(ctx)))
}

// Matches is errors.Is, but false where err's methods panic, as those of a nil
// pointer may. A bad error value must not keep a future from settling.
func Matches(err, target error) bool {
	defer func() { _ = recover() }()
	return errors.Is(err, target)
}
