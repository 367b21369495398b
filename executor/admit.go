package executor

import (
	"context"
	"errors"
	"fmt"

	"github.com/async/async/internal/work"
)

// A submitter is a call of Submit that could not take a slot without the lock.
type submitter struct {
	job    work.Job
	task   bool
	inside bool               // a handler, or started by an unfinished task of this pool
	until  context.Context    // its end takes the job off the queue
	permit bool               // it holds a permit of Pool.room
	wake   context.CancelFunc // ends its wait, once it is blocked
	left   <-chan struct{}    // see Pool.dequeued
}

// errNoRoom tells a submitter to wait for a permit.
var errNoRoom = errors.New("executor: no room in the queue")

// admit starts, queues or refuses job. ctx is the caller's.
func (p *Pool) admit(ctx context.Context, job work.Job) error {
	s := submitter{job: job, task: !job.IsHandler(), until: job.Self().Context}
	s.inside = !s.task || p.owns(ctx)
	err := p.place(&s)
	if errors.Is(err, errNoRoom) {
		return p.block(ctx, s)
	}
	return err
}

// place is admit without the waiting.
func (p *Pool) place(s *submitter) error {
	done := s.until.Done()
	p.lock()
	var created *group
	var err error
	switch {
	case !p.phase.accepts(s.inside):
		err = ErrClosed
	case p.slots.free > 0:
		p.slots.free--
		p.start(s.job, nil)
	case s.task && p.rejectWhenFull && p.queue.tasks-p.settling >= p.bound:
		// A settling worker counts as room. Its future may be settled already, and
		// whoever awaited that must not find the pool still full.
		err = fmt.Errorf("%w (%d waiting)", ErrQueueFull, p.bound)
	case s.task && !p.rejectWhenFull && !s.permit && !p.tryPermit():
		p.unlock()
		return errNoRoom
	default:
		if s.permit && p.bound == 0 {
			p.dequeued = make(chan struct{})
			s.left = p.dequeued
		}
		s.permit = false // the queued job has it now
		created = p.queue.push(s.job, done)
	}
	if s.permit {
		p.returnPermit()
	}
	if err != nil {
		p.rejected++
	}
	p.unlock()
	if created != nil && done != nil {
		p.watch(s.until, created)
	}
	return err
}

// block waits for room in the queue, and then places s.
func (p *Pool) block(ctx context.Context, s submitter) (err error) {
	wait, wake := context.WithCancel(ctx)
	defer wake()
	s.wake = wake
	if p.bound == 0 {
		// With no queue, the one permit is the head of the line. Its holder's job is
		// queued all the same, but the holder stays blocked, and can still be refused.
		s.until = wait
	}
	p.lock()
	place := p.blocked.PushBack(&s)
	p.room.Release(int64(p.permits))
	p.permits = 0
	refused := !p.phase.accepts(s.inside)
	p.unlock()
	if refused {
		wake()
	}

	Lend(ctx, func() {
		woken := p.room.Acquire(wait, 1) != nil
		if s.permit = !woken; woken {
			err = whyDropped(ctx)
		} else if err = p.place(&s); s.left != nil {
			<-s.left
		}
		p.lock()
		defer p.unlock()
		p.blocked.Remove(place)
		if woken {
			p.rejected++
		}
	})
	return err
}

// whyDropped is the error for a job that was made to stop waiting: by its context,
// or else by a Shutdown.
func whyDropped(ctx context.Context) error {
	if err := work.Ended(ctx); err != nil {
		return err
	}
	return ErrClosed
}

// tryPermit takes a permit if that needs no wait. p.mu is held, as in the next two.
func (p *Pool) tryPermit() bool {
	switch {
	case p.bound == 0:
		return false
	case p.permits > 0:
		p.permits--
		return true
	}
	return p.room.TryAcquire(1)
}

func (p *Pool) returnPermit() {
	if p.blocked.Len() > 0 {
		p.room.Release(1)
	} else {
		p.permits++ // which spares a busy pool the semaphore's lock
	}
}

// vacate frees the place of a job that has left the queue.
func (p *Pool) vacate(e entry) {
	if p.rejectWhenFull || e.job.IsHandler() {
		return
	}
	p.returnPermit()
	if p.dequeued != nil {
		close(p.dequeued)
		p.dequeued = nil
	}
}

// watch drops the jobs of g when ctx ends.
func (p *Pool) watch(ctx context.Context, g *group) {
	unwatch := context.AfterFunc(ctx, func() {
		p.lock()
		p.drop(p.queue.remove(g))
	})
	p.mu.Lock()
	finished := g.jobs.Len() == 0
	if !finished {
		g.unwatch = unwatch
	}
	p.mu.Unlock()
	if finished {
		unwatch()
	}
}

// drop frees the places of entries, unlocks the pool, and only then rejects them.
func (p *Pool) drop(entries []entry) {
	for _, e := range entries {
		p.vacate(e)
	}
	p.rejected += int64(len(entries))
	p.dropping++
	p.unlock()
	p.reject(entries)
}

func (p *Pool) reject(entries []entry) {
	defer func() {
		if len(entries) > 0 { // something that a rejection ran called runtime.Goexit
			go p.reject(entries[1:])
			return
		}
		p.lock()
		p.dropping--
		p.unlock()
	}()
	for ; len(entries) > 0; entries = entries[1:] {
		e := entries[0]
		if e.unwatch != nil {
			e.unwatch()
		}
		e.job.Reject(whyDropped(e.job.Self()))
	}
}
