package executor

import (
	"context"
	"runtime/pprof"

	"github.com/async/async/internal/frame"
)

// A framedJob gives a frame to a job of the user's.
type framedJob struct {
	frame.Frame
	Job
	handler bool
}

func newFramedJob(ctx context.Context, job Job) frame.Job {
	j := &framedJob{Job: job}
	j.Context = frame.Base(ctx)
	j.handler, _ = ctx.Value(frame.HandlerKey{}).(bool)
	return j
}

func (j *framedJob) Run(ctx context.Context) {
	job := j.Job
	if _, guarded := job.(frame.Guarded); !guarded {
		pprof.SetGoroutineLabels(ctx)
	}
	j.Job = nil // a context that is kept must not keep the job, and so its starter's context
	job.Run(ctx)
}

func (j *framedJob) IsHandler() bool { return j.handler }
