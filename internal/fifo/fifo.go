// Package fifo is a first-in, first-out queue whose memory follows its length.
package fifo

const (
	minSize  = 2
	keepSize = 1024 // a ring this small is not worth shrinking
)

// A Queue is a ring buffer. The zero value is empty. It is not safe for
// concurrent use.
type Queue[T any] struct {
	ring    []T // its length is zero or a power of two
	head, n int
}

// Len returns the number of values queued.
func (q *Queue[T]) Len() int { return q.n }

// Push adds v at the back.
func (q *Queue[T]) Push(v T) {
	if q.n == len(q.ring) {
		q.resize(max(minSize, 2*q.n))
	}
	q.ring[(q.head+q.n)&(len(q.ring)-1)] = v
	q.n++
}

// PushFront adds v ahead of the others.
func (q *Queue[T]) PushFront(v T) {
	if q.n == len(q.ring) {
		q.resize(max(minSize, 2*q.n))
	}
	q.head = (q.head - 1) & (len(q.ring) - 1)
	q.ring[q.head] = v
	q.n++
}

// Front points to the oldest value, until the next Push or Pop. The queue must not
// be empty.
func (q *Queue[T]) Front() *T { return &q.ring[q.head] }

// Back is Front for the newest value.
func (q *Queue[T]) Back() *T { return &q.ring[(q.head+q.n-1)&(len(q.ring)-1)] }

// Pop removes and returns the oldest value. The queue must not be empty.
func (q *Queue[T]) Pop() T {
	var zero T
	v := q.ring[q.head]
	q.ring[q.head] = zero
	q.head = (q.head + 1) & (len(q.ring) - 1)
	q.n--
	if len(q.ring) > keepSize && q.n <= len(q.ring)/8 {
		q.resize(len(q.ring) / 4)
	}
	return v
}

func (q *Queue[T]) resize(size int) {
	ring := make([]T, size)
	copied := copy(ring[:q.n], q.ring[q.head:])
	copy(ring[copied:q.n], q.ring)
	q.ring, q.head = ring, 0
}
