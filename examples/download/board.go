package main

import (
	"fmt"
	"io"
	"strings"
	"sync"
)

// A board shows a row for each file: as live bars on a terminal, and otherwise as a
// plain line for each quarter, or for each MiB if the file's size is unknown.
type board struct {
	terminal bool

	mu    sync.Mutex // guards the fields below
	out   io.Writer
	rows  []row
	drawn bool
}

type row struct {
	percent int
	unsized int64  // the bytes so far, if the total is unknown
	result  string // empty until the download is over
}

// amount says how far the download has got.
func (r row) amount() string {
	if r.unsized > 0 {
		return fmt.Sprintf("%d KiB", r.unsized>>10)
	}
	return fmt.Sprintf("%d%%", r.percent)
}

// passedMark reports whether r is enough further on than before for a plain line.
func (r row) passedMark(before row) bool {
	return r.percent/25 > before.percent/25 && r.percent < 100 || r.unsized>>20 > before.unsized>>20
}

func newBoard(out io.Writer, terminal bool) *board {
	return &board{terminal: terminal, out: out, rows: make([]row, len(files))}
}

func (b *board) advance(i int, p progress) {
	b.change(i, func(r *row) {
		switch {
		case p.total < 0:
			r.unsized = p.done
		case p.done >= p.total: // an empty file too
			r.percent = 100
		default:
			r.percent = int(100 * p.done / p.total)
		}
	})
}

func (b *board) finish(i int, sum string, err error) {
	b.change(i, func(r *row) {
		if err != nil {
			r.result = "stopped"
		} else {
			*r = row{percent: 100, result: "sha256 " + sum[:12]}
		}
	})
}

func (b *board) change(i int, fn func(*row)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	r, before := &b.rows[i], b.rows[i]
	if r.result != "" { // an update may arrive after its future has settled
		return
	}
	switch fn(r); {
	case b.terminal:
		b.draw()
	case r.result != "" || r.passedMark(before):
		fmt.Fprintln(b.out, strings.TrimSpace(fmt.Sprintf("%s %s %s", files[i].name, r.amount(), r.result)))
	}
}

func (b *board) draw() {
	const width = 30
	if b.drawn {
		fmt.Fprintf(b.out, "\r\x1b[%dA", len(b.rows)) // back to the first row
	}
	b.drawn = true
	for i, r := range b.rows {
		full := r.percent * width / 100
		fmt.Fprintf(b.out, "%-10s %s%s %4s %s\x1b[K\n",
			files[i].name, strings.Repeat("█", full), strings.Repeat("░", width-full), r.amount(), r.result)
	}
}
