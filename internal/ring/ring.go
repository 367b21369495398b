// Package ring is a list that allocates nothing, and that any member can leave at once.
package ring

// A Node is a value's place in a Ring. Its owner embeds it.
type Node[T any] struct {
	prev, next *Node[T] // nil while in no ring
	Value      T
}

// Linked reports whether n is in a ring.
func (n *Node[T]) Linked() bool { return n.next != nil }

// A Ring holds nodes in order. The zero value is empty. It is not safe for concurrent
// use.
type Ring[T any] struct{ first *Node[T] }

// Empty reports whether r has no node.
func (r *Ring[T]) Empty() bool { return r.first == nil }

// Front returns the first node, or nil.
func (r *Ring[T]) Front() *Node[T] { return r.first }

// Back returns the last node. r must not be empty.
func (r *Ring[T]) Back() *Node[T] { return r.first.prev }

// PushBack adds n at the end.
func (r *Ring[T]) PushBack(n *Node[T]) {
	if r.first == nil {
		n.prev, n.next, r.first = n, n, n
		return
	}
	n.prev, n.next = r.first.prev, r.first
	n.prev.next, r.first.prev = n, n
}

// PushFront adds n at the start.
func (r *Ring[T]) PushFront(n *Node[T]) {
	r.PushBack(n)
	r.first = n
}

// Remove takes n, which must be in r, out.
func (r *Ring[T]) Remove(n *Node[T]) {
	if n.next == n {
		r.first = nil
	} else {
		n.prev.next, n.next.prev = n.next, n.prev
		if r.first == n {
			r.first = n.next
		}
	}
	n.prev, n.next = nil, nil
}

// All yields the values in order. r must not change meanwhile.
func (r *Ring[T]) All(yield func(T) bool) {
	n := r.first
	for n != nil && yield(n.Value) && n.next != r.first {
		n = n.next
	}
}
