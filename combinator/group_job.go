package combinator

import (
	"context"
	"sync/atomic"

	"github.com/async/async/executor"
	"github.com/async/async/internal/call"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/panics"
	"github.com/async/async/internal/settings"
)

// The states of a groupJob. It leaves the first once, for either of the others.
const (
	jobOffered = iota
	jobTaken   // it runs, whatever the executor does
	jobRefused // it never runs
)

// A groupJob is one function of a Group, and its context. An executor drops a job whose context
// ends, so the frame gets ctx only as the function starts.
type groupJob struct {
	panics.Recoverer
	frame.Frame
	ctx      settings.Member
	group    *Group
	fn       func(context.Context) error // nil once it has returned
	site     *call.Site
	index    int
	inside   bool // one of the group's functions added it
	promoted bool // it got its place from the group's queue

	state     atomic.Int32
	refusal   error       // the executor's; written before state
	promoting atomic.Bool // whichever of promote and Finish clears it last frees the place
}

// submit gives j, which has a place, to the executor for a caller whose context is ctx. It
// reports whether j will run, and otherwise frees the place.
func (j *groupJob) submit(ctx context.Context) (taken bool) {
	g := j.group
	defer func() { taken = j.decide(ctx) }() // even if the executor calls runtime.Goexit
	j.site.Ready()
	g.site.Queued(g.settings)
	if _, isPool := g.settings.Executor.(*executor.Pool); isPool {
		j.Context = context.Background()
	} else if j.Context = settings.WithoutCancel(&j.ctx); !j.inside && ctx.Done() != nil {
		// Such an executor sees only the job's context, and may block on a pool's full queue.
		offer, w := new(settings.Cancelable), new(ending.Watch)
		offer.Init(j.Context, g.settings)
		j.Context = offer
		w.Start(ctx, func() { offer.Cancel(nil) })
		defer w.Stop()
	}
	call.Submit(ctx, g.settings, j, nil)
	return taken
}

// decide settles whether j runs, unless the executor has started or rejected it.
func (j *groupJob) decide(ctx context.Context) (taken bool) {
	var reason error
	if !j.inside {
		reason = ending.Err(ctx)
	}
	if reason == nil {
		j.state.CompareAndSwap(jobOffered, jobTaken)
	} else {
		j.state.CompareAndSwap(jobOffered, jobRefused)
	}
	if j.state.Load() == jobTaken {
		return true
	}
	if reason == nil {
		reason = j.refusal
	}
	j.group.giveUp(j, reason)
	return false
}

// promote starts j, which has left the group's queue, in slot if it can. It reports whether j
// has returned already, and left its place to the caller: an executor that runs jobs at once
// would otherwise take stack for each.
func (j *groupJob) promote(slot frame.Slot) (returned bool) {
	g := j.group
	j.promoted, j.Context = true, context.Background()
	if j.site.Ready(); slot != nil && slot.Continue(g.settings.Executor, j) {
		return false
	}
	j.promoting.Store(true)
	j.submit(g.caller)
	return !j.promoting.Swap(false)
}

func (j *groupJob) Run(context.Context) {
	if !j.state.CompareAndSwap(jobOffered, jobTaken) && j.state.Load() == jobRefused {
		j.End()
		return
	}
	if j.Context == context.Background() {
		j.Context = &j.ctx
	} else {
		j.Context = j.ctx.WithValues(j.Context) // the executor may have added some
	}
	run := j.Running()
	run.Role, run.Progress = frame.Item, j
	call.Run(&j.Frame, j.group.settings, j.site, j)
}

func (j *groupJob) Reject(err error) {
	j.refusal = err
	if !j.state.CompareAndSwap(jobOffered, jobRefused) && j.state.Load() == jobTaken {
		call.Aside(j)
	}
}

func (j *groupJob) Finish(o call.Outcome) bool {
	j.fn = nil
	j.ctx.Returned()
	if held := j.Take(); o.Err != nil || held != nil {
		j.group.record(j, o, held)
	}
	if slot := j.End(); o.Fault || !j.promoted || !j.promoting.Swap(false) {
		j.group.vacate(slot)
	}
	return false
}

// Notify passes the function's progress to whoever made the group.
func (j *groupJob) Notify(update any) { frame.Notify(&j.group.shell, update) }

func (j *groupJob) Call(ctx context.Context) error { return j.fn(ctx) }
func (j *groupJob) Describe() (origin.PC, int)     { return origin.Of(j.fn), j.index }
func (j *groupJob) IsHandler() bool                { return j.inside }
