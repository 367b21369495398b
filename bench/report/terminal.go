package main

import (
	"fmt"
	"io"
	"text/tabwriter"
)

// printVerdicts writes each line beside its targets, which only the terminal shows.
func printVerdicts(out io.Writer, lines []line) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "Row\tRatio\tRange\tTarget\tAllocs\tTarget\tOurs\tBeside")
	for _, l := range lines {
		var forRatio, forAllocs string
		if l.target > 0 {
			forRatio = verdict(l.ratio, l.target)
		}
		if l.maxAllocs > 0 {
			forAllocs = verdict(median(l.allocs), float64(l.maxAllocs))
		}
		fmt.Fprintf(w, "%s\t%.3f\t%.2f–%.2f\t%s\t%s\t%s\t%s\t%s\n",
			l.plainTitle(), l.ratio, l.low, l.high, forRatio, l.allocations(), forAllocs, l.figure(l.subject), l.others())
	}
	return w.Flush()
}

func verdict(got, target float64) string {
	if got <= target {
		return fmt.Sprintf("%g met", target)
	}
	return fmt.Sprintf("%g missed", target)
}
