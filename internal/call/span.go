package call

import (
	"context"
	"runtime/pprof"
	"runtime/trace"
	"time"

	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/settings"
)

// A span is one call, as tracers, a monitor and runtime/trace see it.
type span struct {
	frame     *frame.Frame
	settings  *settings.Settings
	recoverer Recoverer
	call      settings.Call // set if traced
	region    *trace.Region
	node      monitor.Node
	ownNode   bool // node is the call's, and not its future's
	traced    bool
	relabel   bool
	ends      []func(error)
	first     [1]func(error) // spares one tracer the allocation of ends
}

// start begins the span of a call of fn in f, all but its tracers.
func (sp *span) start(f *frame.Frame, s *settings.Settings, site *Site, r Recoverer, fn origin.PC, index int) {
	sp.frame, sp.settings, sp.recoverer, sp.ends = f, s, r, sp.first[:0]
	call := monitor.Site{Func: fn}
	if site != nil {
		call, call.Func = site.Site, fn
	}
	if trace.IsEnabled() {
		sp.region = trace.StartRegion(f, call.Title())
	}
	if site == nil {
		return
	}
	run := f.Running()
	if run.Site == nil {
		run.Site = &site.Site // no user code has had f yet
	}
	call.Index = index
	if own, ok := r.(interface{ Queued() time.Duration }); ok { // its calls become ready one by one
		call.Queued = own.Queued()
	} else if run.Role != frame.Attempt {
		call.Queued = site.waited(index)
	}
	if s.Monitor != nil {
		sp.startNode(site, call, run.Role)
	}
	if sp.traced = s.Tracers != nil; sp.traced {
		sp.call = settings.Call{Kind: call.Kind, Name: call.Title(), File: call.File, Line: call.Line, Index: index, Queued: call.Queued}
	}
}

// startTracers returns the context for the call. It is apart from start, whose frame is too
// large to lie under a tracer's; see [Run].
func (sp *span) startTracers() context.Context {
	f := sp.frame
	var ctx context.Context = f
	if !sp.traced {
		return ctx
	}
	for _, tracer := range sp.settings.Tracers {
		sp.guard(tracer.Func, func() {
			derived, end := tracer.Start(ctx, sp.call)
			if end != nil {
				sp.ends = append(sp.ends, end)
			}
			if derived != nil {
				if from, _ := frame.Current(derived); from == f {
					ctx = derived
				}
			}
		})
	}
	if sp.relabel = ctx != context.Context(f) && takesLabels(f); sp.relabel {
		pprof.SetGoroutineLabels(ctx)
	}
	return ctx
}

// takesLabels reports whether the function that is starting in f is on one of the library's
// goroutines. A decorator's task is if a pool called the decorator, and the user did not.
func takesLabels(f *frame.Frame) (labelled bool) {
	if run := f.Running(); run.Role != frame.Attempt {
		return run.Labelled
	}
	frame.Visit(f, func(_ *frame.Frame, r *frame.Run, _ bool) bool {
		labelled = r.Labelled
		return r.Role == frame.Attempt
	})
	if !labelled {
		return false
	}
	_, byUser := origin.Site()
	return !byUser
}

func (sp *span) startNode(site *Site, call monitor.Site, role frame.Role) {
	sp.node, sp.ownNode = site.Node, role != frame.Task
	if sp.ownNode {
		sp.node = sp.settings.Monitor.Open(call, monitor.Call, site.parent, scopeNode(sp.settings))
		if site.parent != nil && !site.apart {
			site.parent.Depend(sp.node)
		}
	}
	if sp.node != nil {
		sp.frame.SetNode(sp.node)
		sp.node.Started()
	}
}

// end ends the span. If a tracer exits on the way, a second call ends the rest.
func (sp *span) end(err error, from origin.PC) {
	for n := len(sp.ends); n > 0; n-- {
		end := sp.ends[n-1]
		sp.ends = sp.ends[:n-1]
		sp.guard(origin.Of(end), func() { end(err) })
	}
	if sp.node != nil {
		if err != nil && ending.Matches(sp.frame.Err(), context.Canceled) && ending.Only(sp.frame, err, nil) {
			sp.node.Cancelled()
		}
		if sp.node.Returned(); sp.ownNode {
			sp.node.Close(err, from)
		}
	}
	if sp.region != nil {
		sp.region.End()
	}
	if sp.relabel {
		pprof.SetGoroutineLabels(sp.frame)
	}
}

func (sp *span) guard(from origin.PC, tracer func()) {
	Guard(sp.frame, sp.settings, sp.recoverer, from, tracer, func(error) {})
}
