package env

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/async/async/executor"
	"github.com/async/async/internal/work"
)

// ErrScopeEnded is async.ErrScopeEnded.
var ErrScopeEnded = errors.New("async: scope ended")

// A Scope counts unfinished work, and remembers the failures that nobody has
// observed. It points to no future that has finished.
type Scope struct {
	members atomic.Int64 // unfinished work; ended once the scope has returned
	closing atomic.Bool  // the body has returned

	// mu guards the fields below. No other lock is taken under it.
	mu       sync.Mutex
	idle     chan struct{} // closed to wake Close when members reaches zero
	guests   map[*Guest]struct{}
	failures map[*record]report
	cutShort []report
	reports  int // how many were ever added
}

const ended = -1

// A report is a failure that the scope may have to pass to a hook.
type report struct {
	*record
	hook     Hook
	order    int
	consumed func() bool // for a function cut short: whether its future was ever used
}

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
	if s.members.Add(-1) > 0 || !s.closing.Load() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.idle != nil {
		close(s.idle)
		s.idle = nil
	}
}

// A Guest is work that a scope waits for only once it is ready to run: a Finally,
// which no cancellation ends, and whose source may never settle.
type Guest struct {
	scope  *Scope
	ready  func() bool
	member bool // guarded by scope.mu
}

// Invite adds a guest. ready is called under the scope's lock.
func (s *Scope) Invite(ready func() bool) *Guest {
	g := &Guest{scope: s, ready: ready}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.members.Load() != ended {
		if s.guests == nil {
			s.guests = make(map[*Guest]struct{})
		}
		s.guests[g] = struct{}{}
	}
	return g
}

// Join makes g a member, unless the scope has ended, and reports whether it is one.
func (g *Guest) Join() bool {
	g.scope.mu.Lock()
	defer g.scope.mu.Unlock()
	g.join()
	return g.member
}

func (g *Guest) join() {
	delete(g.scope.guests, g)
	g.member = g.member || g.scope.Join()
}

// CutShort notes a member function that failed with the end of ctx. If the scope
// did that, and the future is never consumed, somebody forgot to await it.
func (s *Scope) CutShort(ctx context.Context, f *Failure, hook Hook, consumed func() bool) {
	if !s.closing.Load() || !work.Matches(context.Cause(ctx), ErrScopeEnded) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cutShort = append(s.cutShort, report{record: f.record, hook: hook, consumed: consumed})
}

func (s *Scope) addFailure(r *record, hook Hook) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failures == nil {
		s.failures = make(map[*record]report)
	}
	s.reports++
	s.failures[r] = report{record: r, hook: hook, order: s.reports}
}

func (s *Scope) removeFailure(r *record) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.failures, r)
}

// Close cancels the scope's context, waits for its members, and reports what
// failed unobserved. ctx is the context outside the scope.
func (s *Scope) Close(ctx context.Context, cancel context.CancelCauseFunc, succeeded bool) {
	s.closing.Store(true)
	cancel(ErrScopeEnded)
	if idle := s.tryEnd(); idle != nil {
		executor.Lend(ctx, func() {
			for ; idle != nil; idle = s.tryEnd() {
				<-idle
			}
		})
	}

	s.mu.Lock()
	failures, cutShort := s.failures, s.cutShort
	s.guests, s.failures, s.cutShort = nil, nil, nil
	s.mu.Unlock()
	if len(failures) > 0 {
		reportInOrder(ctx, failures)
	}
	if succeeded {
		reportForgotten(ctx, cutShort)
	}
}

// tryEnd ends the scope if it has no members. Otherwise it returns a channel that
// closes when it is worth trying again.
func (s *Scope) tryEnd() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.members.Load() == 0 {
		for g := range s.guests {
			if g.ready() {
				g.join()
			}
		}
		if s.members.CompareAndSwap(0, ended) {
			return nil
		}
	}
	s.idle = make(chan struct{})
	return s.idle
}

func reportInOrder(ctx context.Context, failures map[*record]report) {
	byOrder := func(a, b report) int { return cmp.Compare(a.order, b.order) }
	for _, r := range slices.SortedFunc(maps.Values(failures), byOrder) {
		if hook, ok := r.claim(); ok {
			if r.hook != nil {
				hook = r.hook
			}
			hook.unhandled(ctx, r.Err)
		}
	}
}

func reportForgotten(ctx context.Context, cutShort []report) {
	for _, r := range cutShort {
		if r.consumed() {
			continue
		}
		if _, ok := r.claim(); ok {
			r.hook.unhandled(ctx, fmt.Errorf("%w before a future that nobody awaited: %w", ErrScopeEnded, r.Err))
		}
	}
}
