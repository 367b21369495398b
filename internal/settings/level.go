package settings

import "sync/atomic"

// A level is a place in a nest, such as that of groups within groups. It finds an outer level in
// logarithmic time, so that a recursion may ask at every step. The zero value is outermost.
type level[T any] struct {
	value T
	depth int // greater than that of any level that it leads to
	outer atomic.Pointer[level[T]]
	far   atomic.Pointer[level[T]] // outer, or further out; nil is always allowed
}

// enter puts l, which is new, inside outer, which may be nil.
func (l *level[T]) enter(outer *level[T]) {
	if outer == nil {
		return
	}
	l.depth = outer.depth + 1
	l.outer.Store(outer)
	l.far.Store(outer)
	// Two jumps of one length make a longer one, as digits carry in a skew-binary number.
	if a := outer.far.Load(); a != nil {
		if b := a.far.Load(); b != nil && outer.depth-a.depth == a.depth-b.depth {
			l.far.Store(b)
		}
	}
}

// at returns the innermost level, from l outward, that is no deeper than depth, or nil.
func (l *level[T]) at(depth int) *level[T] {
	for l != nil && l.depth > depth {
		if far := l.far.Load(); far != nil && far.depth >= depth {
			l = far
		} else {
			l = l.outer.Load()
		}
	}
	return l
}
