package inspect

import (
	"bytes"
	"fmt"
	"strings"
)

// dotEscaper makes text safe between DOT's quotes, where Graphviz also reads escapes such
// as \N, and entities.
var dotEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, `&`, `&amp;`)

// dot returns the graph for Graphviz. An arrow is a wait, a dotted line leads to a child
// that its parent does not wait for, and deadlocks are red.
func (s Snapshot) dot() []byte {
	const red = `color="#d1242f" penwidth=2`
	var b bytes.Buffer
	b.WriteString("digraph futures {\n\trankdir=LR\n\tnode [shape=box style=rounded fontname=Helvetica fontsize=11]\n")
	index, deadlock := indexByID(s.Pending), s.deadlockOf()
	awaitedByParent := make(map[uint64]bool)
	for i := range s.Pending {
		n := &s.Pending[i]
		fmt.Fprintf(&b, "\tn%d [label=\"%s\\n%s\\n%s, %s\"", n.ID, dotEscaper.Replace(n.label(maxLabel)),
			dotEscaper.Replace(shortPosition(n.File, n.Line)), n.State, brief(n.Age))
		if deadlock[n.ID] != 0 {
			b.WriteString(" " + red)
		}
		b.WriteString("]\n")
		for _, to := range n.WaitsFor {
			fmt.Fprintf(&b, "\tn%d -> n%d", n.ID, to)
			if deadlock[n.ID] != 0 && deadlock[n.ID] == deadlock[to] {
				b.WriteString(" [" + red + "]")
			}
			b.WriteByte('\n')
			if s.Pending[index[to]].Parent == n.ID {
				awaitedByParent[to] = true
			}
		}
		if _, ok := index[n.Parent]; ok && !awaitedByParent[n.ID] {
			fmt.Fprintf(&b, "\tn%d -> n%d [style=dotted arrowhead=none]\n", n.Parent, n.ID)
		}
	}
	b.WriteString("}\n")
	return b.Bytes()
}
