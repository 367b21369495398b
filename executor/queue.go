package executor

import (
	"github.com/async/async/internal/fifo"
	"github.com/async/async/internal/work"
)

// An entry is a job that has left the queue.
type entry struct {
	job work.Job
	// unwatch is set on the last job to leave its group. It calls into the context,
	// so it must wait until the pool's lock is released.
	unwatch func() bool
}

// A group is the queued jobs whose contexts end together. They share one watch:
// a context.AfterFunc for each would cost more than the rest of the job.
type group struct {
	done    <-chan struct{}
	jobs    fifo.Queue[work.Job] // once empty, the group is finished
	unwatch func() bool
}

// A run is n jobs of one group that are next to each other in the queue.
type run struct {
	*group
	n int
}

// A queue holds jobs in order, and can remove a whole group in amortised
// constant time for each job. Its pool's lock guards it.
type queue struct {
	jobs   int
	tasks  int             // the jobs that are not handlers
	runs   fifo.Queue[run] // those of finished groups are skipped
	groups map[<-chan struct{}]*group
}

// push adds job, whose context closes done. It returns the group if that is new.
func (q *queue) push(job work.Job, done <-chan struct{}) (created *group) {
	if q.runs.Len() == 0 || q.runs.Back().done != done || q.runs.Back().jobs.Len() == 0 {
		g := q.groups[done]
		if g == nil {
			g = &group{done: done}
			created, q.groups[done] = g, g
		}
		q.runs.Push(run{group: g})
	}
	last := q.runs.Back()
	last.n++
	last.jobs.Push(job)
	q.count(job, +1)
	return created
}

// pop removes the oldest job. There must be one.
func (q *queue) pop() entry {
	for q.runs.Front().jobs.Len() == 0 {
		q.runs.Pop()
	}
	first := q.runs.Front()
	e := q.take(first.group)
	if first.n--; first.n == 0 {
		q.runs.Pop()
	}
	return e
}

// remove returns all that is left of g.
func (q *queue) remove(g *group) []entry {
	entries := make([]entry, g.jobs.Len())
	for i := range entries {
		entries[i] = q.take(g)
	}
	if q.runs.Len() > 2*q.jobs {
		for range q.runs.Len() {
			if r := q.runs.Pop(); r.jobs.Len() > 0 {
				q.runs.Push(r)
			}
		}
	}
	return entries
}

func (q *queue) take(g *group) entry {
	e := entry{job: g.jobs.Pop()}
	q.count(e.job, -1)
	if g.jobs.Len() == 0 {
		e.unwatch = g.unwatch
		delete(q.groups, g.done)
		*g = group{}
	}
	return e
}

func (q *queue) count(job work.Job, d int) {
	q.jobs += d
	if !job.IsHandler() {
		q.tasks += d
	}
}
