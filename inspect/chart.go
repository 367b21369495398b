package inspect

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// maxAlike is how many alike siblings a chart draws one by one.
const maxAlike = 8

// A bar is one row of a finished scope's chart.
type bar struct {
	*node
	depth    int
	critical bool   // it is on the critical path
	children []*bar // in the order they were opened
	awaited  []*bar // what it waited for, or depended on
	alike    []*bar // later siblings that are folded into it
}

// chart arranges a closed scope and its work as rows, each before its children.
func chart(scope *node, work []*node) []*bar {
	root := &bar{node: scope}
	bars := map[uint64]*bar{scope.id: root}
	for _, n := range work {
		parent := cmp.Or(bars[n.parent], bars[n.scope], root)
		b := &bar{node: n, depth: parent.depth + 1}
		bars[n.id], parent.children = b, append(parent.children, b)
	}
	for _, b := range bars {
		for _, id := range slices.Concat(b.depends, b.waited) {
			if to := bars[id]; to != nil {
				b.awaited = append(b.awaited, to)
			}
		}
	}
	// Work that outlasted its scope's body held the scope up, unless the scope cut it short
	// and it stopped at once.
	for _, n := range work {
		if s := bars[n.scope]; s != nil && n.closedAt-s.returnedAt > s.duration()/20 {
			s.awaited = append(s.awaited, bars[n.id])
		}
	}
	markCritical(root)
	return preorder(root, func(b *bar) []*bar { return fold(b.children) })
}

// markCritical marks the work that decided how long root took. Going back from the end of
// a bar, that is the last to finish of those it awaited, then the last to finish before
// that one began, and so on; and likewise within each of those.
func markCritical(root *bar) {
	root.critical = true
	for stack := []*bar{root}; len(stack) > 0; {
		b := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		slices.SortFunc(b.awaited, func(x, y *bar) int {
			return cmp.Or(cmp.Compare(y.closedAt, x.closedAt), cmp.Compare(x.id, y.id))
		})
		// Work that was cancelled was ended by the outcome, and did not decide it.
		candidates := slices.DeleteFunc(slices.Clone(b.awaited), func(x *bar) bool {
			return x.wasCancelled() && !b.wasCancelled() && x.closedAt <= b.returnedAt
		})
		until := b.closedAt
		for _, x := range candidates {
			if x.closedAt > until {
				continue
			}
			until = x.opened
			if !x.critical {
				x.critical, stack = true, append(stack, x)
			}
		}
	}
}

func (n *node) wasCancelled() bool { return n.failure != nil && n.failure.cancelled }

// passedOn reports whether b failed only with the error of something that it awaited.
func (b *bar) passedOn() bool {
	return slices.ContainsFunc(b.awaited, func(x *bar) bool {
		return x.failure != nil && *x.failure == *b.failure && x.closedAt <= b.closedAt
	})
}

// fold returns siblings with each large set of alike ones folded into its first. Those on
// the critical path are folded apart from the rest, and those with children not at all.
func fold(siblings []*bar) (rows []*bar) {
	if len(siblings) <= maxAlike {
		return siblings
	}
	type key struct {
		likeness
		failure
		critical bool
	}
	keys := make([]key, len(siblings))
	sets := make(map[key][]*bar)
	for i, b := range siblings {
		n := nodeAt(&b.site)
		keys[i] = key{n.likeness(), *cmp.Or(b.failure, &failure{}), b.critical}
		if len(b.children) == 0 {
			sets[keys[i]] = append(sets[keys[i]], b)
		}
	}
	for i, b := range siblings {
		switch set := sets[keys[i]]; {
		case len(set) <= maxAlike || len(b.children) > 0:
			rows = append(rows, b)
		case set[0] == b:
			b.alike, rows = set[1:], append(rows, b)
		}
	}
	return rows
}

// which tells b from the other calls of its combinator or decorator.
func (b *bar) which() string {
	switch kind, index := b.site.Kind, b.site.Index; {
	case index < 0 || len(b.alike) > 0:
		return ""
	case kind == "WithRetry" && index > 0:
		return "retry " + commas(index)
	case kind == "WithHedge" && index > 0:
		return "hedge " + commas(index)
	case kind == "WithRetry" || kind == "WithHedge":
		return "first try"
	case strings.HasPrefix(kind, "With"): // any other decorator makes one call
		return ""
	default:
		return "call " + commas(index)
	}
}

// extent returns the times to draw for b and those folded into it: the first to be
// opened, queued and started, and the last to return and close.
func (b *bar) extent() [5]time.Duration {
	t := [...]time.Duration{min(b.opened, b.queuedAt), b.queuedAt, b.startedAt, b.returnedAt, b.closedAt}
	for _, x := range b.alike {
		t = [...]time.Duration{min(t[0], x.queuedAt), min(t[1], x.queuedAt), min(t[2], x.startedAt), max(t[3], x.returnedAt), max(t[4], x.closedAt)}
	}
	return t
}
