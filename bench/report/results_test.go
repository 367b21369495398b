package main

import (
	"strings"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestRowIsJudgedRoundByRoundBesideTheBestPeer(t *testing.T) {
	r := results{samples: make(map[key][]float64)}
	for _, round := range [][3]string{{"100", "50", "900"}, {"300", "100", "900"}, {"2000", "500", "900"}} {
		r.parse("BenchmarkX/impl=async-2 9 " + round[0] + " ns/op 3 allocs/op\n" +
			"BenchmarkX/impl=quick-2 9 " + round[1] + " ns/op\n" +
			"BenchmarkX/impl=slow-2 9 " + round[2] + " ns/op\n" +
			"BenchmarkX/impl=slow 9 1 ns/op\nPASS\n")
	}
	lines, err := r.judge([]row{{"X", "X", 2, "ns/op", 2.5, false}})
	want := "| X | 300 ns | 3 | quick 100 ns, slow 900 ns | **3.00** (2.00–4.00) | 2.5 | **missed** |\n"
	if got := table(lines); err != nil || !strings.HasSuffix(got, want) {
		t.Errorf("got %q, %v; want it to end with %q", got, err, want)
	}
	if _, err := r.judge([]row{{bench: "Absent"}}); err == nil {
		t.Error("got no error for a benchmark that did not run")
	}
}
