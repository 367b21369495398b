package env

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/async/async/executor"
	"github.com/async/async/internal/work"
)

var errDropped = errors.New("executor: job rejected with a nil error")

// Submit gives job to the executor, on behalf of a caller whose context is ctx.
// Whatever the executor does, the job is run or rejected at most once, and it is
// rejected if its context ends before it starts.
//
// An executor other than a pool may run the job inside this call. onWait, if not
// nil, is called whenever a job on such an executor is about to wait.
func (e *Env) Submit(ctx context.Context, job work.Job, onWait func()) {
	if pool, ok := e.Executor.(*executor.Pool); ok {
		if err := pool.Submit(ctx, job); err != nil {
			job.Reject(err)
		}
		return
	}
	e.submitTicket(ctx, job, onWait)
}

func (e *Env) submitTicket(ctx context.Context, job work.Job, onWait func()) {
	t := &ticket{Shell: work.Shell{Context: ctx}, job: job, handler: job.IsHandler(), slot: onWait}
	base := job.Self().Context
	t.unwatch = context.AfterFunc(base, func() {
		if job := t.take(); job != nil {
			job.Reject(work.Ended(base))
		}
	})
	e.Guard(ctx, func() {
		if err := e.Executor.Submit(t, t); err != nil {
			t.Reject(err)
		}
	}, t.Reject)
}

// A ticket stands for a job, and its context, on an executor that is not a pool.
// It adds the promises that a pool keeps by itself.
type ticket struct {
	work.Shell
	handler bool
	slot    work.NoSlot
	unwatch func() bool

	taken atomic.Bool
	job   work.Job // belongs to whoever sets taken
}

func (t *ticket) take() (job work.Job) {
	if !t.taken.Swap(true) {
		job, t.job = t.job, nil
	}
	return job
}

func (t *ticket) Value(key any) any {
	if _, ok := key.(work.HandlerKey); ok {
		return t.handler && !t.taken.Load()
	}
	return t.Context.Value(key)
}

func (t *ticket) Run(ctx context.Context) {
	job := t.take()
	if job == nil {
		return
	}
	t.unwatch()
	f := job.Self()
	if err := work.Ended(f); err != nil {
		job.Reject(err)
		return
	}
	f.Slot = t.slot
	if ctx != nil && ctx != context.Context(t) {
		f.Context = ctx
		if outer := work.Current(ctx); outer != work.Current(t) {
			f.Slot = work.Wrapped{Frame: outer}
		}
	}
	job.Run(f)
}

func (t *ticket) Reject(err error) {
	job := t.take()
	if job == nil {
		return
	}
	t.unwatch()
	if err == nil {
		err = errDropped
	}
	job.Reject(err)
}
