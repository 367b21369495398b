package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// A bar is one call, as the server that got it saw it.
type bar struct {
	call       string
	start, end time.Duration
	outcome    string // its status, or cancelled; empty while it runs
}

const cancelled = "cancelled"

// A timeline is the backend calls under one request.
type timeline struct {
	began time.Time

	mu      sync.Mutex // guards the fields below
	bars    []bar
	changed chan struct{} // closed and replaced at each change of bars
}

func newTimeline() *timeline { return &timeline{began: time.Now(), changed: make(chan struct{})} }

func (t *timeline) change(fn func(now time.Duration)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	fn(time.Since(t.began))
	close(t.changed)
	t.changed = make(chan struct{})
}

// record adds a bar for as long as answer takes, and tells it how many times the
// same call came before.
func (t *timeline) record(call string, answer func(repeats int) (status int)) int {
	var i, repeats int
	t.change(func(now time.Duration) {
		i, repeats = len(t.bars), len(outcomes(t.bars, call))
		t.bars = append(t.bars, bar{call: call, start: now})
	})
	status := answer(repeats)
	t.change(func(now time.Duration) { t.bars[i].end, t.bars[i].outcome = now, outcome(status) })
	return status
}

func outcome(status int) string {
	if status == noAnswer {
		return cancelled
	}
	return strconv.Itoa(status)
}

func outcomes(bars []bar, call string) (list []string) {
	for _, b := range bars {
		if b.call == call {
			list = append(list, b.outcome)
		}
	}
	return list
}

// await returns the bars once ready accepts them, or ctx ends.
func (t *timeline) await(ctx context.Context, ready func([]bar) bool) []bar {
	for {
		t.mu.Lock()
		bars, changed := slices.Clone(t.bars), t.changed
		t.mu.Unlock()
		if ready(bars) || ctx.Err() != nil {
			return bars
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// draw prints the bars to one scale.
func draw(out io.Writer, bars []bar) {
	const width = 48
	span := time.Nanosecond
	for _, b := range bars {
		span = max(span, b.start, b.end)
	}
	for _, b := range bars {
		if b.outcome == "" {
			b.end, b.outcome = span, "still running"
		}
		from := min(int(width*b.start/span), width-1)
		length := max(1, int(width*b.end/span)-from)
		fill := "█"
		if b.outcome == cancelled {
			fill = "░"
		}
		fmt.Fprintf(out, "  %-10s │%s%s%s│ %3d–%3d ms  %s\n", b.call,
			strings.Repeat(" ", from), strings.Repeat(fill, length), strings.Repeat(" ", width-from-length),
			b.start.Milliseconds(), b.end.Milliseconds(), b.outcome)
	}
}
