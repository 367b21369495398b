package cell

import (
	"context"
	"sync"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/fifo"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/settings"
)

// maxBehind is how many updates a progress listener may have waiting.
const maxBehind = 1024

// A mailbox is a progress listener, and the updates that it has yet to get.
type mailbox struct {
	node      node
	watch     ending.Watch
	ctx       context.Context
	settings  *settings.Settings
	recoverer call.Recoverer
	fn        func(any)

	// mu guards the fields below. It is taken after a future's lock.
	mu        sync.Mutex
	updates   fifo.Queue[*update]
	scheduled bool // somebody is to deliver the updates; at most one is
}

// OnProgress has fn called, under ctx, with each update of c.
func (c *Cell) OnProgress(ctx context.Context, r call.Recoverer, fn func(update any)) {
	if c.Settled() {
		return
	}
	c.awaken() // a forwarded future learns of the latest update only now

	// It starts as scheduled, so that nothing is delivered ahead of the latest.
	m := &mailbox{recoverer: r, fn: fn, scheduled: true}
	m.ctx, m.settings, _ = settings.Enter(ctx)
	m.node.Value = m
	latest, ok := c.attachUntil(m.ctx, &m.watch, &m.node, false, func() {})
	if !ok {
		m.fire()
	}
	m.open(latest)
}

func (m *mailbox) fire() step {
	m.watch.Stop()
	return step{}
}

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
		d := &delivery{Recoverer: m.recoverer, box: m, member: m.settings.Scope.Join()}
		d.Context = m.ctx
		call.Submit(m.ctx, m.settings, d, nil)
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
	frame.Frame
	call.Recoverer
	box    *mailbox
	left   int  // updates
	member bool // of the listener's scope
}

func (d *delivery) Run(context.Context) {
	d.left = d.box.waiting()
	call.Run(&d.Frame, d.box.settings, nil, d)
}

func (d *delivery) Call(context.Context) error {
	d.box.fn(d.box.pop())
	return nil
}

func (d *delivery) Describe() (origin.PC, int) { return origin.Of(d.box.fn), -1 }

func (d *delivery) Finish(o call.Outcome) bool {
	m := d.box
	if d.left--; d.left > 0 && !o.Fault && m.ctx.Err() == nil {
		return true
	}
	if d.End(); d.member {
		defer m.settings.Scope.Leave()
	}
	m.schedule()
	return false
}

func (d *delivery) Reject(error) {
	if d.box.ctx.Err() == nil {
		call.Aside(d)
	} else {
		d.Finish(call.Outcome{Fault: true})
	}
}

func (*delivery) IsHandler() bool { return true }
