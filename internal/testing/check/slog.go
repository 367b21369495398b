package check

import (
	"log/slog"
	"slices"
	"strings"
	"testing"
)

// Lines is what was logged to slog.Default, at any level.
type Lines struct{ Log[string] }

// CaptureLog takes over slog.Default until t ends.
func CaptureLog(t testing.TB) *Lines {
	l, old := new(Lines), slog.Default()
	t.Cleanup(func() { slog.SetDefault(old) })
	slog.SetDefault(slog.New(slog.NewTextHandler(l, &slog.HandlerOptions{Level: slog.LevelDebug})))
	return l
}

func (l *Lines) Write(p []byte) (int, error) {
	l.Add(string(p))
	return len(p), nil
}

// With returns the lines that hold each of words. Failures of earlier tests may be
// collected, and logged, at any time.
func (l *Lines) With(words ...string) []string {
	return slices.DeleteFunc(l.All(), func(line string) bool {
		return slices.ContainsFunc(words, func(w string) bool { return !strings.Contains(line, w) })
	})
}
