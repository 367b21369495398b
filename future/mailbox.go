package future

import (
	"context"
	"sync"

	"github.com/async/async/internal/env"
	"github.com/async/async/internal/fifo"
	"github.com/async/async/internal/work"
)

// maxBehind is how many updates a progress listener may have waiting.
const maxBehind = 1024

// A mailbox is a progress listener, and the updates that it has yet to get.
type mailbox struct {
	node
	ctx context.Context
	env *env.Env
	fn  func(any)

	// mu guards the fields below. It is taken after a future's lock.
	mu        sync.Mutex
	updates   fifo.Queue[*update]
	scheduled bool // somebody is to deliver the updates; at most one is
}

func (*mailbox) fire() step { return step{} }

func (m *mailbox) progress(u *update) flow {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.push(u)
	if m.scheduled {
		return flow{}
	}
	m.scheduled = true
	return flow{wake: m}
}

func (m *mailbox) push(u *update) {
	if m.updates.Len() == maxBehind {
		m.updates.Pop()
	}
	m.updates.Push(u)
}

// open puts latest, if not nil, ahead of all that has come since m was attached,
// and starts the deliveries.
func (m *mailbox) open(latest *update) {
	if latest != nil {
		m.mu.Lock()
		since := m.updates
		m.updates = fifo.Queue[*update]{}
		for m.push(latest); since.Len() > 0; {
			m.push(since.Pop())
		}
		m.mu.Unlock()
	}
	m.schedule()
}

// schedule submits a delivery of the waiting updates, or ends m.scheduled if there
// are none. Once the context has ended it leaves that set, so none follows.
func (m *mailbox) schedule() {
	if m.ctx.Err() != nil {
		return
	}
	m.mu.Lock()
	more := m.updates.Len() > 0
	m.scheduled = more
	m.mu.Unlock()
	if more {
		m.env.Submit(m.ctx, &delivery{work.Frame{Context: m.ctx}, m, m.env.Scope.Join()}, nil)
	}
}

func (m *mailbox) waiting() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.updates.Len()
}

func (m *mailbox) pop() any {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.updates.Pop().value
}

// A delivery is one turn of a mailbox on the executor. It stops at the updates
// that were waiting when it began, so that a busy sender starves no other work.
type delivery struct {
	work.Frame
	box    *mailbox
	member bool // of the listener's scope
}

func (d *delivery) Run(context.Context) {
	m := d.box
	defer func() {
		if d.member {
			defer m.env.Scope.Leave()
		}
		m.schedule()
	}()
	for n := m.waiting(); n > 0 && m.ctx.Err() == nil; n-- {
		m.env.Guard(&d.Frame, func() { m.fn(m.pop()) }, func(error) {})
	}
}

func (d *delivery) Reject(error)  { go d.Run(d.Context) }
func (*delivery) IsHandler() bool { return true }
