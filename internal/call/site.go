package call

import (
	"cmp"
	"context"
	"runtime/trace"
	"sync"
	"sync/atomic"
	"time"

	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/settings"
)

// A Site is what tracers and a monitor are told of some work. Work that neither follows,
// and that has no name, has a nil Site, whose methods do nothing.
type Site struct {
	monitor.Site
	Node monitor.Node // nil unless it is monitored

	parent monitor.Node // of its calls
	apart  bool         // async.Detach lies between it and parent, which so does not wait for its calls
	born   time.Time
	ready  atomic.Int64 // when its next call became ready, since born
	closed atomic.Bool
	paced  *pacing // nil unless its calls become ready one by one
}

// A pacing holds when each call became ready, until it starts.
type pacing struct {
	mu    sync.Mutex // guards the fields below
	next  int
	ready map[int]time.Duration
}

// Needed reports whether work needs a Site. s and name are from settings.Enter.
func Needed(s *settings.Settings, name string) bool {
	return s.Tracers != nil || s.Monitor != nil || name != ""
}

// NewSite returns the Site of work that the user is starting under ctx by calling kind,
// or nil if it needs none. fn is the function that it runs, or nil.
func NewSite(ctx context.Context, s *settings.Settings, name, kind string, fn any, shape monitor.Shape) *Site {
	if !Needed(s, name) {
		return nil
	}
	site := locate(ctx, name, kind, origin.Of(fn), false)
	site.Open(s, shape)
	return site
}

// NewSiteAt is NewSite for work that the user described earlier, at a line. If that is
// nil, it finds the line as NewSite does.
func NewSiteAt(ctx context.Context, s *settings.Settings, name, kind string, fn origin.PC, at *origin.Place) *Site {
	if !Needed(s, name) {
		return nil
	}
	site := locate(ctx, name, kind, fn, false)
	if at != nil {
		site.File, site.Line = at.File, at.Line
	}
	site.Open(s, monitor.Future)
	return site
}

// DecoratorSite is NewSite for a decorator, which shares the line and the name of the
// call that it runs in, and has no node until Open.
func DecoratorSite(ctx context.Context, s *settings.Settings, name, kind string, task any) *Site {
	if !Needed(s, name) && !trace.IsEnabled() { // a region needs the shared name too
		return nil
	}
	return locate(ctx, name, kind, origin.Of(task), true)
}

// PartSite is NewSite for one call that the user adds to the work at whole, which may be
// nil. The call has a line of its own, and a node only while it runs.
func PartSite(ctx context.Context, name, kind string, fn any, whole *Site) *Site {
	if whole == nil && name == "" {
		return nil
	}
	site := locate(ctx, name, kind, origin.Of(fn), false)
	if whole != nil {
		site.Name, site.parent, site.apart = cmp.Or(name, whole.Name), whole.Node, false
	}
	return site
}

func locate(ctx context.Context, name, kind string, fn origin.PC, shares bool) *Site {
	site := &Site{Site: monitor.Site{Kind: kind, Name: name, Func: fn}, born: time.Now()}
	var outer *monitor.Site
	frame.Visit(ctx, func(_ *frame.Frame, r *frame.Run, detached bool) bool {
		if site.parent == nil {
			site.parent, site.apart = r.Node, detached
		}
		if r.Role != frame.Body && !detached {
			outer = r.Site
		}
		return r.Role == frame.Body
	})
	if shares && outer != nil {
		site.File, site.Line = outer.File, outer.Line
		if name == "" {
			site.Name = outer.Name
		}
	} else if p, user := origin.Site(); !user && outer != nil {
		site.File, site.Line = outer.File, outer.Line
	} else if p != nil {
		site.File, site.Line = p.File, p.Line
	}
	return site
}

// Open gives the site a node, if the work is monitored.
func (site *Site) Open(s *settings.Settings, shape monitor.Shape) {
	if site == nil || s.Monitor == nil {
		return
	}
	site.Node = s.Monitor.Open(&site.Site, shape, site.parent, scopeNode(s))
	site.parent, site.apart = site.Node, false
}

func scopeNode(s *settings.Settings) monitor.Node {
	if s.Scope == nil {
		return nil
	}
	return s.Scope.Node
}

// Monitored returns the site's node, or nil.
func (site *Site) Monitored() monitor.Node {
	if site == nil {
		return nil
	}
	return site.Node
}

// Depend notes that the site's node waits for on. Either may be missing.
func (site *Site) Depend(on monitor.Node) {
	if site.Monitored() != nil {
		site.Node.Depend(on)
	}
}

// Expect notes how many calls the work may make.
func (site *Site) Expect(calls int) {
	if site.Monitored() != nil {
		site.Node.Expect(calls)
	}
}

// Ready notes that the next call is ready to start.
func (site *Site) Ready() {
	if site != nil {
		site.ready.Store(int64(time.Since(site.born)))
	}
}

// Pace says, before any call starts, that those from first on become ready one by one.
func (site *Site) Pace(first int) {
	if site != nil {
		site.paced = &pacing{next: first, ready: make(map[int]time.Duration)}
	}
}

// Advance makes the next call ready, and reports whether the site is paced.
func (site *Site) Advance() bool {
	if site == nil || site.paced == nil {
		return false
	}
	p := site.paced
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ready[p.next] = time.Since(site.born)
	p.next++
	return true
}

// waited returns how long the call numbered index, which is starting, has been ready.
func (site *Site) waited(index int) time.Duration {
	ready := time.Duration(site.ready.Load())
	if p := site.paced; p != nil {
		p.mu.Lock()
		if own, ok := p.ready[index]; ok {
			ready = own
			delete(p.ready, index)
		}
		p.mu.Unlock()
	}
	return max(0, time.Since(site.born)-ready)
}

// Queued notes that a call is ready, and is being handed to the executor of s.
func (site *Site) Queued(s *settings.Settings) {
	if site.Ready(); site.Monitored() != nil {
		site.Node.Queued(s.Executor)
	}
}

// Withdrawn undoes so many calls of Queued.
func (site *Site) Withdrawn(calls int) {
	if site.Monitored() != nil {
		site.Node.Withdrawn(calls)
	}
}

// NoteCancelled tells node, which may be nil, if err is only the cancellation of ctx, under which
// its work was started. A deadline counts as a failure.
func NoteCancelled(ctx context.Context, node monitor.Node, err error) {
	if node != nil && err != nil && ending.Matches(ctx.Err(), context.Canceled) && ending.Only(ctx, err, nil) {
		node.Cancelled()
	}
}

// Close removes the site's node, with the error if the work failed. Only its first call counts.
func (site *Site) Close(err error, from origin.PC) {
	if site.Monitored() != nil && !site.closed.Swap(true) {
		site.Node.Close(err, from)
	}
}
