// Report runs the benchmarks and rewrites the figures in docs/performance.md, its
// chart, and the headline ratios in README.md. Run it from the repository's root:
//
//	go run ./bench/report
package main

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"time"
)

func main() {
	rounds := flag.Int("rounds", 11, "how many times to run every benchmark")
	benchtime := flag.Duration("benchtime", 300*time.Millisecond, "how long each run is")
	flag.Parse()
	if err := run(context.Background(), *rounds, *benchtime); err != nil {
		fmt.Fprintln(os.Stderr, "report:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, rounds int, benchtime time.Duration) error {
	if _, err := os.Stat("docs/performance.md"); err != nil {
		return fmt.Errorf("run it from the repository's root: %w", err)
	}
	r := results{samples: make(map[key][]float64)}
	for round := range rounds {
		fmt.Fprintf(os.Stderr, "round %d of %d\n", round+1, rounds)
		for _, args := range [][]string{{"-bench=.", "-skip=Parallel", "-cpu=2"}, {"-bench=Parallel", "-cpu=1,2,8"}} {
			cmd := exec.CommandContext(ctx, "go", append([]string{"test", "./bench", "-run=^$", "-benchtime=" + benchtime.String()}, args...)...)
			out, err := cmd.CombinedOutput()
			if err != nil {
				return fmt.Errorf("%w\n%s", err, out)
			}
			r.parse(string(out))
		}
	}
	lines, err := r.judge(rows)
	if err != nil {
		return err
	}
	method := fmt.Sprintf("%d rounds of %v on %s (%d cores), %s %s/%s.",
		rounds, benchtime, r.cpu, runtime.NumCPU(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	if err := splice("docs/performance.md", method+"\n\n"+table(lines)); err != nil {
		return err
	}
	if err := splice("README.md", headlines(lines)); err != nil {
		return err
	}
	return os.WriteFile("docs/performance.svg", []byte(chart(lines)), 0o644)
}

// splice replaces what is between a file's two markers.
func splice(path, text string) error {
	const begin, end = "<!-- figures -->\n", "<!-- end of figures -->"
	old, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	before, rest, _ := bytes.Cut(old, []byte(begin))
	_, after, found := bytes.Cut(rest, []byte(end))
	if !found {
		return fmt.Errorf("%s lacks %s or %s", path, strings.TrimSpace(begin), end)
	}
	return os.WriteFile(path, fmt.Appendf(nil, "%s%s%s%s%s", before, begin, text, end, after), 0o644)
}
