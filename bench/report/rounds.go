package main

import (
	"fmt"
	"io"
	"slices"
)

// A trial is one impl of one benchmark, at one GOMAXPROCS.
type trial struct {
	bench, impl string
	cpu         int
}

func (t trial) String() string { return fmt.Sprintf("Benchmark%s/impl=%s", t.bench, t.impl) }

// figures holds what one run of a trial reported, by unit.
type figures map[string]float64

// measure runs each trial of the rows once a round. The trials that are compared run
// back to back, and in reverse on every other round, so that none always goes first.
func measure(rows []row, rounds int, run func(trial) (figures, error), progress io.Writer) (results, error) {
	r, sets := make(results), compared(rows)
	for round := range rounds {
		fmt.Fprintf(progress, "round %d of %d\n", round+1, rounds)
		for _, set := range sets {
			for _, t := range set {
				f, err := run(t)
				if err != nil {
					return nil, err
				}
				r[t] = append(r[t], f)
			}
			slices.Reverse(set)
		}
	}
	return r, nil
}

// compared returns a set of trials for each benchmark and GOMAXPROCS. Rows that have
// both in common, such as a p50 and a p99, share their runs.
func compared(rows []row) [][]trial {
	var sets [][]trial
	for _, r := range rows {
		i := slices.IndexFunc(sets, func(set []trial) bool { return set[0].bench == r.bench && set[0].cpu == r.cpu })
		if i < 0 {
			i, sets = len(sets), append(sets, nil)
		}
		for _, impl := range r.impls() {
			if t := r.trial(impl); !slices.Contains(sets[i], t) {
				sets[i] = append(sets[i], t)
			}
		}
	}
	return sets
}
