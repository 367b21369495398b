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
	ctx     settings.Member
	group   *Group // cleared with fn once that returns, so that a kept context keeps neither
	fn      func(context.Context) error
	site    *call.Site
	index   int
	refusal *error // the executor's; written before state

	state     atomic.Int32
	promoting atomic.Bool // whichever of promote and the end of j clears it last frees the place
	inside    bool        // one of the group's functions added it
	promoted  bool        // it got its place from the group's queue
}

// submit gives j, which has a place, to the executor for a caller whose context is ctx. It
// reports whether j will run, and otherwise frees the place.
func (j *groupJob) submit(ctx context.Context) (taken bool) {
	g := j.group
	defer func() { taken = j.decide(ctx) }() // even if the executor calls runtime.Goexit
	j.site.Ready()
	g.site.Queued(g.settings)
	switch g.settings.Executor.(type) {
	case *executor.Pool:
		j.Context = context.Background()
	case executor.Func, *executor.Manual: // which never block
		j.Context = settings.WithoutCancel(&j.ctx)
	default:
		if j.Context = settings.WithoutCancel(&j.ctx); !j.inside {
			defer j.withdrawOnEnd(ctx)()
		}
	}
	call.Submit(ctx, g.settings, j, nil)
	return taken
}

// withdrawOnEnd makes the end of ctx or of the group refuse j, until stop is called. It is for an
// executor that may block on a pool's full queue, where the pool sees only the job's context.
func (j *groupJob) withdrawOnEnd(ctx context.Context) (stop func()) {
	offer := new(settings.Cancelable)
	offer.Init(j.Context, j.group.settings)
	j.Context = offer
	withdraw := func() {
		if j.state.CompareAndSwap(jobOffered, jobRefused) {
			offer.Cancel(nil)
		}
	}
	var caller, group ending.Watch
	caller.Start(ctx, withdraw)
	group.Start(j.Owner(), withdraw)
	return func() {
		caller.Stop()
		group.Stop()
	}
}

// take reports whether j runs, which it does unless it has been refused.
func (j *groupJob) take() bool {
	if j.state.Load() == jobOffered {
		j.state.CompareAndSwap(jobOffered, jobTaken)
	}
	return j.state.Load() == jobTaken
}

// decide takes j, unless it has been refused.
func (j *groupJob) decide(ctx context.Context) (taken bool) {
	if j.take() {
		return true
	}
	var reason error
	if !j.inside {
		reason = j.group.refusal(ctx)
	}
	if reason == nil {
		reason = *j.refusal
	}
	j.group.site.Withdrawn(1)
	j.group.giveUp(j, reason)
	return false
}

// promote starts j, which has left the group's queue, in slot if it can. It reports whether j
// has returned or been refused already, and left its place to the caller: an executor that
// does either at once would otherwise take stack for each.
func (j *groupJob) promote(slot frame.Slot) (returned bool) {
	g := j.group
	j.promoted, j.Context = true, context.Background()
	if j.site.Ready(); slot != nil && slot.Continue(g.settings.Executor, j) {
		return false
	}
	j.promoting.Store(true)
	exited := true
	defer func() {
		if returned = !j.promoting.Swap(false); returned && exited {
			go g.vacate(nil) // the executor called runtime.Goexit
		}
	}()
	j.submit(g.caller)
	exited = false
	return returned
}

func (j *groupJob) Run(context.Context) {
	if !j.take() {
		j.End()
		return
	}
	if j.Context == context.Background() {
		j.Context = &j.ctx
	} else {
		j.Context = j.ctx.WithValues(j.Context) // the executor may have added some
	}
	run := j.Running()
	run.Role, run.Progress = frame.Item, (*groupProgress)(j.group)
	call.Run(&j.Frame, j.group.settings, j.site, j)
}

func (j *groupJob) Reject(err error) {
	j.refusal = &err
	if !j.state.CompareAndSwap(jobOffered, jobRefused) && j.state.Load() == jobTaken {
		call.Aside(j)
	}
}

func (j *groupJob) Finish(o call.Outcome) bool {
	g := j.group
	j.group, j.fn = nil, nil
	j.ctx.Returned()
	if held := j.Take(); o.Err != nil || held != nil {
		g.record(j, o, held)
	}
	if slot := j.End(); o.Fault || !j.promoted || !j.promoting.Swap(false) {
		g.vacate(slot)
	}
	return false
}

func (j *groupJob) Call(ctx context.Context) error { return j.fn(ctx) }
func (j *groupJob) Describe() (origin.PC, int)     { return origin.Of(j.fn), j.index }
func (j *groupJob) IsHandler() bool                { return j.inside }
func (j *groupJob) Owner() context.Context         { return j.group.ctx }

// A groupProgress passes a function's progress to whoever made the group.
type groupProgress Group

func (g *groupProgress) Notify(update any) { frame.Notify(&g.shell, update) }
