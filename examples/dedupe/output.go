package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf8"
)

// A console shows messages and, if it is a terminal, a progress line below them.
type console struct {
	out      io.Writer
	terminal bool

	mu    sync.Mutex // guards out and drawn
	drawn bool       // the progress line is on the screen
}

const (
	eraseLine = "\r\x1b[K"
	refresh   = 100 * time.Millisecond
)

func (c *console) say(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.erase()
	fmt.Fprintf(c.out, "dedupe: "+format+"\n", args...)
}

// show keeps line on the screen, and up to date, until hide is called.
func (c *console) show(line func() string) (hide func()) {
	if !c.terminal {
		return func() {}
	}
	done := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		for tick := time.Tick(refresh); ; {
			select {
			case <-tick:
				c.draw(line())
			case <-done:
				c.draw("")
				return
			}
		}
	})
	return func() {
		close(done)
		drawing.Wait()
	}
}

func (c *console) draw(line string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.erase()
	c.drawn = line != ""
	fmt.Fprint(c.out, line)
}

// erase needs c.mu.
func (c *console) erase() {
	if c.drawn {
		c.drawn = false
		fmt.Fprint(c.out, eraseLine)
	}
}

func printSets(out io.Writer, dir string, sets []set) error {
	w := bufio.NewWriter(out)
	for _, s := range sets {
		fmt.Fprintf(w, "%d copies of %s\n", len(s.paths), size(s.size))
		for _, path := range s.paths {
			fmt.Fprintf(w, "  %s\n", display(dir, path))
		}
		fmt.Fprintln(w)
	}
	return w.Flush()
}

func summary(files int64, sets []set) string {
	var spare, wasted int64
	for _, s := range sets {
		spare += int64(len(s.paths) - 1)
		wasted += s.wasted()
	}
	return fmt.Sprintf("%s, %s, %s wasted", plural(files, "file"), plural(spare, "duplicate"), size(wasted))
}

// display returns path as under dir. It does not clean dir, since "link/.." need not be ".".
func display(dir, path string) string {
	switch path = filepath.FromSlash(path); {
	case path == ".":
		path = dir
	case dir == ".":
	case os.IsPathSeparator(dir[len(dir)-1]):
		path = dir + path
	default:
		path = dir + string(filepath.Separator) + path
	}
	return quote(path)
}

// quote quotes path if it could break a line, drive a terminal, or pass for another path.
func quote(path string) string {
	unprintable := !utf8.ValidString(path) || strings.ContainsFunc(path, func(r rune) bool { return !strconv.IsPrint(r) })
	if unprintable || strings.HasPrefix(path, `"`) || strings.TrimSpace(path) != path {
		return strconv.Quote(path)
	}
	return path
}

func plural(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

func size(bytes int64) string {
	if bytes < 1024 {
		return fmt.Sprint(bytes, " B")
	}
	n, units := float64(bytes)/1024, "KMGTPE"
	for n >= 1024 {
		n, units = n/1024, units[1:]
	}
	return fmt.Sprintf("%.1f %ciB", n, units[0])
}
