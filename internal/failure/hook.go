package failure

import (
	"context"
	"log/slog"
	"runtime/pprof"

	"github.com/async/async/internal/origin"
)

// A Hook is told of a failure. Nil logs it.
type Hook func(context.Context, error, origin.PC)

// Panic reports a panic, and waits for the hook.
func (h Hook) Panic(ctx context.Context, err error, from origin.PC, stack []byte) {
	h.call(ctx, err, from, slog.LevelError, "async: recovered a panic", slog.String("stack", string(stack)))
}

func (h Hook) unhandled(ctx context.Context, err error, from origin.PC, quiet bool) {
	level := slog.LevelError
	if quiet {
		level = slog.LevelDebug
	}
	h.call(ctx, err, from, level, "async: nobody observed a failure")
}

// call runs h, or logs, and waits for that. It uses a new goroutine so that a Goexit in
// the hook harms nothing, and nothing can recover its panic.
func (h Hook) call(ctx context.Context, err error, from origin.PC, level slog.Level, message string, attrs ...slog.Attr) {
	done := make(chan struct{})
	go func() {
		defer func() {
			if r := recover(); r != nil {
				panic(r) // with done open, so that the program cannot outrun its crash
			}
			close(done)
		}()
		pprof.SetGoroutineLabels(ctx)
		if h != nil {
			h(ctx, err, from)
			return
		}
		if p := from.Place(); !p.Ours {
			attrs = append(attrs, slog.String("origin", origin.Format(p.Func, p.File, p.Line)))
		}
		slog.Default().LogAttrs(ctx, level, message, append([]slog.Attr{slog.Any("error", err)}, attrs...)...)
	}()
	<-done
}
