package settings

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/async/async/internal/frame"
)

// A Member is the context of one function of a group. It has the values of whoever added the
// function, and the settings and the end of the group. Unlike a frame, it can be found from
// all the work that is started under it, short of [Detach].
type Member struct {
	group    *Group
	values   context.Context // as in a layer, which would be twice the size
	returned atomic.Bool
}

func (m *Member) layer() layer {
	return layer{Context: &m.group.Cancelable, values: m.values, settings: m.group.settings, member: m}
}

// Deadline implements [context.Context].
func (m *Member) Deadline() (time.Time, bool) { return m.group.Deadline() }

// Done is the group's.
func (m *Member) Done() <-chan struct{} { return m.group.Done() }

// Err is the group's.
func (m *Member) Err() error { return m.group.Err() }

// Value is that of a layer.
func (m *Member) Value(k any) any {
	l := m.layer()
	return l.Value(k)
}

func (m *Member) String() string { return frame.Describe(m.values) + ".WithAsync" }

// GoString keeps %#v from printing fields too.
func (m *Member) GoString() string { return m.String() }

type memberKey struct{}

// noMember hides the members outside it.
var noMember = new(Member)

// MemberOf returns the innermost member that ctx derives from, or nil.
func MemberOf(ctx context.Context) *Member {
	m, _ := ctx.Value(memberKey{}).(*Member)
	return m
}

// A Group is the context of a combinator.Group.
type Group struct {
	Cancelable
	level level[*Member] // whose value is the member that made the group, or noMember
}

// Init is that of a Cancelable.
func (g *Group) Init(base context.Context, s *Settings) {
	if g.Cancelable.Init(base, s); g.member == nil {
		g.member = cmp.Or(MemberOf(base), noMember)
	}
	if g.level.value = g.member; g.member != noMember {
		g.level.enter(&g.member.group.level)
	}
}

// Init makes m a member of group with the values of ctx.
func (m *Member) Init(ctx context.Context, group *Group) {
	var l layer
	l.init(frame.Base(ctx), nil)
	m.group, m.values = group, l.values
}

// WithValues returns a context that is m, but with the values of ctx.
func (m *Member) WithValues(ctx context.Context) context.Context {
	c := new(carrier)
	c.init(frame.Base(ctx), m.group.settings)
	c.Context, c.member = &m.group.Cancelable, m
	return c
}

// Returned notes that m's function has returned.
func (m *Member) Returned() { m.returned.Store(true) }

// Within reports whether m, or a member outside it, is a function of group that has not
// returned. m may be nil.
func (m *Member) Within(group *Group) bool {
	if m == nil || m == noMember {
		return false
	}
	if depth := group.level.depth; m.group.level.depth > depth {
		m = m.group.level.at(depth + 1).value
	}
	return m.group == group && !m.returned.Load()
}
