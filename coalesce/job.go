package coalesce

import (
	"context"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/cell"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/failure"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/panics"
)

// A job is what a load and a batch have in common: the context of the user's function, and
// the cell that callers follow.
type job struct {
	panics.Recoverer
	frame.Frame
	shared *cell.Shared // nil once it has finished, so that a kept context keeps no outcome
}

func (*job) IsHandler() bool { return true }

// submit hands self, which embeds j, to the executor, or rejects it if its context has ended.
func (j *job) submit(ctx context.Context, self frame.Job) {
	if err := ending.Err(j.Context); err != nil {
		self.Reject(err)
		return
	}
	s := j.shared.Settings()
	j.shared.Site().Queued(s)
	call.Submit(ctx, s, self, nil)
}

// run calls the user's function through self, which embeds j.
func (j *job) run(self call.Func) {
	j.Running().Progress = j.shared
	call.Run(&j.Frame, j.shared.Settings(), j.shared.Site(), self)
}

// failure returns the failure for o, or nil.
func (j *job) failure(o call.Outcome) *failure.Failure {
	if o.Err == nil {
		return nil
	}
	return cell.NewFailure(j.Context, o.Err, o.Origin)
}

// discard closes a job that no caller has seen.
func (j *job) discard() { j.shared.Settle(nil) }
