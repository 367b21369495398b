package inspect

import (
	"fmt"
	"math"
	"strings"
)

// String returns the deadlocks, and then a tree with each node under its parent. Siblings
// with the same kind, name, line and state share one line, which has their count and
// describes the oldest. Control characters and invalid UTF-8 are escaped.
func (s Snapshot) String() string {
	var b strings.Builder
	o := s.outline()
	for _, r := range o.rings {
		fmt.Fprintf(&b, "deadlock of %s", plural(r.size, "node"))
		if r.count > 1 {
			fmt.Fprintf(&b, " ×%d", r.count)
		}
		b.WriteString(":\n")
		for _, l := range r.lines {
			b.WriteString("  ")
			l.writeText(&b)
		}
		b.WriteByte('\n')
	}
	fmt.Fprintf(&b, "%d pending", len(s.Pending))
	if s.Dropped > 0 {
		fmt.Fprintf(&b, ", and %d dropped (pending, but not followed)", s.Dropped)
	}
	b.WriteByte('\n')
	for _, l := range o.tree {
		b.WriteString(strings.Repeat("  ", min(l.depth, maxIndent)))
		if l.depth > maxIndent {
			fmt.Fprintf(&b, "(depth %d) ", l.depth)
		}
		l.writeText(&b)
	}
	return b.String()
}

func (l *line) writeText(b *strings.Builder) {
	b.WriteString(l.label(math.MaxInt))
	age := brief(l.Age)
	if l.count > 1 {
		fmt.Fprintf(b, " ×%d", l.count)
		age = "oldest " + age
	}
	fmt.Fprintf(b, " [%s, %s]", printable(l.State), age)
	if l.File != "" {
		b.WriteString(" " + position(l.File, l.Line))
	}
	separator := " waits for "
	for _, to := range l.targets {
		b.WriteString(separator + to.label(maxLabel))
		separator = ", "
	}
	if l.more > 0 {
		fmt.Fprintf(b, " and %d more", l.more)
	}
	b.WriteByte('\n')
}
