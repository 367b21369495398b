package future

import "github.com/async/async/internal/env"

// This file keeps the books by which a failure that nobody saw gets reported.

// fail returns a new failure for c. The caller is c's settler.
func (c *core) fail(err error) *env.Failure {
	failure := newFailure(c.ctx, err)
	if failure.Excuse == env.Cancelled && c.state.Load()&(function|consumed) == function {
		c.env.Scope.CutShort(c.ctx, failure, c.env.OnUnhandled, func() bool { return c.is(consumed) })
	}
	return failure
}

// carry gives c a failure, which may have come from another future.
func (c *core) carry(failure *env.Failure) {
	var scope *env.Scope
	if c.is(member) {
		scope = c.env.Scope
	}
	failure.Carry(c.env.OnUnhandled, scope)
	c.failure = failure
}

// err returns the error of c, which has settled.
func (c *core) err() error {
	if c.failure == nil {
		return nil
	}
	return c.failure.Err
}

// observe is err for a caller that gives the error to user code.
func (c *core) observe() error {
	if c.failure == nil {
		return nil
	}
	c.failure.Observe()
	return c.failure.Err
}

// consume notes that somebody asked for c's outcome, even if they leave early.
func (c *core) consume() {
	if c.state.Load()&(function|consumed) == function {
		c.state.Or(consumed)
	}
}

// dismiss makes c's failure, past or to come, count as observed.
func (c *core) dismiss() {
	if c.is(settled) || c.state.Or(letGo)&settled != 0 {
		_ = c.observe()
	}
}
