package inspect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/async/async/future"
	"github.com/async/async/internal/ending"
	"github.com/async/async/internal/monitor"
	"github.com/async/async/internal/origin"
)

const (
	maxCalls     = 1000 // of one scope
	spareCalls   = 100  // of those, kept from combinators' calls, so that one Map cannot hide what follows it
	maxErrorText = 1024

	keptScopes = 10        // of the latest, and of the slowest
	staleAfter = time.Hour // when one of the slowest gives way to any other
)

// A timeline is the finished work of one scope, and of the scopes inside it. Places go
// to work as it is opened, so that a node is not left out in favour of its children.
type timeline struct {
	mu      sync.Mutex // guards the fields below
	places  int        // given out
	omitted int
	nodes   []*node // closed
}

// admit returns t if it has a place for one more node, or else nil.
func (t *timeline) admit(shape monitor.Shape) *timeline {
	if t == nil {
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.places >= maxCalls || shape == monitor.Call && t.places >= maxCalls-spareCalls {
		t.omitted++
		return nil
	}
	t.places++
	return t
}

// add puts a closed node in its place. A scope's work follows it, as far as there is room.
func (t *timeline) add(n *node) {
	if t == nil {
		return
	}
	var inner []*node
	omitted := 0
	if n.own != nil {
		inner, omitted = n.own.read()
		n = n.withoutWork()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.nodes == nil {
		t.nodes = make([]*node, 0, 8)
	}
	fit := min(len(inner), max(0, maxCalls-spareCalls-t.places))
	t.nodes = append(append(t.nodes, n), inner[:fit]...)
	t.places += fit
	t.omitted += omitted + len(inner) - fit
}

// withoutWork copies a closed scope's node, without the timeline that it would keep alive.
func (n *node) withoutWork() *node {
	return &node{
		id: n.id, parent: n.parent, scope: n.scope, site: n.site, depends: n.depends, waited: n.waited, failure: n.failure,
		opened: n.opened, queuedAt: n.queuedAt, startedAt: n.startedAt, returnedAt: n.returnedAt, closedAt: n.closedAt,
	}
}

// read returns the nodes in the order they were opened, and how many had no place.
func (t *timeline) read() (nodes []*node, omitted int) {
	t.mu.Lock()
	nodes, omitted = slices.Clone(t.nodes), t.omitted
	t.mu.Unlock()
	slices.SortFunc(nodes, func(a, b *node) int { return cmp.Compare(a.id, b.id) })
	return nodes, omitted
}

// A failure is what is kept of an error.
type failure struct {
	text      string
	from      origin.PC
	cancelled bool
}

// describe calls err's methods, which are the user's code. stopped says that the work failed only
// because it was cancelled, whatever err is.
func describe(err error, from origin.PC, stopped bool) (f *failure) {
	f = &failure{from: from, cancelled: stopped}
	defer func() {
		if recover() != nil && f.text == "" {
			f.text = fmt.Sprintf("(the Error method of %T panicked)", err)
		}
	}()
	f.text = strings.Clone(clip(err.Error(), maxErrorText)) // it may be part of a larger string
	f.cancelled = (stopped || onlyCanceled(err)) && !panickedWithCanceled(err)
	return f
}

// onlyCanceled reports whether err holds nothing but the cancellation of a context, and its cause.
func onlyCanceled(err error) bool { return ending.Only(ended, err, nil) }

var ended = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// panickedWithCanceled reports whether err looks like a cancellation only through a panic's value.
func panickedWithCanceled(err error) bool {
	p, ok := errors.AsType[*future.PanicError](err)
	return ok && errors.Is(p, context.Canceled)
}

// A history is the finished scopes that the page shows.
type history struct {
	mu       sync.Mutex // guards the fields below
	finished int64
	failed   int64
	latest   [keptScopes]*node // a ring, indexed by finished
	slowest  []*node
}

func (h *history) add(scope *node) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.latest[h.finished%keptScopes] = scope
	h.finished++
	if scope.failure != nil {
		h.failed++
	}
	if len(h.slowest) < keptScopes {
		h.slowest = append(h.slowest, scope)
		return
	}
	fastest := 0
	for i, s := range h.slowest {
		if scope.closedAt-s.closedAt > staleAfter {
			h.slowest[i] = scope
			return
		}
		if s.duration() < h.slowest[fastest].duration() {
			fastest = i
		}
	}
	if scope.duration() > h.slowest[fastest].duration() {
		h.slowest[fastest] = scope
	}
}

// read returns the scopes, the latest first and the slowest first, and the totals.
func (h *history) read() (latest, slowest []*node, finished, failed int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for i := range min(h.finished, keptScopes) {
		latest = append(latest, h.latest[(h.finished-1-i)%keptScopes])
	}
	slowest = slices.Clone(h.slowest)
	slices.SortStableFunc(slowest, func(a, b *node) int { return cmp.Compare(b.duration(), a.duration()) })
	return latest, slowest, h.finished, h.failed
}
