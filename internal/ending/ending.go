// Package ending deals with the end of a context: the error for it, whether another
// error is only that, and a watch for it.
package ending

import (
	"context"
	"errors"
)

// Err returns nil while ctx is live, and after that an error that matches both
// ctx.Err() and its cause.
func Err(ctx context.Context) error {
	err := ctx.Err()
	if err == nil {
		return nil
	}
	return withCause(ctx, err)
}

// Over reports whether ctx has ended, even if a framework has recycled it since, so that its
// Err is nil again.
func Over(ctx context.Context) bool { return ctx.Err() != nil || Closed(ctx.Done()) }

// Of is Err for a context that was seen to end. It is never nil, even if a framework
// has recycled ctx since.
func Of(ctx context.Context) error {
	if err := Err(ctx); err != nil {
		return err
	}
	return context.Canceled
}

func withCause(ctx context.Context, err error) error {
	cause := context.Cause(ctx)
	switch {
	case cause == nil:
		return err
	case Matches(cause, err):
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

// Only reports whether ctx has ended and err says nothing else. Parts of err for which
// also, if not nil, is true do not count.
func Only(ctx context.Context, err error, also func(error) bool) bool {
	if !Caused(ctx, err) {
		return false
	}
	end, cause := ctx.Err(), context.Cause(ctx)
	return Every(err, func(part error) bool {
		if e, ok := part.(*endedError); ok { //nolint:errorlint // Every unwraps
			part = e.err
		}
		return is(part, end) || is(part, cause) || also != nil && also(part)
	})
}

// Every reports whether each branch of the tree that err wraps has an error for which
// ok is true. Like Matches, it is false where err's methods panic.
func Every(err error, ok func(error) bool) bool {
	defer func() { _ = recover() }()
	for ; err != nil; err = errors.Unwrap(err) {
		if ok(err) {
			return true
		}
		if joined, isJoined := err.(interface{ Unwrap() []error }); isJoined {
			parts := joined.Unwrap()
			for _, part := range parts {
				if part != nil && !Every(part, ok) {
					return false
				}
			}
			return len(parts) > 0
		}
	}
	return false
}

// is reports whether err itself matches target, whatever it wraps. A joined error's Is
// method speaks for any one of its parts, and so is not asked.
func is(err, target error) bool {
	if _, joined := err.(interface{ Unwrap() []error }); joined {
		return Same(err, target)
	}
	x, ok := err.(interface{ Is(error) bool })
	return Same(err, target) || ok && x.Is(target)
}

// Same is a == b, but false where that would panic.
func Same(a, b error) bool {
	defer func() { _ = recover() }()
	return a == b //nolint:errorlint // identity is the point
}

// Matches is errors.Is, but false where err's methods panic, as those of a nil
// pointer may. A bad error value must not keep a future from settling.
func Matches(err, target error) bool {
	defer func() { _ = recover() }()
	return errors.Is(err, target)
}
