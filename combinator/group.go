package combinator

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/async/async/internal/call"
	"github.com/async/async/internal/cell"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/fifo"
	"github.com/async/async/internal/frame"
	"github.com/async/async/internal/misuse"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
	"github.com/async/async/internal/ring"
	"github.com/async/async/internal/settings"
)

// A Group runs functions that turn up as the work goes on: from a producer, which it slows to
// its own pace, or from one another. For a fixed list, [Run] and [ForEach] are simpler.
//
// It has a limit of places, and a function holds one from its start until it returns, through
// its waits too. A group needs no more goroutines than places, and keeps no function that has
// returned. A panic or a Goexit is that function's error.
//
// A scope waits for a group's functions, and reports its failure if nobody has called Wait.
//
// Make one with [NewGroup] or [NewSettledGroup]; the methods of a zero Group panic. They are
// safe for concurrent use.
type Group struct {
	// Fixed by newGroup.
	caller   context.Context
	ctx      *settings.Group
	inline   settings.Group // see placeContext
	shell    frame.Shell    // ctx, with the frame of the function that made the group
	settings *settings.Settings
	site     *call.Site
	limit    int

	// mu guards the fields below until closed is set; all but late then belong to the
	// goroutine that set it. No other lock is taken under it.
	mu        sync.Mutex
	places    int                   // taken; the limit, if anything waits for one
	added     int                   // calls of Go
	queue     fifo.Queue[*groupJob] // added from inside
	producers ring.Ring[*producer]  // blocked in Go
	spare     *producer             // for the next to block
	failures  groupFailures
	held      holdings  // of the functions that succeeded, while the group may yet fail
	news      bool      // failures has changed since the group was last idle
	member    bool      // of the scope, while any place is taken
	awaited   bool      // Wait has been called
	closed    bool      // and no place was taken, then or since
	late      origin.PC // the first function to come after that

	unseen *cell.Cell // the failure, until Wait; it belongs to the holder of the last place

	// The result is final once over is set, or done lets a waiter through.
	err    error
	origin origin.PC
	over   atomic.Bool
	done   sync.WaitGroup
}

// NewGroup returns a group that runs at most limit functions at once, and that stops at the
// first error. That error cancels the group's context, is its cause, and is what Wait returns.
// If it says only that ctx has ended, it gives way to a later one that says that and more, as
// a retry's does. NewGroup panics if limit is under 1; for no limit, pass [Unlimited].
func NewGroup(ctx context.Context, limit int) *Group {
	return newGroup(ctx, "combinator.NewGroup", limit, false)
}

// NewSettledGroup is [NewGroup] for functions that do not depend on each other. An error cancels
// nothing, and Wait joins all the errors in the order of the calls of Go.
func NewSettledGroup(ctx context.Context, limit int) *Group {
	return newGroup(ctx, "combinator.NewSettledGroup", limit, true)
}

const groupKind = "Group"

func newGroup(ctx context.Context, fn string, limit int, settled bool) *Group {
	misuse.Context(ctx, fn)
	misuse.Below(limit, 1, fn, "limit")
	base, s, name := settings.Enter(ctx)
	g := &Group{caller: ctx, settings: s, limit: limit}
	g.site = call.NewSite(ctx, s, name, groupKind, nil, monitor.Future)
	g.shell.Frame, g.shell.Detached = frame.Current(ctx)
	g.ctx = placeContext(&g.inline, g.shell.Detached)
	g.ctx.Init(base, s)
	g.shell.Context = &g.ctx.Cancelable
	g.failures.joins = settled
	g.done.Add(1)
	return g
}

// placeContext returns room for the context of a group or a stream. One that is inline keeps its
// owner, and so the caller's context. If the caller is detached it goes apart, or a function
// that restarts itself would keep every round.
func placeContext[C any](inline *C, detached bool) *C {
	if detached {
		return new(C)
	}
	return inline
}

func (g *Group) check(method string) {
	if g == nil || g.limit == 0 {
		panic("combinator.Group." + method + ": the group was not made by NewGroup or NewSettledGroup")
	}
}

// Context returns a context that ends when the group is cancelled, or when Wait returns. It
// derives from the one that made the group, so it is outside the group's functions.
func (g *Group) Context() context.Context {
	g.check("Context")
	return &g.shell
}

