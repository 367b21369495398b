package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/async/async/internal/testing/check"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestDownloadsEveryFile(t *testing.T) {
	for terminal, format := range map[bool]string{false: "%s 100%% sha256 %x\n", true: "%-10s " + strings.Repeat("█", 30) + " 100%% sha256 %x"} {
		var out strings.Builder
		check.Is(t, run(t.Context(), newBoard(&out, terminal), 0))
		check.Equal(t, strings.Contains(out.String(), "\x1b"), terminal)
		for _, file := range files {
			sum := sha256.Sum256(make([]byte, file.chunks*chunk))
			if want := fmt.Sprintf(format, file.name, sum[:6]); !strings.Contains(out.String(), want) {
				t.Errorf("got %q; want it to hold %q", out.String(), want)
			}
		}
	}
}

func TestPlainOutputHasALineForEachQuarter(t *testing.T) {
	var out strings.Builder
	b := newBoard(&out, false)
	for done := range int64(11) {
		b.advance(0, progress{done, 10})
	}
	check.Equal(t, out.String(), "notes.txt 30%\nnotes.txt 50%\nnotes.txt 80%\n")
}

// interrupter cancels at the first output, which only progress can cause.
type interrupter struct {
	strings.Builder
	cancel func()
}

func (w *interrupter) Write(p []byte) (int, error) {
	w.cancel()
	return w.Builder.Write(p)
}

func TestInterruptStopsEveryDownload(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	b := newBoard(&interrupter{cancel: cancel}, true)
	check.Is(t, run(ctx, b, time.Hour), context.Canceled)
	for _, r := range b.rows {
		check.Equal(t, r.result, "stopped")
	}
}
