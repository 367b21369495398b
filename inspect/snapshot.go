package inspect

import (
	"cmp"
	"slices"
	"time"

	"github.com/async/async/executor"
	"github.com/async/async/internal/monitor"
)

// A Snapshot is the work that was pending at one time.
type Snapshot struct {
	// Pending lists the nodes, oldest first.
	Pending []Node

	// Deadlocks holds the IDs of each largest set of nodes that all wait for one another,
	// even if a deadline will end that. A node that needs only some of what it waits for
	// (Race, Any, Some, their Of forms, a hedge, a Subscribe) is in one only if all of
	// that is stuck, and never once it has had a pending input that is not followed.
	Deadlocks [][]uint64

	// Dropped counts the nodes that are pending but not listed, since 100,000 others were
	// being followed when they began.
	Dropped int
}

// A Node is one pending scope, future or call.
type Node struct {
	// ID is unique within an Inspector. Parent is the node that made this one, and may
	// have finished. It is 0 for none.
	ID, Parent uint64

	// Kind is "Scope", "Promise", or the function that the user called, such as "Go".
	// Name is from async.Named, or else is that of the node's function. File and Line are
	// where the user started it.
	Kind, Name, File string
	Line             int

	// State is "queued", "running" or "waiting". It is "pending" if the node has no
	// function that is ready or in progress, as with a promise. A combinator is waiting
	// while it has a call in progress.
	State string

	// Age is the time since it was made.
	Age time.Duration

	// WaitsFor holds the IDs of the nodes in this snapshot that it waits for, in order.
	WaitsFor []uint64
}

// The states.
const (
	statePending = "pending"
	stateQueued  = "queued"
	stateRunning = "running"
	stateWaiting = "waiting"
)

// A survey is a Snapshot, and what else is known of each of its nodes.
type survey struct {
	Snapshot
	details []detail // in the order of Pending
}

type detail struct {
	numbered bool // it is one of a combinator's or a stage's calls
	scope    uint64
	pool     *executor.Pool
	ending   bool // it is a scope whose body has returned
	calls    bool // it is a combinator that has made a call
	need     need
}

// A sighting is a node as it was at one moment.
type sighting struct {
	*node
	state    string
	waitsFor []uint64
	detail   detail
}

// sight returns false if n has closed.
func (n *node) sight() (s sighting, open bool) {
	n.update(func() {
		s, open = sighting{node: n, detail: detail{scope: n.scope, pool: n.pool}}, true
		s.detail.ending = n.own != nil && n.phase == returned
		if !s.detail.ending { // or it waits for its members, which connect finds
			s.waitsFor = slices.Clone(n.depends)
		}
		if n.phase != returned { // or it is some other goroutine that waits, with the function's context
			s.waitsFor = n.waits.appendTo(s.waitsFor)
		}
		s.detail.calls, s.detail.numbered = n.calls, n.site.Index >= 0
		switch {
		case n.choice && (n.outside || n.unmade > 0):
			s.detail.need = needsNone
		case n.choice:
			s.detail.need = needsAny
		}
		switch {
		case n.unlisted > 0:
			s.state = stateWaiting
		case n.phase == queued && n.unmade > 0:
			s.state = stateQueued
		case n.phase == started && n.waits.empty():
			s.state = stateRunning
		case n.phase == started, s.detail.ending:
			s.state = stateWaiting
		default:
			s.state = statePending
		}
	})
	return s, open
}

func (r *registry) survey() survey {
	sightings := make([]sighting, 0, r.entries.Load())
	r.each(func(n *node) {
		if s, open := n.sight(); open {
			sightings = append(sightings, s)
		}
	})
	slices.SortFunc(sightings, func(a, b sighting) int {
		return cmp.Or(cmp.Compare(a.opened, b.opened), cmp.Compare(a.id, b.id))
	})

	v := survey{details: make([]detail, len(sightings))}
	v.Pending, v.Dropped = make([]Node, len(sightings)), int(r.dropped.Load())
	at := now()
	for i, s := range sightings {
		v.details[i] = s.detail
		v.Pending[i] = nodeAt(&s.site)
		n := &v.Pending[i]
		n.ID, n.Parent, n.State, n.Age, n.WaitsFor = s.id, s.parent, s.state, max(0, at-s.opened), s.waitsFor
	}
	v.connect(r)
	return v
}

// nodeAt returns a Node with the fields that a site gives.
func nodeAt(site *monitor.Site) Node {
	return Node{Kind: site.Kind, Name: site.Title(), File: site.File, Line: site.Line}
}

// connect adds the edges of scopes that are ending, removes those that leave the
// snapshot, and finds the deadlocks.
func (v *survey) connect(r *registry) {
	index, graph := indexByID(v.Pending), make([]vertex, len(v.Pending))
	for i, d := range v.details {
		graph[i] = v.link(r, index, i)
		if s, ok := index[d.scope]; ok && v.details[s].ending && v.Pending[i].holdsUpScope() {
			v.Pending[s].WaitsFor = append(v.Pending[s].WaitsFor, v.Pending[i].ID)
		}
	}
	for i, d := range v.details {
		if d.ending {
			graph[i] = v.link(r, index, i)
		}
	}
	for _, set := range deadlocks(graph) {
		ids := make([]uint64, len(set))
		for i, j := range set {
			ids[i] = v.Pending[j].ID
		}
		v.Deadlocks = append(v.Deadlocks, ids)
	}
}

// link puts the edges of the node at i in order, without those that leave the snapshot, and
// corrects its state by them.
func (v *survey) link(r *registry, index map[uint64]int, i int) vertex {
	n, vx := &v.Pending[i], vertex{need: v.details[i].need}
	slices.Sort(n.WaitsFor)
	ids := slices.Compact(n.WaitsFor)
	n.WaitsFor = nil
	calling := false
	for _, id := range ids {
		if j, ok := index[id]; ok {
			calling = calling || v.details[j].numbered
			n.WaitsFor, vx.edges = append(n.WaitsFor, id), append(vx.edges, j)
		} else if vx.need == needsAny && r.has(id) { // it began during the survey
			vx.need = needsNone
		}
	}
	// A function waits for the scope or the attempt that it is in, and a combinator for its calls.
	// A stage with no call in progress stays queued or pending, though it waits for its input.
	if len(n.WaitsFor) > 0 && (n.State == stateRunning || v.details[i].calls && calling) {
		n.State = stateWaiting
	}
	return vx
}

// holdsUpScope reports whether the scope that n was made in cannot end before n does.
func (n *Node) holdsUpScope() bool {
	switch n.Kind {
	case "Finally", "Group": // only while a function is ready or in progress
		return n.State != statePending
	case "AwaitAll", "AsCompleted", "WithRetry", "WithTimeout", "WithLimit", "WithRelease":
		return false // it is part of its caller, which may be any goroutine
	}
	return true
}

func indexByID(nodes []Node) map[uint64]int {
	index := make(map[uint64]int, len(nodes))
	for i := range nodes {
		index[nodes[i].ID] = i
	}
	return index
}
