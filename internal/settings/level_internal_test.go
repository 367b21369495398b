package settings

import (
	"context"
	"math/rand/v2"
	"testing"
)

// A walk through every level would make a recursion quadratic.
func TestLevelFindsAnOuterOneInFewSteps(t *testing.T) {
	levels := make([]level[int], 4096)
	for i := 1; i < len(levels); i++ {
		levels[i].enter(&levels[i-1])
	}
	for from := range levels {
		steps := 0
		for l := &levels[from]; l.depth > 0; l = l.far.Load() {
			steps++
		}
		if steps > 12 {
			t.Fatalf("level %d is %d jumps from the outermost; want at most 12", from, steps)
		}
	}
	last := &levels[len(levels)-1]
	for want := range levels {
		if got := last.at(want); got != &levels[want] {
			t.Fatalf("got the level at %d; want %d", got.depth, want)
		}
	}
	levels[2000].outer.Store(nil) // where only such a walk would end
	if last.at(0) != &levels[0] {
		t.Error("at went through the middle of the nest")
	}
}

// randomTree returns the parent of each node, or -1. Its branches are long.
func randomTree(r *rand.Rand) []int {
	parents := make([]int, 200)
	for i := range parents {
		if parents[i] = i - 1; r.IntN(20) == 0 {
			parents[i] = r.IntN(i+1) - 1
		}
	}
	return parents
}

func descends(parents []int, node, from int) bool {
	for node > from {
		node = parents[node]
	}
	return node == from
}

func TestMarkIsInJustTheSettingsUnderIt(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 10 {
		parents := randomTree(r)
		marks, under, ended := make([]Mark, len(parents)), make([]Settings, len(parents)), map[int]bool{}
		for i, parent := range parents {
			if parent >= 0 {
				under[i] = under[parent]
			}
			marks[i].Add(&under[i])
			if end := max(0, i-r.IntN(8)); r.IntN(3) == 0 && !ended[end] {
				marks[end].End()
				ended[end] = true
			}
		}
		for m := range marks {
			for i := range under {
				if want := descends(parents, i, m); !ended[m] && marks[m].In(&under[i]) != want {
					t.Fatalf("mark %d in the settings of %d: want %v", m, i, want)
				}
			}
		}
	}
}

func TestMemberIsWithinJustTheGroupsWhoseFunctionsItRunsUnder(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 10 {
		parents := randomTree(r)
		groups, members := make([]Group, len(parents)), make([]Member, len(parents))
		for i, parent := range parents {
			base := context.Background()
			if parent >= 0 {
				base = &members[parent]
			}
			groups[i].Init(base, Default)
			if members[i].Init(base, &groups[i]); i%3 == 0 {
				members[i].Returned()
			}
		}
		for g := range groups {
			for i := range members {
				if want := g%3 != 0 && descends(parents, i, g); members[i].Within(&groups[g]) != want {
					t.Fatalf("member %d within group %d: want %v", i, g, want)
				}
			}
		}
	}
}
