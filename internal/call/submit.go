package call

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/async/async/executor"
	"github.com/async/async/internal/batch"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/settings"
)

// Submit gives job, which must also be a Recoverer, to the executor of s, for a caller
// whose context is ctx. Whatever the executor does, the job is run or rejected at most
// once, and it is rejected if its context ends before it starts.
//
// An executor other than a pool may run the job inside this call. onWait, if not nil,
// is called whenever a job on such an executor is about to wait.
func Submit(ctx context.Context, s *settings.Settings, job frame.Job, onWait func()) {
	pool, ok := s.Executor.(*executor.Pool)
	if !ok {
		submitGuarded(ctx, s, job, onWait)
	} else if err := pool.Submit(ctx, job); err != nil {
		job.Reject(err)
	}
}

// Start submits the first turn of b, which has a call. See batch.First for admitted.
func Start(ctx context.Context, s *settings.Settings, b *batch.Batch, admitted bool) {
	Submit(ctx, s, b.First(admitted), nil)
	if _, ok := s.Executor.(*executor.Pool); !ok {
		Offer(s, b)
	}
}

// Offer tells the executor of s that b may want more turns. They count as handlers. An
// executor other than a pool knows nothing of batches, and gets a job for each call.
func Offer(s *settings.Settings, b *batch.Batch) {
	pool, ok := s.Executor.(*executor.Pool)
	if !ok {
		for job := b.Join(); job != nil; job = b.Join() {
			submitGuarded(b.Context, s, job, nil)
		}
	} else if b.Offer() {
		_ = pool.Submit(b.Context, b) // which rejects an offer itself
	}
}

// Aside runs job, which must not be lost, on a goroutine of its own. It is for a job that
// the executor has rejected.
func Aside(job frame.Job) {
	f := job.Self()
	f.Begin(&frame.Run{Labelled: true})
	go job.Run(f)
}

var errDropped = errors.New("executor: job rejected with a nil error")

func submitGuarded(ctx context.Context, s *settings.Settings, job frame.Job, onWait func()) {
	g := &guardedJob{job: job, settings: s, handler: job.IsHandler(), onWait: onWait}
	g.Context = job.Self().Context
	g.Frame, g.Detached = frame.Current(ctx)
	recoverer := job.(Recoverer)
	g.watch.Start(g.Context, func() {
		if job := g.take(); job != nil {
			job.Reject(ending.Of(g.Context))
		}
	})
	defer g.submitted.Store(true)
	Guard(ctx, s, recoverer, 0, func() {
		if err := s.Executor.Submit(g, g); err != nil {
			g.Reject(err)
		}
	}, g.Reject)
}

// A guardedJob stands for a job, its context and its slot on an executor that is not a
// pool. It adds the promises that a pool keeps by itself.
type guardedJob struct {
	frame.Shell
	settings  *settings.Settings
	handler   bool
	onWait    func()
	watch     ending.Watch
	run       frame.Run
	submitted atomic.Bool // the executor's Submit has returned

	taken atomic.Bool
	job   frame.Job // belongs to whoever sets taken
}

func (g *guardedJob) take() (job frame.Job) {
	if !g.taken.Swap(true) {
		job, g.job = g.job, nil
	}
	return job
}

// SetsOwnLabels implements [frame.Guarded].
func (*guardedJob) SetsOwnLabels() {}

func (g *guardedJob) Value(key any) any {
	if _, ok := key.(frame.HandlerKey); ok {
		return g.handler && !g.taken.Load()
	}
	return g.Shell.Value(key)
}

func (g *guardedJob) Run(ctx context.Context) {
	job := g.take()
	if job == nil {
		return
	}
	g.watch.Stop()
	f := job.Self()
	if err := ending.Err(f); err != nil {
		job.Reject(err)
		return
	}
	g.run.Slot = (*noSlot)(g)
	if ctx != nil && ctx != context.Context(g) {
		f.Context = ctx
		if outer, _ := frame.Current(ctx); outer != g.Frame { // the executor wraps a pool
			g.run.Slot, g.run.Outer, g.run.Labelled = nil, outer, true
		}
	}
	if b := batch.Of(job); b != nil {
		defer Offer(g.settings, b)
	}
	f.Begin(&g.run)
	job.Run(f)
}

func (g *guardedJob) Reject(err error) {
	job := g.take()
	if job == nil {
		return
	}
	g.watch.Stop()
	if err == nil {
		err = errDropped
	}
	job.Reject(err)
}

// A noSlot is the slot of a job that has none to lend.
type noSlot guardedJob

func (n *noSlot) Lend() bool {
	if n.onWait != nil {
		n.onWait()
	}
	return false
}

func (*noSlot) Reclaim(context.Context, *frame.Frame) {}
func (*noSlot) End()                                  {}
func (*noSlot) Continue(any, frame.Job) bool          { return false }

// Calm lets a batch loop on an executor that runs jobs at once, where it would otherwise
// recurse. Elsewhere each call is a job, since the executor's load is unknown.
func (n *noSlot) Calm() bool { return !n.submitted.Load() }
