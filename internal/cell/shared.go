package cell

import (
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/failure"
	"github.com/async/async/internal/ring"
)

// A Shared is the cell of work that many callers wait for, each through a Follower. It has
// no other listeners. It starts no watch to learn that a follower has left, and instead
// drops such followers as others come.
type Shared struct {
	Cell
	untilSweep int // the next sweep is due at -minSweep; guarded by mu
}

// A Follower is a promise that a Shared settles, unless its own context ends first.
type Follower[T any] struct {
	Future[T]
	node node

	// These are cleared as it leaves the Shared.
	end    ending.Signal
	source Source[T]
}

// A Source has the outcome for a Follower, once the Shared has settled.
type Source[T any] interface {
	Outcome() (T, *failure.Failure)
}

// follower is a Follower of any type.
type follower interface {
	signal() ending.Signal
	clear()
}

// An Attachment is what Attach leaves to be done with no lock held.
type Attachment struct {
	follower, shared *Cell
	latest           *update
}

// minSweep is the fewest followers that come between two sweeps.
const minSweep = 64

// Attach makes f, which was opened with Expires under a context that has the signal end,
// follow s, which is pending. It runs no user code. Complete must follow.
func (f *Follower[T]) Attach(s *Shared, source Source[T], end ending.Signal) Attachment {
	f.node.Value, f.source, f.end = f, source, end
	s.mu.Lock()
	if s.untilSweep--; s.untilSweep < -minSweep {
		s.sweep()
	}
	latest, _ := s.attachAndUnlock(&f.node, false)
	return Attachment{&f.cell, &s.Cell, latest}
}

// Complete gives the follower the latest progress, and tells its monitor what it waits for.
func (a Attachment) Complete() {
	a.follower.dependOn(a.shared)
	a.follower.inherit(a.latest)
}

func (f *Follower[T]) signal() ending.Signal { return f.end }
func (f *Follower[T]) clear()                { f.end, f.source = ending.Signal{}, nil }

func (f *Follower[T]) progress(*update) flow { return flow{to: &f.cell} }

func (f *Follower[T]) fire() step {
	source := f.source
	if f.clear(); !f.cell.Claim() {
		return step{}
	}
	v, failed := source.Outcome()
	if failed == nil {
		f.value = v
	}
	return step{settled: f.cell.settle(failed)}
}

// sweep drops every follower that has left. The next sweep waits for as many new ones as
// have stayed, which makes the cost constant for each. s.mu is held.
func (s *Shared) sweep() {
	all := s.listeners
	s.listeners, s.untilSweep = ring.Ring[listener]{}, 0
	for !all.Empty() {
		n := all.Front()
		all.Remove(n)
		if f := n.Value.(follower); f.signal().Ended() {
			f.clear()
		} else {
			s.listeners.PushBack(n)
			s.untilSweep++
		}
	}
}

// Remaining returns the signal of the newest follower that has not left, if there is one.
// s is pending. It runs no user code.
func (s *Shared) Remaining() (end ending.Signal, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for !s.listeners.Empty() {
		n := s.listeners.Back()
		f := n.Value.(follower)
		if end = f.signal(); !end.Ended() {
			return end, true
		}
		s.listeners.Remove(n)
		f.clear()
	}
	return ending.Signal{}, false
}

// After tells the monitor, if any, that s cannot finish before other does.
func (s *Shared) After(other *Shared) { s.dependOn(&other.Cell) }

// Settle settles s with f, or fulfils it if f is nil. The caller is its settler, and must
// Drain the result.
func (s *Shared) Settle(f *failure.Failure) *Cell { return s.settle(f) }
