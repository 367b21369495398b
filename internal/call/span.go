package call

import (
	"context"
	"runtime/pprof"
	"runtime/trace"
	"time"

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
	call      monitor.Site
	region    *trace.Region
	node      monitor.Node
	ownNode   bool // node is the call's, and not its future's
	relabel   bool
	ends      []func(error)
	first     [1]func(error) // spares one tracer the allocation of ends
}

// prepare describes a call of fn in f, and starts its region.
func (sp *span) prepare(f *frame.Frame, s *settings.Settings, site *Site, r Recoverer, fn origin.PC, index int) {
	sp.frame, sp.settings, sp.recoverer, sp.ends = f, s, r, sp.first[:0]
	call := &sp.call
	if site != nil {
		*call = site.Site
	}
	call.Func, call.Index = fn, index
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
	if own, ok := r.(interface{ Queued() time.Duration }); ok { // its calls become ready one by one
		call.Queued = own.Queued()
	} else if run.Role != frame.Attempt {
		call.Queued = site.waited(index)
	}
}

// start tells the monitor and the tracers of the call, and returns the context for it. It is
// apart from prepare, so that fewer bytes of stack lie under theirs; see [Run].
func (sp *span) start(site *Site) context.Context {
	f := sp.frame
	var ctx context.Context = f
	if site == nil {
		return ctx
	}
	if sp.settings.Monitor != nil {
		sp.startNode(site)
	}
	for _, tracer := range sp.settings.Tracers {
		sp.guard(tracer.Func, func() {
			c := &sp.call
			derived, end := tracer.Start(ctx, settings.Call{Kind: c.Kind, Name: c.Title(), File: c.File, Line: c.Line, Index: c.Index, Queued: c.Queued})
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

func (sp *span) startNode(site *Site) {
	sp.node, sp.ownNode = site.Node, sp.frame.Running().Role != frame.Task
	if sp.ownNode {
		sp.node = sp.settings.Monitor.Open(&sp.call, monitor.Call, site.parent, scopeNode(sp.settings))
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
		NoteCancelled(sp.frame, sp.node, err)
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
