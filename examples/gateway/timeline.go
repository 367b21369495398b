package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/async/async"
)

const legend = "█ succeeded   ▒ failed   ░ cancelled   retry: sent after a backoff   hedge: sent after a slow or failed call"

// A bar is one call.
type bar struct {
	label      string
	start, end time.Duration
	outcome    string // succeeded, cancelled, or how it failed
	outer      bool   // other calls ran inside it
}

const (
	succeeded = "ok"
	cancelled = "cancelled"
)

// A timeline is the calls under one request.
type timeline struct {
	began time.Time

	mu   sync.Mutex // guards bars, and what they point to
	bars []*bar
}

type barKey struct{}

// trace is an [async.Tracer]. The context that it returns tells inner calls which bar
// they are in.
func (t *timeline) trace(ctx context.Context, call async.Call) (context.Context, func(error)) {
	outer, _ := ctx.Value(barKey{}).(*bar)
	b := &bar{label: label(call, outer), start: time.Since(t.began)}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.bars = append(t.bars, b)
	if outer != nil {
		outer.outer = true
	}
	return context.WithValue(ctx, barKey{}, b), func(err error) {
		outcome := outcomeOf(ctx, err)
		t.mu.Lock()
		defer t.mu.Unlock()
		b.end, b.outcome = time.Since(t.began), outcome
	}
}

// label names a call. A decorator's attempt takes the label of the call that it is in.
func label(call async.Call, outer *bar) string {
	switch {
	case call.Kind == "WithRetry" && call.Index > 0:
		return fmt.Sprintf("%s retry %d", outer.label, call.Index)
	case call.Kind == "WithHedge" && call.Index > 0:
		return fmt.Sprintf("%s hedge %d", outer.label, call.Index)
	case strings.HasPrefix(call.Kind, "With"):
		return outer.label
	case call.Index >= 0:
		return fmt.Sprintf("%s[%d]", call.Name, call.Index)
	}
	return call.Name
}

func outcomeOf(ctx context.Context, err error) string {
	status, answered := errors.AsType[statusError](err)
	switch {
	case err == nil:
		return succeeded
	case errors.Is(ctx.Err(), context.Canceled):
		return cancelled
	case answered:
		return strconv.Itoa(int(status))
	}
	return err.Error()
}

// draw prints the request, and the innermost calls under it, to one scale.
func (t *timeline) draw(out io.Writer, request bar) {
	const width = 48
	bars, span := []bar{request}, max(request.end, 1)
	t.mu.Lock()
	for _, b := range t.bars {
		if !b.outer {
			bars, span = append(bars, *b), max(span, b.end)
		}
	}
	t.mu.Unlock()
	for _, b := range bars {
		from := min(int(width*b.start/span), width-1)
		length := max(1, int(width*b.end/span)-from)
		fill := "▒"
		switch b.outcome {
		case succeeded:
			fill = "█"
		case cancelled:
			fill = "░"
		}
		fmt.Fprintf(out, "  %-16s │%s%s%s│ %3d–%3d ms  %s\n", b.label,
			strings.Repeat(" ", from), strings.Repeat(fill, length), strings.Repeat(" ", width-from-length),
			b.start.Milliseconds(), b.end.Milliseconds(), b.outcome)
	}
}
