package settings

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/async/async/internal/ending"
)

// A Cancelable is context.WithCancelCause, put off until somebody needs the done channel
// or the cause. Work that only computes, or only asks Err, never does.
type Cancelable struct {
	layer
	state     atomic.Pointer[Cause] // set once
	outermost *Cancelable           // of the nest that has its deadline; nil if that is itself
}

// A Cause is a reason to cancel, made ready so that cancelling with it costs nothing.
type Cause struct {
	ctx    context.Context
	cancel context.CancelCauseFunc // nil if ctx is shared, and has ended
	err    error
	parent ending.Parent
}

// NewCause returns a Cause for a package-level variable.
func NewCause(err error) *Cause {
	ctx, cancel := context.WithCancelCause(context.Background())
	cancel(err)
	return &Cause{ctx: ctx, err: err}
}

// Init makes c a child of base, which came from [Enter], with the settings s.
func (c *Cancelable) Init(base context.Context, s *Settings) {
	c.init(base, s)
	if p, ok := c.Context.(*Cancelable); ok {
		p.force() // or Err would walk the whole nest
		c.outermost = cmp.Or(p.outermost, p)
	}
}

// InitDetached is Init for a child of [Detach] of base. It changes s, which no context
// carries yet.
func (c *Cancelable) InitDetached(base context.Context, s *Settings) {
	c.init(base, s)
	c.detach()
}

// InitTimeout is Init for a child that also ends after d. Call stop after Cancel.
func (c *Cancelable) InitTimeout(base context.Context, s *Settings, d time.Duration) (stop func()) {
	c.init(base, s)
	p, nested := c.Context.(*Cancelable)
	c.Context, stop = context.WithTimeout(&ending.Parent{Context: c.Context}, d)
	if nested {
		own, _ := c.Deadline()
		if outer, ok := p.Deadline(); ok && outer.Equal(own) {
			c.outermost = cmp.Or(p.outermost, p)
		}
	}
	return stop
}

// force returns c's state, making a context of package context's if there is none.
func (c *Cancelable) force() *Cause {
	if c.state.Load() == nil {
		c.Under(c.Context)
	}
	return c.state.Load()
}

// Under returns a context of package context's that ends as c does. If there is none yet, it
// makes one from parent, which must end as c's own parent does.
func (c *Cancelable) Under(parent context.Context) context.Context {
	if c.state.Load() == nil {
		s := &Cause{parent: ending.Parent{Context: parent}}
		s.ctx, s.cancel = context.WithCancelCause(&s.parent)
		if !c.state.CompareAndSwap(nil, s) {
			s.cancel(nil)
		}
	}
	return c.state.Load().ctx
}

// Cancel ends c with err as its cause.
func (c *Cancelable) Cancel(err error) {
	if s := c.force(); s.cancel != nil {
		s.cancel(err)
	}
}

// End is Cancel for a cause that was made ready.
func (c *Cancelable) End(cause *Cause) {
	if c.state.Load() != nil || c.Context.Err() != nil || !c.state.CompareAndSwap(nil, cause) {
		c.Cancel(cause.err)
	}
}

// CatchUp ends c if its parent has ended. A context wakes those who wait for it before it ends its
// children, so a function under c may fail with its parent's error while c is still live.
func (c *Cancelable) CatchUp() {
	if c.Err() != nil {
		return
	}
	if err := ending.Err(c.Context); err != nil {
		c.Cancel(err)
	}
}

// Deadline implements [context.Context].
func (c *Cancelable) Deadline() (time.Time, bool) { return cmp.Or(c.outermost, c).Context.Deadline() }

// Done implements [context.Context].
func (c *Cancelable) Done() <-chan struct{} { return c.force().ctx.Done() }

// Err implements [context.Context].
func (c *Cancelable) Err() error {
	if c.state.Load() == nil && c.Context.Err() == nil {
		return nil
	}
	return c.force().ctx.Err()
}

// Value implements [context.Context].
func (c *Cancelable) Value(k any) any {
	if k == ending.CancelKey {
		return c.force().ctx.Value(k)
	}
	return c.layer.Value(k)
}