// Go adds fn to the group, and reports whether the group took it. It does not once the group is
// cancelled or Wait has returned, or if ctx ends or the executor refuses. That cancels nothing,
// but makes Wait fail.
//
// ctx is the caller's, and bounds only this call. The context of fn has the values of ctx, but
// the group's executor, hooks, tracers, scope and deadline, and it ends only with the group.
//
// From outside the group, Go blocks while every place is taken, and lends the caller's slot.
// True then means that fn runs once, even if the group is cancelled before it starts, and false
// that it never does. So a deferred call in fn can be relied on:
//
//	if !g.Go(ctx, produce) { // which defers close(ch)
//		close(ch)
//	}
//
// If ctx derives from the context of one of the group's running functions, and not by
// async.Detach, Go never blocks, and ignores the bound of a pool's queue. When every place is
// taken, fn is queued in the group, and is dropped if the group is cancelled or the executor
// refuses it. So functions can add others without deadlock, unless one waits for what it added.
// That queue has no bound, so a producer belongs outside.
func (g *Group) Go(ctx context.Context, fn func(context.Context) error) bool {
	g.check("Go")
	misuse.Context(ctx, "combinator.Group.Go")
	misuse.Nil(fn == nil, "combinator.Group.Go", "fn")
	j := &groupJob{group: g, fn: fn, inside: settings.MemberOf(ctx).Within(g.ctx)}
	j.ctx.Init(ctx, g.ctx)
	j.site = call.PartSite(ctx, settings.From(ctx).Name, groupKind, fn, g.site)
	if placed, queued := g.admit(ctx, j); !placed {
		return queued
	}
	if err := g.refusal(ctx); err != nil { // only now is the scope sure to wait
		g.giveUp(j, err)
		return false
	}
	return j.submit(ctx)
}

// refusal returns why a function that is added under ctx cannot be taken, or nil.
func (g *Group) refusal(ctx context.Context) error {
	if err := ending.Err(g.ctx); err != nil {
		return err
	}
	return ending.Err(ctx)
}

// admit finds j a place, or queues it, or else notes that it will never run.
func (g *Group) admit(ctx context.Context, j *groupJob) (placed, queued bool) {
	g.mu.Lock()
	var refusal error
	if g.places == g.limit { // otherwise Go asks, once j has its place
		g.mu.Unlock()
		refusal = g.refusal(ctx)
		g.mu.Lock()
	}
	j.index = g.added
	g.added++
	switch {
	case g.closed:
		if g.late == 0 {
			g.late = origin.Of(j.fn)
		}
	case g.places < g.limit:
		if g.places++; g.places == 1 {
			g.member = g.settings.Scope.Join()
		}
		placed = true
	case refusal != nil:
		g.skip(j, refusal)
	case j.inside:
		g.queue.Push(j)
		queued = true
	default:
		return g.block(ctx, j), false
	}
	g.mu.Unlock()
	return placed, queued
}

// A producer is a call of Go that waits for a place.
type producer struct {
	node    ring.Node[*producer]
	index   int
	placed  bool          // guarded by the group's lock
	granted chan struct{} // gets a token once placed is set
}

// block unlocks g.mu, and waits for a place for j. It reports whether it got one.
func (g *Group) block(ctx context.Context, j *groupJob) (placed bool) {
	p := g.spare
	if g.spare = nil; p == nil {
		p = &producer{granted: make(chan struct{}, 1)}
	}
	p.node.Value, p.index, p.placed = p, j.index, false
	g.producers.PushBack(&p.node)
	g.mu.Unlock()

	var w frame.Wait
	w.Begin(ctx, nil) // not a wait for the group, since any one function's return ends it
	defer w.End(ctx)
	var refusal error
	// A function that cancels the group frees its place, so only the end from outside needs a case.
	own, outside := ctx.Done(), g.ctx.Context.Done()
	if outside == own {
		outside = nil
	}
	select {
	case <-p.granted:
	case <-own:
		refusal = ending.Of(ctx)
	case <-outside:
		refusal = ending.Of(g.ctx.Context)
	}

	g.mu.Lock()
	defer g.mu.Unlock()
	if refusal == nil {
		g.spare = p
	} else if !p.placed {
		g.producers.Remove(&p.node)
		g.skip(j, refusal)
	}
	return p.placed
}

// skip notes that j will never run. g.mu is held, as in the next.
func (g *Group) skip(j *groupJob, reason error) {
	if g.failures.skip(reason, origin.Of(j.fn)) {
		g.news = true
	}
}

func (g *Group) dropQueue(reason error) {
	if g.queue.Len() > 0 {
		g.skip(*g.queue.Front(), reason)
		g.queue = fifo.Queue[*groupJob]{}
	}
}

// giveUp frees the place of j, which will never run, or leaves it to the promote that waits for j.
func (g *Group) giveUp(j *groupJob, reason error) {
	g.mu.Lock()
	g.skip(j, reason)
	g.mu.Unlock()
	if !j.promoting.Swap(false) {
		g.vacate(nil)
	}
}

