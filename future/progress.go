package future

import (
	"context"
	"sync/atomic"

	"github.com/async/async/internal/env"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/work"
)

// Notify sends update to the progress listeners of the future whose task or
// handler was given ctx. A combinator's tasks notify the combinator's future.
//
// Notify never blocks. It does nothing with any other context, or once the function
// has returned.
func Notify(ctx context.Context, update any) {
	misuse.Context(ctx, "future.Notify")
	if r, ok := ctx.Value(work.ReporterKey{}).(work.Reporter); ok {
		r.Report(update)
	}
}

// OnProgress calls fn with each update sent to f until f settles or ctx ends. It
// does not block. Updates also flow to f from the futures that it is chained to,
// has adopted, or combines.
//
// fn runs on the executor of ctx, or on its own goroutine if that refuses it. It
// gets one update at a time, in order, beginning with f's latest if f is pending.
// Updates sent before f settled may arrive after an Await has returned. If fn falls
// more than 1,024 behind, it loses the oldest. If it panics, the OnPanic hook is
// told and fn gets the next update.
func OnProgress[T any](ctx context.Context, f *Future[T], fn func(update any)) {
	misuse.Context(ctx, "future.OnProgress")
	misuse.Nil(f == nil, "future.OnProgress", "future f")
	misuse.Nil(fn == nil, "future.OnProgress", "fn")
	// It starts as scheduled, so that nothing is delivered ahead of the latest.
	m := &mailbox{ctx: work.Base(ctx), env: env.From(ctx), fn: fn, scheduled: true}
	m.listener = m
	latest, _ := f.attachUntil(m.ctx, &m.node, false, func() {})
	m.open(latest)
}

// An update is one call of Notify.
type update struct {
	value any
	order uint64
}

var updatesSent atomic.Uint64

// A flow is where a listener sends an update. At most one of its fields is set.
type flow struct {
	to   *core    // on to another future
	wake *mailbox // into a mailbox, which must now be scheduled
}

func (c *core) notify(value any) { c.spread(&update{value, updatesSent.Add(1)}, false) }

// inherit gives c the latest update, if any, of a future that it has just begun
// to depend on.
func (c *core) inherit(u *update) {
	if u != nil {
		c.spread(u, true)
	}
}

// spread gives u to c and to every future that depends on it, once each. An
// inherited update stops where a newer one has been.
func (c *core) spread(u *update, inherited bool) {
	var wake []*mailbox
	seen := map[*core]struct{}{c: {}}
	for todo := append(make([]*core, 0, 8), c); len(todo) > 0; todo = todo[1:] {
		c := todo[0]
		c.mu.Lock()
		if c.accept(u, inherited) {
			for n := range c.listeners.all {
				f := n.listener.progress(u)
				if f.wake != nil {
					wake = append(wake, f.wake)
				} else if _, ok := seen[f.to]; f.to != nil && !ok {
					seen[f.to] = struct{}{}
					todo = append(todo, f.to)
				}
			}
		}
		c.mu.Unlock()
	}
	scheduleAll(wake)
}

// accept makes u the latest update of c, unless it comes too late. c.mu is held.
func (c *core) accept(u *update, inherited bool) bool {
	if c.is(settled) {
		return false
	}
	r := c.needRare()
	if inherited && r.latest != nil && r.latest.order >= u.order {
		return false
	}
	r.latest = u
	return true
}

func scheduleAll(boxes []*mailbox) {
	defer func() {
		if len(boxes) > 0 { // a listener ran at once, and called runtime.Goexit
			go scheduleAll(boxes[1:])
		}
	}()
	for ; len(boxes) > 0; boxes = boxes[1:] {
		boxes[0].schedule()
	}
}
