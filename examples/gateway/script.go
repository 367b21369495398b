package main

import (
	"context"
	"slices"
	"strconv"
	"sync"
	"time"
)

// A reply is how a backend treats one attempt at a call.
type reply struct {
	// calls is how many different ones must have arrived before the clock starts, so that a busy
	// machine changes the times but not the story.
	calls  int
	millis time.Duration
	status int
}

// stuck never answers, so the gateway must cancel it.
var stuck = reply{millis: 1 << 30, status: noAnswer}

// A script makes the backends give set replies, and notes how each attempt ended for them.
type script struct {
	replies map[string][]reply // for each call, attempt by attempt

	mu       sync.Mutex          // guards the fields below
	outcomes map[string][]string // like replies; empty while the attempt runs
	changed  chan struct{}       // closed and replaced at each change of outcomes
}

func newScript(replies map[string][]reply) *script {
	return &script{replies: replies, outcomes: make(map[string][]string), changed: make(chan struct{})}
}

// behave is the backends' behaviour.
func (s *script) behave(ctx context.Context, call string) int {
	var attempt int
	s.change(func() {
		attempt = len(s.outcomes[call])
		s.outcomes[call] = append(s.outcomes[call], "")
	})
	r := stuck // for a hedge that a slow machine set off
	if attempt < len(s.replies[call]) {
		r = s.replies[call][attempt]
	}
	status := s.wait(ctx, r)
	s.change(func() { s.outcomes[call][attempt] = outcome(status) })
	return status
}

// wait takes as long as r does, and returns its status.
func (s *script) wait(ctx context.Context, r reply) int {
	s.await(ctx, func() bool { return len(s.outcomes) >= r.calls })
	return after(ctx, r.millis*time.Millisecond, r.status)
}

// ended returns the outcomes of a call's attempts, once they all have one or ctx ends.
func (s *script) ended(ctx context.Context, call string) (outcomes []string) {
	s.await(ctx, func() bool {
		outcomes = slices.Clone(s.outcomes[call])
		return !slices.Contains(outcomes, "")
	})
	return outcomes
}

func (s *script) change(fn func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	fn()
	close(s.changed)
	s.changed = make(chan struct{})
}

// await returns when ready, which it calls under the lock, is true, or ctx ends.
func (s *script) await(ctx context.Context, ready func() bool) {
	for {
		s.mu.Lock()
		done, changed := ready(), s.changed
		s.mu.Unlock()
		if done || ctx.Err() != nil {
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

func outcome(status int) string {
	if status == noAnswer {
		return cancelled
	}
	return strconv.Itoa(status)
}
