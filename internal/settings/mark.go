package settings

import "sync/atomic"

// A Mark stands for a running function in every context that derives from the function's,
// detached or not, so that it can be kept from waiting for itself.
type Mark struct{ level markLevel }

// The value of a markLevel is whether its function has returned.
type markLevel = level[atomic.Bool]

// Add puts m in s, which no context carries yet.
func (m *Mark) Add(s *Settings) {
	if s.Mark != nil {
		m.level.enter(running(&s.Mark.level))
	}
	s.Mark = m
}

// End notes that the function has returned, so that later marks do not keep m alive. Those
// that were added while it ran still do, so m lets go of the ones that have ended before it.
func (m *Mark) End() {
	l := &m.level
	if l.value.Store(true); l.depth > 0 {
		l.far.Store(nil)
		l.outer.Store(running(l.outer.Load()))
	}
}

// running returns the first level, from l outward, whose function has not returned, or nil.
func running(l *markLevel) *markLevel {
	for l != nil && l.value.Load() {
		l = l.outer.Load()
	}
	return l
}

// In reports whether s has m, which has not ended.
func (m *Mark) In(s *Settings) bool {
	return s.Mark != nil && s.Mark.level.at(m.level.depth) == &m.level
}
