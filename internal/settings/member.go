package settings

import (
	"cmp"
	"context"
	"sync/atomic"

	"github.com/async/async/internal/frame"
)

// A Member is the context of one function of a group. It has the values of whoever added the
// function, and the settings and the end of the group. Unlike a frame, it can be found from
// all the work that is started under it, short of [Detach].
type Member struct {
	layer
	returned atomic.Bool
}

type memberKey struct{}

// noMember hides the members outside it.
var noMember = new(Member)

// MemberOf returns the innermost member that ctx derives from, or nil.
func MemberOf(ctx context.Context) *Member {
	m, _ := ctx.Value(memberKey{}).(*Member)
	return m
}

// InitGroup is Init for the context of a group.
func (c *Cancelable) InitGroup(base context.Context, s *Settings) {
	if c.Init(base, s); c.member == nil {
		c.member = cmp.Or(MemberOf(base), noMember)
	}
}

// Init makes m a member of group with the values of ctx.
func (m *Member) Init(ctx context.Context, group *Cancelable) {
	m.init(frame.Base(ctx), group.settings)
	m.Context, m.member = group, m
}

// WithValues returns a context that is m, but with the values of ctx.
func (m *Member) WithValues(ctx context.Context) context.Context {
	c := new(carrier)
	c.init(frame.Base(ctx), m.settings)
	c.Context, c.member = m.Context, m
	return c
}

// Returned notes that m's function has returned.
func (m *Member) Returned() { m.returned.Store(true) }

// Within reports whether m, or a member outside it, is a function of group that has not
// returned. m may be nil.
func (m *Member) Within(group *Cancelable) bool {
	for m != nil && m != noMember {
		own := m.Context.(*Cancelable)
		if own == group {
			return !m.returned.Load()
		}
		m = own.member
	}
	return false
}
