package inspect

import (
	"fmt"
	"slices"
	"strings"
)

const (
	maxIndent   = 16 // deeper lines say their depth, so that output stays linear
	maxTargets  = 3  // how many of those that it waits for a line names
	maxUnfolded = 12 // in a larger deadlock, alike nodes are folded
)

// An outline is a snapshot arranged for reading. The text view and the page both print it.
type outline struct {
	rings []ring
	tree  []*line // each before its children
}

// A ring stands for one or more deadlocks that are alike.
type ring struct {
	count, size int
	lines       []*line // of the oldest
}

// A line stands for one or more nodes that are alike, and whose parents share a line.
type line struct {
	*Node      // the oldest
	count      int
	depth      int
	deadlocked bool
	targets    []*Node // some of those that Node waits for, no two alike
	more       int     // how many others it waits for
	children   []*line
}

// A likeness is what nodes that are alike have in common.
type likeness struct {
	kind, name, file, state string
	line                    int
}

func (n *Node) likeness() likeness { return likeness{n.Kind, n.Name, n.File, n.State, n.Line} }

// An outliner holds what is looked up in making an outline. The snapshot may be one that
// a user has edited, so an ID may lead nowhere.
type outliner struct {
	nodes    []Node
	index    map[uint64]int
	deadlock map[uint64]int // which one a node is in, from 1
}

func (s Snapshot) outline() outline {
	o := outliner{s.Pending, indexByID(s.Pending), s.deadlockOf()}
	return outline{o.rings(s.Deadlocks), o.tree()}
}

// deadlockOf numbers the deadlocks from 1, and returns the number for each ID in one.
func (s Snapshot) deadlockOf() map[uint64]int {
	numbers := make(map[uint64]int)
	for i, set := range s.Deadlocks {
		for _, id := range set {
			numbers[id] = i + 1
		}
	}
	return numbers
}

// newLine returns a line for n, whose targets are those that keep accepts.
func (o *outliner) newLine(n *Node, keep func(id uint64) bool) *line {
	l := &line{Node: n, deadlocked: o.deadlock[n.ID] != 0}
	for _, id := range n.WaitsFor {
		i, ok := o.index[id]
		if !ok || !keep(id) {
			continue
		}
		to := &o.nodes[i]
		if len(l.targets) == maxTargets || slices.ContainsFunc(l.targets, func(t *Node) bool { return t.likeness() == to.likeness() }) {
			l.more++
		} else {
			l.targets = append(l.targets, to)
		}
	}
	return l
}

func (o *outliner) tree() []*line {
	type key struct {
		parent *line
		likeness
		deadlocked bool
	}
	root := &line{depth: -1}
	lines := make(map[key]*line)
	lineOf := make([]*line, len(o.nodes))
	for i := range o.nodes {
		n, parent := &o.nodes[i], root
		if p, ok := o.index[n.Parent]; ok && p < i { // a parent is older
			parent = lineOf[p]
		}
		k := key{parent, n.likeness(), o.deadlock[n.ID] != 0}
		l := lines[k]
		if l == nil {
			l = o.newLine(n, func(uint64) bool { return true })
			l.depth, lines[k], parent.children = parent.depth+1, l, append(parent.children, l)
		}
		l.count++
		lineOf[i] = l
	}
	return preorder(root, func(l *line) []*line { return l.children })[1:]
}

// preorder lists a tree, each item before its children, without recursion.
func preorder[T any](root T, children func(T) []T) (list []T) {
	for stack := []T{root}; len(stack) > 0; {
		item := stack[len(stack)-1]
		list, stack = append(list, item), stack[:len(stack)-1]
		for _, child := range slices.Backward(children(item)) {
			stack = append(stack, child)
		}
	}
	return list
}

func (o *outliner) rings(sets [][]uint64) (rings []ring) {
	seen := make(map[string]int)
	for _, set := range sets {
		lines := o.ringLines(set)
		var key strings.Builder
		for _, l := range lines {
			fmt.Fprintf(&key, "%q %q %q %d %d\n", l.Kind, l.Name, l.File, l.Line, l.count)
		}
		i, ok := seen[key.String()]
		if !ok {
			i, seen[key.String()] = len(rings), len(rings)
			rings = append(rings, ring{size: len(set), lines: lines})
		}
		rings[i].count++
	}
	return rings
}

// ringLines lists a deadlock's nodes, each followed if it can be by one that it waits for.
func (o *outliner) ringLines(set []uint64) (lines []*line) {
	listed := make(map[uint64]bool, len(set))
	folded := make(map[likeness]*line)
	for _, id := range set {
		inSet := func(other uint64) bool { return o.deadlock[other] == o.deadlock[id] }
		for i, ok := o.index[id]; ok && !listed[o.nodes[i].ID]; {
			n := &o.nodes[i]
			listed[n.ID] = true
			l := folded[n.likeness()]
			if l == nil || len(set) <= maxUnfolded {
				l = o.newLine(n, inSet)
				folded[n.likeness()], lines = l, append(lines, l)
			}
			l.count++
			if next := slices.IndexFunc(n.WaitsFor, func(to uint64) bool { return inSet(to) && !listed[to] }); next >= 0 {
				i, ok = o.index[n.WaitsFor[next]]
			}
		}
	}
	return lines
}
