package cell

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/settings"
)

// A Subscriber is told of each input of a Subscription as that settles. Its calls never
// overlap.
type Subscriber interface {
	call.Recoverer
	Settled(index int, input *Cell)
	// Func returns the address of the user's function, if Settled calls one.
	Func() origin.PC
}

// A Subscription decides a promise from other cells; see future.Subscribe. It is a listener
// of the promise, which ends it, and has a listener on each input.
type Subscription struct {
	node       node
	target     *Cell
	ctx        context.Context
	settings   *settings.Settings
	subscriber Subscriber
	inputs     []input
	stopped    atomic.Bool

	// mu guards the fields below, and each input's after. No other lock is taken
	// under it.
	mu          sync.Mutex
	first, last *input // settled, and not yet given to the subscriber
	calling     bool   // some goroutine is in pump
}

type input struct {
	node   node
	owner  *Subscription
	source *Cell
	index  int
	after  *input
}

// Start subscribes to the n cells that at gives, on behalf of the promise target.
func (s *Subscription) Start(target *Cell, subscriber Subscriber, n int, at func(i int) *Cell) {
	s.target, s.subscriber, s.inputs, s.node.Value = target, subscriber, make([]input, n), s
	for i := range s.inputs {
		in := &s.inputs[i]
		in.node.Value, in.owner, in.source, in.index = in, s, at(i), i
		in.source.consume()
	}
	target.mu.Lock()
	s.ctx, s.settings = target.ctx, target.settings
	target.mu.Unlock()

	// No input is attached yet, so the queue needs no lock.
	for i := range s.inputs {
		if in := &s.inputs[i]; in.source.Settled() {
			in.node.Value = nil
			s.enqueue(in)
		}
	}
	if s.first != nil && !target.Settled() {
		s.calling = true
		Drain(s.pump(), nil)
	}
	target.mu.Lock()
	pending := !target.is(settled)
	if pending { // not by attach: the inputs may yet decide it before it needs a watch
		target.listeners.PushBack(&s.node)
	}
	target.mu.Unlock()
	if !pending {
		s.fire()
		return
	}
	for i := 0; i < len(s.inputs) && !target.is(claimed); i++ {
		if in := &s.inputs[i]; in.node.Value != nil {
			target.dependOn(in.source)
			latest, ok := in.source.attach(&in.node, false)
			if !ok {
				follow(in.fire())
			}
			target.inherit(latest)
		}
	}
	target.awaken()
	if target.is(settled) { // the end may have missed the last to be attached
		s.detachInputs()
	}
}

func (s *Subscription) enqueue(in *input) {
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

// pump gives the queued inputs to the subscriber. It returns the target if that needs draining.
func (s *Subscription) pump() (next *Cell) {
	holding := s.target.hold()
	release := func() (next *Cell) {
		if holding {
			holding, next = false, s.target.release()
		}
		return next
	}
	from := s.subscriber.Func()
	call.Guard(s.ctx, s.settings, s.subscriber, from, func() {
		for in := s.dequeue(); in != nil; in = s.dequeue() {
			s.subscriber.Settled(in.index, in.source)
		}
	}, func(err error) {
		if s.target.Claim() {
			Drain(s.target.Reject(err, from), nil)
		}
		if s.target.is(settled) {
			s.fire()
		}
		Drain(release(), nil)
	})
	// End now, or an input could leave its scope before it counts as observed.
	if s.target.is(settled) {
		s.fire()
	}
	return release()
}

func (s *Subscription) dequeue() *input {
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
func (s *Subscription) fire() step {
	if !s.stopped.Load() {
		s.finish()
		s.stopped.Store(true)
	}
	return step{}
}

func (s *Subscription) finish() {
	if !s.target.is(cancelled) {
		for i := range s.inputs {
			s.inputs[i].source.dismiss()
		}
	}
	s.detachInputs()
}

func (*Subscription) progress(*update) flow { return flow{} }

// Stop lets go of the inputs, and reports whether it was the one to end s.
func (s *Subscription) Stop() bool {
	if s.target.Settled(); s.stopped.Swap(true) {
		return false
	}
	if !s.target.detach(&s.node) { // it has settled, and fire may now do nothing
		s.finish()
		return false
	}
	s.detachInputs()
	if n := s.target.Node(); n != nil {
		inputs := make([]monitor.Node, len(s.inputs))
		for i := range s.inputs {
			inputs[i] = s.inputs[i].source.standIn().Node()
		}
		n.Forget(inputs)
	}
	return true
}

func (s *Subscription) detachInputs() {
	for i := range s.inputs {
		in := &s.inputs[i]
		in.source.detach(&in.node)
	}
}
