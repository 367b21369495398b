// Dedupe prints the files under a directory that have the same contents.
//
//	dedupe [-jobs n] [directory]
//
// It prints each set of copies with a blank line after it, those that waste most first. It
// reads only files whose sizes collide, follows no symbolic link below the directory, and changes
// nothing. Empty files are left out, and so are the further names of a hard-linked file, since
// removing either frees no space. Hard links are known only on Unix.
//
// What cannot be read is named on standard error and skipped, and the exit status is then 1.
// Ctrl-C stops it at once, with status 130. Bad arguments give status 2.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"time"
)

// The exit statuses.
const (
	complete    = 0
	incomplete  = 1
	badUsage    = 2
	interrupted = 130
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	info, err := os.Stderr.Stat()
	terminal := err == nil && info.Mode()&os.ModeCharDevice != 0 && os.Getenv("TERM") != "dumb"
	status := unlessStuck(ctx, func() int {
		return run(ctx, os.Args[1:], os.Stdout, &console{out: os.Stderr, terminal: terminal})
	})
	stop()
	os.Exit(status)
}

// grace is how long an interrupted search has to erase its progress line and say so.
const grace = 200 * time.Millisecond

// unlessStuck returns the status of work, but gives up on it soon after ctx ends. No context
// wakes a read from a dead mount, or a write to a full pipe.
func unlessStuck(ctx context.Context, work func() int) int {
	done := make(chan int, 1)
	go func() { done <- work() }()
	select {
	case status := <-done:
		return status
	case <-ctx.Done():
	}
	select {
	case status := <-done:
		return status
	case <-time.After(grace):
		return interrupted
	}
}

func run(ctx context.Context, args []string, out io.Writer, c *console) (status int) {
	flags := flag.NewFlagSet("dedupe", flag.ContinueOnError)
	flags.SetOutput(c.out)
	jobs := flags.Int("jobs", 8, "how many files to read at once")
	flags.Usage = func() {
		fmt.Fprintln(c.out, "usage: dedupe [-jobs n] [directory]")
		flags.PrintDefaults()
	}
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		return complete
	case err != nil:
		return badUsage
	case *jobs < 1:
		c.say("-jobs is %d; want at least 1", *jobs)
		return badUsage
	case flags.NArg() > 1:
		c.say("got %d directories; want one, after any flags", flags.NArg())
		return badUsage
	}
	dir := "."
	if flags.NArg() == 1 {
		dir = flags.Arg(0)
	}
	if info, err := os.Stat(dir); err == nil && !info.IsDir() { // OpenRoot would hang on a named pipe
		c.say("%s is not a directory", quote(dir))
		return badUsage
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		c.say("cannot open %s: %v", quote(dir), withoutPath(err))
		return badUsage
	}
	defer root.Close()
	return dedupe(ctx, rootFS{root}, dir, *jobs, out, c)
}

// dedupe reports on fsys, whose paths it shows as under dir.
func dedupe(ctx context.Context, fsys fs.FS, dir string, jobs int, out io.Writer, c *console) (status int) {
	s := &search{fsys: fsys, jobs: jobs, warn: func(path string, err error) {
		c.say("skipped %s: %v", display(dir, path), withoutPath(err))
	}}
	hide := c.show(s.progress)
	sets, err := s.find(ctx)
	hide()
	if err == nil {
		err = printSets(out, dir, sets)
	}
	switch {
	case err != nil && ctx.Err() != nil:
		c.say("interrupted")
		return interrupted
	case err != nil:
		c.say("%v", err)
		return incomplete
	}
	c.say("%s", summary(s.seen.Load(), sets))
	if s.skipped.Load() > 0 {
		return incomplete
	}
	return complete
}

// withoutPath drops the path from err, which would show it unquoted.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// A rootFS is os.Root.FS, except that it opens names that are not UTF-8 too, and refuses one that
// has become a symbolic link.
type rootFS struct{ root *os.Root }

func (r rootFS) Open(name string) (fs.File, error) {
	f, err := r.root.OpenFile(name, openFlags, 0)
	if err != nil {
		return nil, err
	}
	// A Root follows a link that stays inside it, whatever the flags.
	if info, err := r.root.Lstat(name); err != nil || info.Mode()&fs.ModeSymlink != 0 {
		f.Close()
		return nil, cmp.Or(err, errChanged)
	}
	return f, nil
}
