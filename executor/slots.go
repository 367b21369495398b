package executor

import (
	"context"

	"github.com/async/async/internal/work"
)

// slots is a pool's account of its slots, or a change to it.
//
// While nothing waits for a slot, the account is packed in Pool.word and changed
// by compare-and-swap. Taking the pool's lock moves it to Pool.slots and marks
// the word locked; it stays there until nothing waits again.
type slots struct {
	free int // the limit less the jobs running; negative when overdrawn
	lent int
}

const (
	maxSlots  = 1<<30 - 1 // a larger limit acts as this one
	lentShift = 32
	locked    = 1 << 63
)

func (s slots) plus(d slots) slots { return slots{s.free + d.free, s.lent + d.lent} }
func (s slots) pack() uint64       { return uint64(s.lent)<<lentShift | uint64(s.free) }
func unpack(word uint64) slots     { return slots{int(word & maxSlots), int(word >> lentShift)} }

// tryMove applies d without the lock, unless that is in use or no slot is free.
func (p *Pool) tryMove(d slots) bool {
	for {
		word := p.word.Load()
		if word&locked != 0 {
			return false
		}
		s := unpack(word).plus(d)
		if s.free < 0 {
			return false
		}
		if p.word.CompareAndSwap(word, s.pack()) {
			return true
		}
	}
}

// move applies d, which must not take a slot, and puts any freed slot to use.
func (p *Pool) move(d slots) {
	if p.tryMove(d) {
		return
	}
	p.lock()
	defer p.unlock()
	p.slots = p.slots.plus(d)
	p.dispatch()
}

func (p *Pool) lock() {
	p.mu.Lock()
	if p.word.Load() != locked {
		p.slots = unpack(p.word.Swap(locked))
	}
}

func (p *Pool) unlock() {
	pressure := work.Calm
	switch {
	case p.slots.free < 0:
		pressure = work.Overdrawn
	case p.queue.jobs > 0 || p.claimants.Len() > 0 || p.phase == closed:
		pressure = work.Contended
	}
	if p.pressure.Load() != int32(pressure) {
		p.pressure.Store(int32(pressure))
	}
	if p.phase != open {
		p.closeIfEmpty()
	} else if pressure == work.Calm && !p.rejectWhenFull { // a rejecting pool counts p.settling too
		p.word.Store(p.slots.pack())
	}
	p.mu.Unlock()
}

func (p *Pool) running() int { return min(p.limit, maxSlots) - p.slots.free }

// dispatch puts every free slot to use. p.mu is held.
func (p *Pool) dispatch() {
	for e := p.assign(); e.job != nil; e = p.assign() {
		p.start(e.job, e.unwatch)
	}
}

// assign gives free slots to claimants, then one to the oldest queued job, which
// it returns for the caller to start. p.mu is held.
func (p *Pool) assign() entry {
	for p.slots.free > 0 && p.claimants.Len() > 0 {
		p.slots.free--
		close(p.claimants.Remove(p.claimants.Front()).(chan struct{}))
	}
	if p.slots.free <= 0 || p.queue.jobs == 0 {
		return entry{}
	}
	p.slots.free--
	e := p.queue.pop()
	p.vacate(e)
	return e
}

// claim takes a slot, ahead of queued work. If ctx ends first, it overdraws.
func (p *Pool) claim(ctx context.Context) {
	p.lock()
	if p.slots.free > 0 {
		p.slots.free--
		p.unlock()
		return
	}
	granted := make(chan struct{})
	place := p.claimants.PushBack(granted)
	p.unlock()

	select {
	case <-granted:
		return
	case <-ctx.Done():
	}
	p.lock()
	defer p.unlock()
	if p.claimants.Remove(place); !isClosed(granted) {
		p.slots.free--
	}
}

func isClosed(ch <-chan struct{}) bool {
	select {
	case <-ch:
		return true
	default:
		return false
	}
}
