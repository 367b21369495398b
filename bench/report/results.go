package main

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

type key struct {
	bench, impl string
	cpu         int
	unit        string
}

// results holds one sample of each figure for each round.
type results struct {
	cpu     string
	samples map[key][]float64
}

var benchName = regexp.MustCompile(`^Benchmark(\w+)/impl=(\w+)(?:-(\d+))?$`)

// parse adds the output of go test -bench.
func (r *results) parse(output string) {
	for text := range strings.Lines(output) {
		if cpu, ok := strings.CutPrefix(text, "cpu: "); ok {
			r.cpu = strings.TrimSpace(cpu)
		}
		fields := strings.Fields(text)
		for i := 2; i+1 < len(fields); i += 2 {
			name := benchName.FindStringSubmatch(fields[0])
			if v, err := strconv.ParseFloat(fields[i], 64); name != nil && err == nil {
				cpu, _ := strconv.Atoi(cmp.Or(name[3], "1"))
				k := key{name[1], name[2], cpu, fields[i+1]}
				r.samples[k] = append(r.samples[k], v)
			}
		}
	}
}

// A line is a row with its figures.
type line struct {
	row
	ours, allocs     float64
	peers            []peer  // the best first
	ratio, low, high float64 // the median and the range over the rounds
}

type peer struct {
	name   string
	median float64
}

func (l line) met() bool { return l.ratio <= l.target }

// judge sets each row beside its best peer, round by round, since the machine's speed
// drifts less within a round than between them.
func (r *results) judge(rows []row) ([]line, error) {
	var lines []line
	for _, row := range rows {
		of := func(impl, unit string) []float64 { return r.samples[key{row.bench, impl, row.cpu, unit}] }
		l, subject := line{row: row}, "async"
		if strings.HasPrefix(row.bench, "Growth") {
			subject = "x10"
		}
		for k, samples := range r.samples {
			if k == (key{row.bench, k.impl, row.cpu, row.unit}) && k.impl != subject {
				l.peers = append(l.peers, peer{k.impl, median(samples)})
			}
		}
		ours := of(subject, row.unit)
		if len(ours) == 0 || len(l.peers) == 0 {
			return nil, fmt.Errorf("no %s for Benchmark%s and a peer", row.unit, row.bench)
		}
		slices.SortFunc(l.peers, func(a, b peer) int { return cmp.Compare(a.median, b.median) })
		var ratios []float64
		for i, theirs := range of(l.peers[0].name, row.unit) {
			ratios = append(ratios, ours[i]/theirs)
		}
		l.ours, l.allocs = median(ours), median(of(subject, "allocs/op"))
		l.ratio, l.low, l.high = median(ratios), slices.Min(ratios), slices.Max(ratios)
		lines = append(lines, l)
	}
	return lines, nil
}

// median returns 0 for no samples.
func median(samples []float64) float64 {
	if len(samples) == 0 {
		return 0
	}
	s := slices.Sorted(slices.Values(samples))
	return (s[(len(s)-1)/2] + s[len(s)/2]) / 2
}
