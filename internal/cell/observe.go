package cell

import (
	"context"
	"errors"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/failure"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/scope"
	"github.com/async/async/internal/settings"
)

// This file ties a cell to package failure.

// NewFailure returns the failure of work that was started under ctx.
func NewFailure(ctx context.Context, err error, from origin.PC) *failure.Failure {
	f := &failure.Failure{Facts: failure.Facts{Err: err, Origin: from}}
	switch {
	case isReportedPanic(err):
		f.Excuse = failure.Panicked
	case ctx.Err() == nil:
	case ending.Only(ctx, err, call.Reported):
		f.Excuse = failure.Cancelled
	case scope.Cancelled(ctx) || settings.From(ctx).Scope.Aborted(ctx):
		f.Excuse = failure.AfterScope
	case settings.From(ctx).Scope != nil:
		if cause := context.Cause(ctx); ending.Same(ctx.Err(), context.Canceled) && !ending.Same(cause, context.Canceled) {
			f.CameAfter(cause)
		}
	}
	return f
}

// Report has the hook of s told of a failure that no future will carry. member says that
// the caller is a member of the scope.
func Report(ctx context.Context, s *settings.Settings, member bool, err error, from origin.PC) {
	var ledger *failure.Ledger
	if member {
		ledger = &s.Scope.Ledger
	}
	NewFailure(ctx, err, from).Carry(s.OnUnhandled, ledger)
}

// isReportedPanic does not look inside a joined error, which holds other failures.
func isReportedPanic(err error) bool {
	defer func() { _ = recover() }() // see ending.Matches
	for ; err != nil; err = errors.Unwrap(err) {
		if call.Reported(err) {
			return true
		}
	}
	return false
}

// fail returns a new failure for c. The caller is c's settler.
func (c *Cell) fail(err error, from origin.PC) *failure.Failure {
	f := NewFailure(c.ctx, err, from)
	if f.Excuse == failure.Cancelled && c.state.Load()&(Function|consumed) == Function {
		c.settings.Scope.CutShort(c.ctx, f, c.settings.OnUnhandled, func() bool { return c.is(consumed) })
	}
	return f
}

// carry enters the failure that c is settling with, which may have come from another
// cell. c.mu is held.
func (c *Cell) carry(f *failure.Failure) {
	switch state := c.state.Load(); {
	case c.waiters > 0 || state&letGo != 0:
		f.Observe() // now: the scope could end before a waiter wakes
	case state&(member|forwarded) == member:
		f.Carry(c.settings.OnUnhandled, &c.settings.Scope.Ledger)
	default:
		f.Carry(c.settings.OnUnhandled, nil)
	}
}

// Failure returns the failure of c, which has settled, or nil. It observes nothing.
func (c *Cell) Failure() *failure.Failure { return c.failure }

// Err returns the error of c, which has settled. It observes nothing.
func (c *Cell) Err() error {
	if c.failure == nil {
		return nil
	}
	return c.failure.Err
}

// Observe is Err for a caller that gives the error to user code.
func (c *Cell) Observe() error {
	if c.failure == nil {
		return nil
	}
	c.failure.Observe()
	return c.failure.Err
}

// ObserveIn is Observe for the function that ctx comes from, which learns the origin.
func (c *Cell) ObserveIn(ctx context.Context) error {
	if c.failure == nil {
		return nil
	}
	frame.Note(ctx, c.failure.Err, c.failure.Origin)
	return c.Observe()
}

// consume notes that somebody asked for c's outcome, even if they leave early.
func (c *Cell) consume() {
	if c.state.Load()&(Function|consumed) == Function {
		c.state.Or(consumed)
	}
}

// dismiss makes c's failure, past or to come, count as observed.
func (c *Cell) dismiss() {
	if c.is(settled) || c.state.Or(letGo)&settled != 0 {
		_ = c.Observe()
	} else if c.is(forwarded) {
		c.awaken()
	}
}
