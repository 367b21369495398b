package inspect

import (
	"cmp"
	"slices"
)

// A need is how much of what a node waits for must finish, before the node can.
type need uint8

const (
	needsAll  need = iota
	needsAny       // one may be enough
	needsNone      // something outside the graph may be enough
)

// A vertex is a node, and the indices of those that it waits for.
type vertex struct {
	need  need
	edges []int
}

// stuck reports which vertices can never finish. It supposes that one which waits for
// nothing will, and follows that back to those that wait.
func stuck(graph []vertex) []bool {
	waiters := make([][]int, len(graph))
	lacks := make([]int, len(graph)) // how many more must finish first
	var finished []int
	for i, v := range graph {
		for _, to := range v.edges {
			waiters[to] = append(waiters[to], i)
		}
		switch v.need {
		case needsAll:
			lacks[i] = len(v.edges)
		case needsAny:
			lacks[i] = min(1, len(v.edges))
		case needsNone:
		}
		if lacks[i] == 0 {
			finished = append(finished, i)
		}
	}
	for next := 0; next < len(finished); next++ {
		for _, w := range waiters[finished[next]] {
			if lacks[w]--; lacks[w] == 0 {
				finished = append(finished, w)
			}
		}
	}
	result := make([]bool, len(graph))
	for i, n := range lacks {
		result[i] = n > 0
	}
	return result
}

// deadlocks returns the strongly connected sets of stuck vertices that hold a ring, all
// in ascending order. It is Tarjan's algorithm, with a slice in place of recursion.
func deadlocks(graph []vertex) (sets [][]int) {
	type step struct {
		vertex, edge int // the next edge to follow
		height       int // of the stack, below the vertex
	}
	var (
		open  = stuck(graph)            // and not yet put in a set
		low   = make([]int, len(graph)) // the lowest place in the stack that it reaches, from 1
		stack []int
		path  []step
	)
	enter := func(v int) {
		path = append(path, step{vertex: v, height: len(stack)})
		stack = append(stack, v)
		low[v] = len(stack)
	}
	for root := range graph {
		if open[root] {
			enter(root)
		}
		for len(path) > 0 {
			at := &path[len(path)-1]
			v, edges := at.vertex, graph[at.vertex].edges
			if at.edge < len(edges) {
				to := edges[at.edge]
				if open[to] && low[to] == 0 {
					enter(to) // and come back to this edge
					continue
				}
				if open[to] {
					low[v] = min(low[v], low[to])
				}
				at.edge++
				continue
			}
			if low[v] == at.height+1 {
				set := stack[at.height:]
				for _, member := range set {
					open[member] = false
				}
				if len(set) > 1 || slices.Contains(edges, v) {
					sets = append(sets, slices.Sorted(slices.Values(set)))
				}
				stack = stack[:at.height]
			}
			path = path[:len(path)-1]
		}
	}
	slices.SortFunc(sets, func(a, b []int) int { return cmp.Compare(a[0], b[0]) })
	return sets
}
