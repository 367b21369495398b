package executor

import (
	"container/list"
	"context"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/work"
)

const (
	defaultLimit  = 10_000
	defaultQueued = 1 << 20
)

// A Pool is an [Executor] that runs at most a set number of functions at once,
// and queues the rest in order. Its workers exist only while there is work, so an
// idle pool has no goroutine and needs no Shutdown.
//
// Make one with [NewPool]. Its methods are safe for concurrent use.
type Pool struct {
	// word holds the slot counts while nothing waits, so that starting and ending
	// a job take no lock. See slots.go.
	word      atomic.Uint64
	completed atomic.Int64
	_         [112]byte // keeps those two off the cache lines that others only read

	pressure atomic.Int32 // a work.Pressure; written under mu

	// Fixed by NewPool.
	bound          int                 // how many tasks may be queued
	rejectWhenFull bool                // or else block
	room           *semaphore.Weighted // one permit for each queued task, when blocking

	// mu guards the fields below. It is taken after a frame's lock, by p.lock.
	mu        sync.Mutex
	limit     int
	slots     slots         // the counts, while word is marked locked
	queue     queue         // jobs that wait for a slot
	permits   int           // of room, kept for the next tasks while no submitter is blocked
	claimants list.List     // of chan struct{}: functions that wait to take a slot back
	blocked   list.List     // of *submitter: tasks that wait for room in the queue
	dequeued  chan struct{} // with a bound of 0, closed when the one task leaves the queue
	settling  int           // workers between End and their next job, when rejecting
	dropping  int           // batches taken off the queue and not yet rejected
	rejected  int64
	phase     phase
	emptied   chan struct{} // made by Shutdown; closed when the pool is empty
}

// An Option configures a pool in [NewPool]. Of the two queue options, the last
// given applies.
type Option func(*config)

type config struct {
	bound  int
	reject bool
}

// BlockWhenFull lets queued tasks wait for a slot. Starting one more blocks the
// caller until there is room, its context ends or the pool closes; a caller that
// is itself a task lends its slot meanwhile. Handlers never block, and do not
// count. The default is BlockWhenFull(1 << 20).
//
// It panics if queued is negative.
func BlockWhenFull(queued int) Option {
	misuse.Below(queued, 0, "executor.BlockWhenFull", "queued")
	return func(c *config) { *c = config{bound: queued} }
}

// RejectWhenFull lets queued tasks wait for a slot, and rejects any more with
// [ErrQueueFull]. Handlers are always accepted, and do not count.
//
// It panics if queued is negative.
func RejectWhenFull(queued int) Option {
	misuse.Below(queued, 0, "executor.RejectWhenFull", "queued")
	return func(c *config) { *c = config{bound: queued, reject: true} }
}

// NewPool returns a pool that runs at most limit functions at once. It panics if
// limit is under 1.
func NewPool(limit int, options ...Option) *Pool {
	misuse.Below(limit, 1, "executor.NewPool", "limit")
	c := config{bound: defaultQueued}
	for i, option := range options {
		misuse.NilAt(option == nil, "executor.NewPool", "options", i)
		option(&c)
	}
	p := &Pool{bound: c.bound, rejectWhenFull: c.reject, room: semaphore.NewWeighted(int64(max(c.bound, 1)))}
	p.queue.groups = make(map[<-chan struct{}]*group)
	p.Resize(limit)
	return p
}

var defaultPool = NewPool(defaultLimit)

// Default returns the pool used where a context names no executor. Its limit is
// 10,000, since a service's tasks mostly wait on I/O. The whole process shares
// it, so only a main package should resize it or shut it down.
func Default() *Pool { return defaultPool }

// Submit starts job, or queues it. It returns [ErrClosed] or [ErrQueueFull] if
// the pool refuses the job, or ctx's error if that ends while Submit is blocked.
// An accepted job is rejected instead of run if ctx ends before it starts.
//
// The context passed to the job's Run can lend its slot. The pool does not
// recover a panic in a Job of your own.
func (p *Pool) Submit(ctx context.Context, job Job) error {
	checkSubmit(ctx, job, "executor.Pool.Submit")
	j, ok := job.(work.Job)
	if !ok {
		j = frame(ctx, job)
	}
	if p.tryMove(slots{free: -1}) {
		p.start(j, nil)
		return nil
	}
	return p.admit(ctx, j)
}

// A framedJob gives a frame to a job that has none.
type framedJob struct {
	work.Frame
	Job
	handler bool
}

func frame(ctx context.Context, job Job) work.Job {
	handler, _ := ctx.Value(work.HandlerKey{}).(bool)
	return &framedJob{work.Frame{Context: work.Base(ctx)}, job, handler}
}

func (j *framedJob) IsHandler() bool { return j.handler }

// Resize sets the limit, and does not block. Growing starts queued work at once.
// Shrinking interrupts nothing: no function starts until enough have returned.
// It panics if limit is under 1.
func (p *Pool) Resize(limit int) {
	misuse.Below(limit, 1, "executor.Pool.Resize", "limit")
	p.lock()
	defer p.unlock()
	p.slots.free += min(limit, maxSlots) - min(p.limit, maxSlots)
	p.limit = limit
	p.dispatch()
}

// Stats is a snapshot of a pool. It counts jobs: a task, a handler, or one
// worker's turn at the tasks of a combinator. Once the pool is idle, every job
// submitted is in Completed or in Rejected.
type Stats struct {
	Limit     int   // as last set
	Running   int   // jobs that hold a slot
	Waiting   int   // jobs that have lent their slot
	Queued    int   // jobs that wait to start
	Completed int64 // jobs that ran, whatever their outcome
	Rejected  int64 // jobs refused, or cancelled or dropped before they started
}

// Stats returns the pool's counts.
func (p *Pool) Stats() Stats {
	p.lock()
	defer p.unlock()
	return Stats{
		Limit:   p.limit,
		Running: p.running(),
		Waiting: p.slots.lent,
		// Tasks past the bound are bound for a settling worker, or still in Submit.
		Queued:    p.queue.jobs - max(0, p.queue.tasks-p.bound),
		Completed: p.completed.Load(),
		Rejected:  p.rejected,
	}
}
