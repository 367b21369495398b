package executor

import (
	"github.com/async/async/internal/fifo"
	"github.com/async/async/internal/work"
)

// An entry is a job on its way to a worker.
type entry struct {
	job  work.Job
	task bool          // it counts towards the queue's bound
	left chan struct{} // if set, closed when it leaves the queue
	// unwatch is set on the last entry to leave its group. It calls into the
	// context, so the worker calls it, outside the pool's lock.
	unwatch func() bool
}

// A group is the queued jobs whose contexts end together. They share one watch:
// a context.AfterFunc for each would cost more than the rest of the job.
type group struct {
	done    <-chan struct{}
	entries fifo.Queue[entry] // once empty, the group is finished
	unwatch func() bool
}

// A queue holds jobs in order, and can remove a whole group in amortised
// constant time for each job. Its pool's lock guards it.
type queue struct {
	turns  fifo.Queue[*group] // one for each job; those of finished groups are skipped
	groups map[<-chan struct{}]*group
	newest *group // spares the map lookup for a run of jobs
	jobs   int
	tasks  int
}

// push adds e, whose context closes done. It returns the group if that is new.
func (q *queue) push(e entry, done <-chan struct{}) (created *group) {
	g := q.newest
	if g == nil || g.done != done {
		g = q.groups[done]
	}
	if g == nil {
		g = &group{done: done}
		created = g
		if q.groups == nil {
			q.groups = make(map[<-chan struct{}]*group)
		}
		q.groups[done] = g
	}
	q.newest = g
	g.entries.Push(e)
	q.turns.Push(g)
	q.count(e, +1)
	return created
}

// pop removes the oldest job. There must be one.
func (q *queue) pop() entry {
	for {
		if g := q.turns.Pop(); g.entries.Len() > 0 {
			return q.take(g)
		}
	}
}

// remove returns all that is left of g.
func (q *queue) remove(g *group) []entry {
	entries := make([]entry, g.entries.Len())
	for i := range entries {
		entries[i] = q.take(g)
	}
	if q.turns.Len() > 2*q.jobs {
		for range q.turns.Len() {
			if g := q.turns.Pop(); g.entries.Len() > 0 {
				q.turns.Push(g)
			}
		}
	}
	return entries
}

func (q *queue) take(g *group) entry {
	e := g.entries.Pop()
	q.count(e, -1)
	if g.entries.Len() == 0 {
		e.unwatch = g.unwatch
		*g = group{done: g.done}
		delete(q.groups, g.done)
		q.newest = nil
	}
	return e
}

func (q *queue) count(e entry, d int) {
	q.jobs += d
	if e.task {
		q.tasks += d
	}
}
