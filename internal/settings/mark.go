package settings

import "sync/atomic"

// A Mark stands for a running function in every context that derives from the function's,
// detached or not, so that it can be kept from waiting for itself.
type Mark struct {
	outer *Mark
	over  atomic.Bool
}

// Add puts m in s, which no context carries yet.
func (m *Mark) Add(s *Settings) {
	m.outer, s.Mark = s.Mark, m
	for m.outer != nil && m.outer.over.Load() {
		m.outer = m.outer.outer
	}
}

// End notes that the function has returned, so that later marks do not keep m alive.
func (m *Mark) End() { m.over.Store(true) }

// In reports whether s has m, which has not ended.
func (m *Mark) In(s *Settings) bool {
	at := s.Mark
	for at != nil && at != m {
		at = at.outer
	}
	return at != nil
}
