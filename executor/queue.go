package executor

import (
	"github.com/async/async/internal/batch"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/fifo"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/ring"
)

// turnLength is how many calls a batch that yields may start while other work is queued.
const turnLength = 90

// A queue holds jobs and offers in order. Its pool's lock guards it.
type queue struct {
	length    int // jobs and offers
	tasks     int // the jobs that are not handlers
	runs      ring.Ring[*run]
	groups    map[<-chan struct{}]*group
	unwatched *group // emptied groups, whose watches must be stopped outside the lock
}

// A group is the queued work whose contexts end together. It shares one watch, since
// one for each job would cost more than the rest of the job.
type group struct {
	done          <-chan struct{}
	runs          ring.Ring[*run] // once empty, the group is finished
	watch         ending.Watch
	watched       bool
	nextUnwatched *group
}

// A run is jobs of one group that are next to each other in the queue, or else the
// offer of a batch, perhaps with its first turn.
type run struct {
	inQueue, inGroup ring.Node[*run]
	group            *group
	jobs             fifo.Queue[frame.Job]
	batch            *batch.Batch
	newTurn          bool // the batch has given way, and starts afresh at the front
}

// push adds job, whose context closes done. It returns the group if that is new.
func (q *queue) push(job frame.Job, done <-chan struct{}) (created *group) {
	b := batch.Of(job)
	if b != nil || q.runs.Empty() || q.runs.Back().Value.batch != nil || q.runs.Back().Value.group.done != done {
		created = q.pushRun(b, done, false)
	}
	q.runs.Back().Value.jobs.Push(job)
	if b == nil {
		q.length++
	}
	if !job.IsHandler() {
		q.tasks++
	}
	return created
}

// pushRun adds a run, for b if that is not nil. It returns the group if that is new.
func (q *queue) pushRun(b *batch.Batch, done <-chan struct{}, front bool) (created *group) {
	r := &run{group: q.groups[done], batch: b, newTurn: b != nil && turnIsOver(b)}
	if r.group == nil {
		if q.groups == nil {
			q.groups = make(map[<-chan struct{}]*group)
		}
		created = &group{done: done}
		r.group, q.groups[done] = created, created
	}
	r.inQueue.Value, r.inGroup.Value = r, r
	r.group.runs.PushBack(&r.inGroup)
	if front {
		q.runs.PushFront(&r.inQueue)
	} else {
		q.runs.PushBack(&r.inQueue)
	}
	if b != nil {
		q.length++
	}
	return created
}

// pop takes a job from the front of the queue, which must not be empty. A batch stays
// there until it has all the slots that it wants, or its turn is over. So pop may only
// move or drop one, and return nil.
func (q *queue) pop() (job frame.Job) {
	r := q.runs.Front().Value
	if r.jobs.Len() > 0 {
		job = q.take(r)
	}
	if b := r.batch; b != nil {
		if r.newTurn {
			b.Served, r.newTurn = 0, false
		}
		if turnIsOver(b) {
			q.runs.Remove(&r.inQueue)
			q.runs.PushBack(&r.inQueue)
			r.newTurn = true
			return nil
		}
		if served(b); job == nil {
			job = b.Join()
		}
		if b.KeepOffer() {
			return job
		}
	}
	if r.jobs.Len() == 0 {
		q.remove(r)
	}
	return job
}

func served(b *batch.Batch) { b.Served = min(b.Served+1, turnLength) }

func turnIsOver(b *batch.Batch) bool { return b.Yields && b.Served >= turnLength }

func (q *queue) take(r *run) frame.Job {
	job := r.jobs.Pop()
	if r.batch == nil {
		q.length--
	}
	if !job.IsHandler() {
		q.tasks--
	}
	return job
}

// remove unlinks r, which has no jobs left.
func (q *queue) remove(r *run) {
	g := r.group
	q.runs.Remove(&r.inQueue)
	g.runs.Remove(&r.inGroup)
	if r.batch != nil {
		q.length--
	}
	if g.runs.Empty() {
		delete(q.groups, g.done)
		if g.watched {
			q.unwatched, g.nextUnwatched = g, q.unwatched
		}
	}
}
