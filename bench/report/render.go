package main

import (
	"fmt"
	"math"
	"strings"
)

func figure(v float64, unit string) string {
	switch {
	case unit == "B/item":
		return fmt.Sprintf("%.0f B", v)
	case v >= 999.5e3:
		return fmt.Sprintf("%.3g ms", v/1e6)
	case v >= 999.5:
		return fmt.Sprintf("%.3g µs", v/1e3)
	}
	return fmt.Sprintf("%.3g ns", v)
}

func table(lines []line) string {
	var b strings.Builder
	b.WriteString("| Row | async | Allocations | Beside | Ratio (range) | Target | |\n|---|--:|--:|---|--:|--:|---|\n")
	for _, l := range lines {
		var peers []string
		for _, p := range l.peers {
			peers = append(peers, p.name+" "+figure(p.median, l.unit))
		}
		allocs, verdict := "", "**missed**"
		if l.allocs > 0 {
			allocs = fmt.Sprintf("%.0f", l.allocs)
		}
		if l.met() {
			verdict = "met"
		}
		fmt.Fprintf(&b, "| %s | %s | %s | %s | **%.2f** (%.2f–%.2f) | %g | %s |\n",
			l.title, figure(l.ours, l.unit), allocs, strings.Join(peers, ", "), l.ratio, l.low, l.high, l.target, verdict)
	}
	return b.String()
}

func headlines(lines []line) string {
	var b strings.Builder
	b.WriteString("| Work | Our time over the fastest peer's |\n|---|--:|\n")
	for _, l := range lines {
		if l.headline {
			fmt.Fprintf(&b, "| %s | %.2f × %s |\n", l.title, l.ratio, strings.Replace(l.peers[0].name, "plain", "plain Go", 1))
		}
	}
	return b.String()
}

// chart draws each ratio as a bar from 1, on a scale of doublings.
func chart(lines []line) string {
	const width, left, top, pitch, perDoubling, lowest, highest = 860, 300, 70, 20, 62, -6, 2
	x := func(ratio float64) float64 {
		return left + perDoubling*(min(max(math.Log2(ratio), lowest), highest)-lowest)
	}
	bottom := top + pitch*len(lines)
	var b strings.Builder
	put := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	put(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="12">`, width, bottom+12)
	put(`<rect width="100%%" height="100%%" fill="white"/>`)
	put(`<text x="12" y="22" font-size="15" font-weight="bold">Our figure over the best peer's: left of 1 is better</text>`)
	put(`<text x="12" y="40">Blue met its target and orange missed it. The black tick is the target.</text>`)
	for d := lowest; d <= highest; d++ {
		at, label, colour := x(math.Exp2(float64(d))), fmt.Sprint(1<<max(d, 0)), "#ddd"
		if d < 0 {
			label = fmt.Sprint("1/", 1<<-d)
		} else if d == 0 {
			colour = "#666"
		}
		put(`<path d="M%.0f %dV%d" stroke="%s"/><text x="%.0f" y="%d" text-anchor="middle">%s</text>`, at, top-4, bottom, colour, at, top-8, label)
	}
	for i, l := range lines {
		y, colour := top+pitch*i, "#e07b1a"
		if l.met() {
			colour = "#2b6cb0"
		}
		put(`<text x="%d" y="%d" text-anchor="end">%s</text>`, left-10, y+14, strings.ReplaceAll(l.title, "`", ""))
		put(`<rect x="%.1f" y="%d" width="%.1f" height="12" fill="%s"/>`, min(x(1), x(l.ratio)), y+4, max(2, math.Abs(x(l.ratio)-x(1))), colour)
		put(`<path d="M%.1f %dv16" stroke="black" stroke-width="2"/>`, x(l.target), y+2)
		put(`<text x="%d" y="%d" text-anchor="end" fill="%s" font-weight="bold">%.2f</text>`, width-14, y+14, colour, l.ratio)
	}
	put(`</svg>`)
	return b.String()
}
