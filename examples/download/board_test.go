package main

import (
	"io"
	"strings"
	"testing"

	"github.com/async/async/internal/testing/check"
)

func TestPlainOutputHasALineForEachMiBOfAnUnknownTotal(t *testing.T) {
	var out strings.Builder
	b := newBoard(&out, false)
	for halves := range int64(6) {
		b.advance(0, progress{halves << 19, -1})
	}
	b.finish(0, "0123456789abcdef", nil)
	check.Equal(t, out.String(), "notes.txt 1024 KiB\nnotes.txt 2048 KiB\nnotes.txt 100% sha256 0123456789ab\n")
}

func TestPlainOutputSaysHowFarAFailedDownloadGot(t *testing.T) {
	var out strings.Builder
	b := newBoard(&out, false)
	b.advance(0, progress{chunk, -1})
	b.finish(0, "", io.ErrUnexpectedEOF)
	check.Equal(t, out.String(), "notes.txt 16 KiB stopped\n")
}

func TestBarWithAnUnknownOrZeroTotal(t *testing.T) {
	for p, want := range map[progress]string{
		{chunk, -1}: strings.Repeat("░", 30) + " 16 KiB",
		{0, 0}:      strings.Repeat("█", 30) + " 100%",
	} {
		var out strings.Builder
		newBoard(&out, true).advance(0, p)
		first, _, _ := strings.Cut(out.String(), " \x1b")
		check.Equal(t, first, "notes.txt  "+want)
	}
}