// record counts how j ended, and disposes of what it holds.
func (g *Group) record(j *groupJob, o call.Outcome, held holdings) {
	if o.Err == nil {
		if held.returned(g.caller); g.failures.joins {
			held.deliver(g.caller)
			return
		}
		g.mu.Lock()
		defer g.mu.Unlock()
		g.held = frame.AppendHoldings(g.held, held...)
		return
	}
	g.ctx.CatchUp()
	caused := ending.Caused(g.ctx, o.Err)
	onlyEnd := caused && ending.Only(g.ctx, o.Err, call.Reported)
	g.mu.Lock()
	counts := g.failures.add(outcome[struct{}]{index: j.index, err: o.Err, origin: o.Origin, onlyEnd: onlyEnd}, caused)
	g.news = g.news || counts && !call.Reported(o.Err)
	first := g.failures.failed[0].err
	g.mu.Unlock()
	if !g.failures.joins { // even if it is not the first, or j's place could be used before that cancels
		g.ctx.Cancel(first)
	}
	held.drop(g.caller)
}

// vacate frees a place, and starts the queued function that gets it, if any. slot is the
// caller's, if it has one.
func (g *Group) vacate(slot frame.Slot) {
	for j := g.passPlace(); j != nil && j.promote(slot); {
		j = g.passPlace()
	}
}

// passPlace gives the caller's place to whatever has waited longest. If that is a queued
// function, it returns it.
func (g *Group) passPlace() *groupJob {
	for {
		ended := ending.Err(g.ctx)
		g.mu.Lock()
		if ended != nil {
			g.dropQueue(ended)
		}
		switch {
		case g.queue.Len() > 0 && (g.producers.Empty() || (*g.queue.Front()).index < g.producers.Front().Value.index):
			j := g.queue.Pop()
			g.mu.Unlock()
			return j
		case !g.producers.Empty():
			p := g.producers.Front().Value
			g.producers.Remove(&p.node)
			p.placed = true
			g.mu.Unlock()
			p.granted <- struct{}{}
			return nil
		case g.places > 1:
			g.places--
			g.mu.Unlock()
			return nil
		case !g.awaited && (g.news || len(g.held) > 0 && g.failures.any()):
			g.failUnseen()
		default:
			g.rest()
			return nil
		}
	}
}

// failUnseen unlocks g.mu, and does what a failure calls for in case Wait never comes. The caller
// keeps the last place meanwhile.
func (g *Group) failUnseen() {
	failures, held, news := g.failures, g.held, g.news
	g.held, g.news = nil, false
	g.mu.Unlock()
	if held.drop(g.caller); !news {
		return
	}
	g.observe() // the new failure holds the old
	from, err := failures.result()
	g.unseen = new(cell.Cell)
	g.unseen.OpenAt(g.ctx.Context, g.settings, cell.Function, nil)
	cell.Drain(g.unseen.Reject(err, from), nil)
}

func (g *Group) observe() {
	if g.unseen != nil {
		_ = g.unseen.Observe()
	}
}

// rest unlocks g.mu, having left no place taken. If Wait has been called, it ends the group.
func (g *Group) rest() {
	member, closes := g.member, g.awaited
	g.places, g.member, g.closed = 0, false, closes
	g.mu.Unlock()
	if member {
		defer g.settings.Scope.Leave()
	}
	if !closes {
		return
	}
	g.observe()
	if g.origin, g.err = g.failures.result(); g.err == nil {
		g.held.deliver(g.caller)
	} else {
		g.held.drop(g.caller)
	}
	g.held = nil
	g.ctx.End(decided)
	call.NoteCancelled(g.caller, g.site.Monitored(), g.err)
	g.site.Close(g.err, g.origin)
	g.over.Store(true)
	g.done.Done()
}

// Wait blocks until every function has returned, even if a context ends, and then ends the
// group. It returns the functions' error. If they have none but one of them never ran, it returns
// the reason; a settled group joins that to their errors, once. If all ran and returned nil, so
// does Wait, even if the group's context has ended.
//
// Wait lends the slot of the function whose context made the group. Any other task should wrap it
// in executor.Lend, and one of the group's own functions would wait for itself.
//
// Any number of goroutines may call Wait, and get the same result, except that it is never nil
// once a call of Go has come too late.
func (g *Group) Wait() error {
	g.check("Wait")
	g.mu.Lock()
	late := g.late
	if g.awaited = true; g.places == 0 && !g.closed {
		g.rest()
	} else {
		g.mu.Unlock()
	}
	if !g.over.Load() {
		frame.Lend(g.caller, g.site.Monitored(), g.done.Wait)
	}
	from, err := g.origin, g.err
	if err == nil && late != 0 {
		from, err = late, errTooLate
	}
	if err != nil {
		frame.Note(&g.shell, err, from)
	}
	return err
}
