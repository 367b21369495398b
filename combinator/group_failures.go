package combinator

import (
	"errors"
	"slices"
	"sync/atomic"

	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/origin"
)

var errTooLate = errors.New("combinator: Group.Go was called after Wait had returned, so its function never ran")

// groupFailures is why a Group fails. A copy is a snapshot. It is not safe for concurrent use.
type groupFailures struct {
	joins   bool                // it keeps every error, not only the first; fixed
	failed  []outcome[struct{}] // as they came; only appended to
	first   int                 // which of those was added to the group first
	skipped error               // why the first function that never ran did not
	from    origin.PC           // that function
}

func (f *groupFailures) any() bool { return f.failed != nil || f.skipped != nil }

// add notes a function's error, and reports whether that changes the result. caused says that
// the error matches the end of the group's context.
func (f *groupFailures) add(o outcome[struct{}], caused bool) bool {
	if f.failed != nil && !f.joins {
		if !f.failed[0].onlyEnd || !caused || o.onlyEnd {
			return false
		}
		f.failed = nil // o says all that the first did, and more
	}
	if f.failed = append(f.failed, o); o.index < f.failed[f.first].index {
		f.first = len(f.failed) - 1
	}
	return true
}

// skip is add for a function that never ran.
func (f *groupFailures) skip(reason error, fn origin.PC) bool {
	if f.skipped != nil || f.failed != nil && !f.joins {
		return false
	}
	f.skipped, f.from = reason, fn
	return true
}

// result returns the group's error, or nil, and its origin.
func (f *groupFailures) result() (origin.PC, error) {
	switch {
	case f.failed == nil:
		return f.from, f.skipped
	case f.joins:
		return f.failed[f.first].origin, &groupError{failed: f.failed, skipped: f.skipped}
	}
	return f.failed[0].origin, f.failed[0].err
}

// A groupError joins its parts on demand, since a settled group that nobody waits for yet makes
// a new one each time that it falls idle.
type groupError struct {
	failed  []outcome[struct{}]
	skipped error
	parts   atomic.Pointer[[]error] // from the first Unwrap
}

func (e *groupError) Error() string { return errors.Join(e.Unwrap()...).Error() }

// Unwrap searches the parts only once, or each level of nested groups would double a search's time.
func (e *groupError) Unwrap() []error {
	if parts := e.parts.Load(); parts != nil {
		return *parts
	}
	errs := inOrder(slices.Clone(e.failed))
	if e.skipped != nil && !slices.ContainsFunc(errs, func(err error) bool { return ending.Matches(err, e.skipped) }) {
		errs = append(errs, e.skipped)
	}
	e.parts.Store(&errs)
	return errs
}
