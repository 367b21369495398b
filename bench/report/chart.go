package main

import (
	"fmt"
	"html"
	"math"
	"strings"
)

// chart draws each ratio as a bar from 1, on a scale of doublings.
func chart(lines []line) string {
	const width, left, top, pitch, perDoubling, lowest, highest = 900, 340, 54, 20, 56, -6, 3
	x := func(ratio float64) float64 {
		return left + perDoubling*(min(max(math.Log2(ratio), lowest), highest)-lowest)
	}
	bottom := top + pitch*len(lines)
	var b strings.Builder
	put := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	put(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="12">`, width, bottom+12)
	put(`<rect width="100%%" height="100%%" fill="white"/>`)
	put(`<text x="12" y="22" font-size="15" font-weight="bold">Our figure over the best peer's: left of 1 is better</text>`)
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
		const colour = "#2b6cb0"
		y := top + pitch*i
		put(`<text x="%d" y="%d" text-anchor="end">%s</text>`, left-10, y+14, html.EscapeString(l.plainTitle()))
		put(`<rect x="%.1f" y="%d" width="%.1f" height="12" fill="%s"/>`, min(x(1), x(l.ratio)), y+4, max(2, math.Abs(x(l.ratio)-x(1))), colour)
		put(`<text x="%d" y="%d" text-anchor="end" fill="%s" font-weight="bold">%.2f</text>`, width-14, y+14, colour, l.ratio)
	}
	put(`</svg>`)
	return b.String()
}
