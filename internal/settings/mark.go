package settings

import "sync/atomic"

// A Mark stands for a running function in every context that derives from the function's,
// detached or not, so that it can be kept from waiting for itself.
type Mark struct {
	outer atomic.Pointer[Mark]
	over  atomic.Bool
}

// Add puts m in s, which no context carries yet.
func (m *Mark) Add(s *Settings) {
	m.follow(s.Mark)
	s.Mark = m
}

// End notes that the function has returned, so that later marks do not keep m alive. Those
// that were added while it ran still do, so m lets go of the ones that have ended before it.
func (m *Mark) End() {
	m.over.Store(true)
	if outer := m.outer.Load(); outer != nil {
		m.follow(outer)
	}
}

// follow points m at the first mark, from outer on, that has not ended.
func (m *Mark) follow(outer *Mark) {
	for outer != nil && outer.over.Load() {
		outer = outer.outer.Load()
	}
	m.outer.Store(outer)
}

// In reports whether s has m, which has not ended.
func (m *Mark) In(s *Settings) bool {
	at := s.Mark
	for at != nil && at != m {
		at = at.outer.Load()
	}
	return at != nil
}
