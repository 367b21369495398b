// Package scope counts a scope's unfinished work, and ends the scope.
package scope

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/failure"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/monitor"
)

// ErrEnded is async.ErrScopeEnded.
var ErrEnded = errors.New("async: scope ended")

// A Scope points to no future that has finished.
type Scope struct {
	Ledger failure.Ledger
	Node   monitor.Node // nil unless it is monitored; fixed before the body starts

	members atomic.Int64 // unfinished work; ended once the scope has returned

	// mu guards the fields below. No other lock is taken under it.
	mu       sync.Mutex
	idle     chan struct{} // closed to wake Close when members reaches zero
	deferred map[*Deferred]struct{}
	cutShort []cutShort
}

const ended = -1

// Join adds a member, and reports whether it did: s may be nil, or have ended.
func (s *Scope) Join() bool {
	if s == nil {
		return false
	}
	for {
		n := s.members.Load()
		if n == ended {
			return false
		}
		if s.members.CompareAndSwap(n, n+1) {
			return true
		}
	}
}

// Leave removes a member.
func (s *Scope) Leave() {
	if s.members.Add(-1) > 0 || !s.Ledger.Closing.Load() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.idle != nil {
		close(s.idle)
		s.idle = nil
	}
}

// A Deferred is work that a scope waits for only once it is ready to run: a Finally,
// which no cancellation ends, and whose source may never settle.
type Deferred struct {
	scope  *Scope
	ready  func() bool
	member bool // guarded by scope.mu
}

// Defer adds such work. ready is called under the scope's lock.
func (s *Scope) Defer(ready func() bool) *Deferred {
	d := &Deferred{scope: s, ready: ready}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.members.Load() != ended {
		if s.deferred == nil {
			s.deferred = make(map[*Deferred]struct{})
		}
		s.deferred[d] = struct{}{}
	}
	return d
}

// Join makes d a member, unless the scope has ended, and reports whether it is one.
func (d *Deferred) Join() bool {
	d.scope.mu.Lock()
	defer d.scope.mu.Unlock()
	d.join()
	return d.member
}

func (d *Deferred) join() {
	delete(d.scope.deferred, d)
	d.member = d.member || d.scope.Join()
}

// Cancelled reports whether it was a scope that ended ctx.
func Cancelled(ctx context.Context) bool { return ending.Matches(context.Cause(ctx), ErrEnded) }

// Aborted reports whether s, which may be nil, is aborting, and ctx is cancelled. The cause
// need not be ErrEnded, since a cancel that the body deferred comes just before the scope's.
func (s *Scope) Aborted(ctx context.Context) bool {
	return s != nil && s.Ledger.Aborting.Load() && ending.Same(ctx.Err(), context.Canceled)
}

type cutShort struct {
	failure  *failure.Failure
	hook     failure.Hook
	consumed func() bool
}

// A forgottenError reports a forgotten Await. Its text leaves out that of the future's
// error, which would only say again that the scope ended.
type forgottenError struct{ err error }

func (*forgottenError) Error() string {
	return "async: the future was never awaited, so its scope cancelled it"
}

func (e *forgottenError) Unwrap() []error { return []error{ErrEnded, e.err} }

// CutShort notes a member function that failed with the end of ctx. If the scope did
// that, and the future is never consumed, somebody forgot to await it.
func (s *Scope) CutShort(ctx context.Context, f *failure.Failure, hook failure.Hook, consumed func() bool) {
	if !s.Ledger.Closing.Load() || !Cancelled(ctx) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cutShort = append(s.cutShort, cutShort{f, hook, consumed})
}

// Close calls cancel, waits for the members, and reports what failed unobserved. ctx is
// the context outside the scope, and failed is nil if the body succeeded.
func (s *Scope) Close(ctx context.Context, cancel func(), failed error) {
	s.Ledger.Closing.Store(true)
	cancel()
	if idle := s.tryEnd(); idle != nil {
		frame.Lend(ctx, s.Node, func() {
			for ; idle != nil; idle = s.tryEnd() {
				<-idle
			}
		})
	}

	// With no members left, nothing else uses these.
	cutShort := s.cutShort
	s.cutShort = nil
	s.Ledger.Report(ctx, failed)
	for _, c := range cutShort {
		if failed == nil && !c.consumed() {
			c.failure.ReportAs(ctx, c.hook, &forgottenError{c.failure.Err})
		}
	}
}

// tryEnd ends the scope if it has no members. Otherwise it returns a channel that
// closes when it is worth trying again.
func (s *Scope) tryEnd() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.members.Load() == 0 {
		for d := range s.deferred {
			if d.ready() {
				d.join()
			}
		}
		if s.members.CompareAndSwap(0, ended) {
			s.deferred = nil
			return nil
		}
	}
	s.idle = make(chan struct{})
	return s.idle
}
