package future

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/async/async/internal/env"
	"github.com/async/async/internal/misuse"
)

// Subscribe is the primitive for writing a combinator: it decides p from futures.
// It calls fn with the index and the error of each future as that settles, until
// p is decided. Get a value with [Future.Poll]. Subscribe does not block, holds no
// goroutine, and does not keep the slice. It never decides p by itself, so fn must by
// its last call, and the caller must if there are no futures.
//
// Calls of fn never overlap, so it needs no lock. Futures that have settled
// already come first, in input order, before Subscribe returns. The others come on
// the goroutine that settles them, with no turn on the executor, so fn must not
// block. If it panics, that rejects p and reaches the OnPanic hook of p's context.
//
// Once p settles, Subscribe lets go of the futures. Their failures, past and to
// come, then count as observed, unless it was the end of p's context that settled
// it. Until then, their progress flows to p's future.
//
// stop lets go of the futures early, without observing them or deciding p. It does
// not wait for a call of fn in progress. It reports whether it was the one to end
// the subscription.
func Subscribe[R any, F Awaitable](p *Promise[R], futures []F, fn func(i int, err error)) (stop func() bool) {
	const name = "future.Subscribe"
	misuse.Nil(p == nil, name, "promise p")
	misuse.Nil(fn == nil, name, "fn")
	s := &subscription{target: &p.f.core, promise: p, fn: fn, inputs: make([]input, len(futures))}
	for i, f := range futures {
		misuse.NilAt(any(f) == nil || f.inner() == nil, name, "futures", i)
		in := &s.inputs[i]
		in.listener, in.owner, in.source, in.index = in, s, f.inner(), i
	}
	s.start()
	return s.stop
}

// A subscription is a listener of its target, which ends it, and has a listener on
// each input.
type subscription struct {
	node
	target  *core
	promise interface{ Reject(error) bool }
	ctx     context.Context
	env     *env.Env
	fn      func(int, error)
	inputs  []input
	stopped atomic.Bool

	// mu guards the fields below, and each input's after. No other lock is taken
	// under it.
	mu          sync.Mutex
	first, last *input // settled, and not yet given to fn
	calling     bool   // some goroutine is in pump
}

type input struct {
	node
	owner  *subscription
	source *core
	index  int
	after  *input
}

func (s *subscription) start() {
	for i := range s.inputs {
		s.inputs[i].source.consume()
	}
	s.listener = s
	s.target.mu.Lock()
	s.ctx, s.env = s.target.ctx, s.target.env
	_, pending := s.target.attachLocked(&s.node, false)
	s.target.mu.Unlock()
	if !pending {
		s.fire()
		return
	}

	// No input is attached yet, so the queue needs no lock.
	for i := range s.inputs {
		if in := &s.inputs[i]; in.source.is(settled) {
			in.listener = nil
			s.enqueue(in)
		}
	}
	if s.first != nil {
		s.calling = true
		drain(s.pump(), nil)
	}
	for i := 0; i < len(s.inputs) && !s.target.is(claimed); i++ {
		if in := &s.inputs[i]; in.listener != nil {
			latest, ok := in.source.attach(&in.node, false)
			if !ok {
				follow(in.fire())
			}
			s.target.inherit(latest)
		}
	}
	if s.target.is(settled) { // the end may have missed the last to be attached
		s.detachInputs()
	}
}

func (s *subscription) enqueue(in *input) {
	if s.first == nil {
		s.first = in
	} else {
		s.last.after = in
	}
	s.last = in
}

func (in *input) fire() step {
	s := in.owner
	s.mu.Lock()
	s.enqueue(in)
	busy := s.calling
	s.calling = true
	s.mu.Unlock()
	if busy {
		return step{}
	}
	return step{settled: s.pump()}
}

func (in *input) progress(*update) flow { return flow{to: in.owner.target} }

// pump gives the queued inputs to fn. It returns the target if that needs draining.
func (s *subscription) pump() (next *core) {
	holding := s.target.hold()
	release := func() (next *core) {
		if holding {
			holding, next = false, s.target.release()
		}
		return next
	}
	s.env.Guard(s.ctx, func() {
		for in := s.dequeue(); in != nil; in = s.dequeue() {
			s.fn(in.index, in.source.err())
		}
	}, func(err error) {
		s.promise.Reject(err)
		drain(release(), nil)
	})
	// End now, or an input could leave its scope before it counts as observed.
	if s.target.is(settled) {
		s.fire()
	}
	return release()
}

func (s *subscription) dequeue() *input {
	s.mu.Lock()
	defer s.mu.Unlock()
	in := s.first
	if in == nil || s.stopped.Load() || s.target.is(claimed) {
		s.calling = false
		return nil
	}
	s.first = in.after
	return in
}

// fire ends s because its target has settled. It may be called more than once. It
// marks s last, so that no call returns before the inputs count as observed.
func (s *subscription) fire() step {
	if !s.stopped.Load() {
		s.finish()
		s.stopped.Store(true)
	}
	return step{}
}

func (s *subscription) finish() {
	if !s.target.is(cancelled) {
		for i := range s.inputs {
			s.inputs[i].source.dismiss()
		}
	}
	s.detachInputs()
}

func (*subscription) progress(*update) flow { return flow{} }

func (s *subscription) stop() bool {
	if s.stopped.Swap(true) {
		return false
	}
	if !s.target.detach(&s.node) { // it has settled, and fire may now do nothing
		s.finish()
		return false
	}
	s.detachInputs()
	return true
}

func (s *subscription) detachInputs() {
	for i := range s.inputs {
		in := &s.inputs[i]
		in.source.detach(&in.node)
	}
}
