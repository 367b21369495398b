package main

import (
	"context"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"go.uber.org/goleak"

	"github.com/async/async/internal/testing/check"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A disk is a tree in memory that notes what is opened, and may misbehave.
type disk struct {
	files  fstest.MapFS
	opened check.Log[string]
	denied []string
	read   func(f fs.File, p []byte) (int, error) // if not nil, it replaces each file's Read
}

func newDisk(contents map[string]string) *disk {
	d := &disk{files: make(fstest.MapFS)}
	for name, data := range contents {
		d.files[name] = &fstest.MapFile{Data: []byte(data)}
	}
	return d
}

func (d *disk) Open(name string) (fs.File, error) {
	if slices.Contains(d.denied, name) {
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrPermission}
	}
	f, err := d.files.Open(name)
	if d.files[name] == nil {
		return f, err
	}
	if d.opened.Add(name); d.read != nil {
		f = oddFile{f, d.read}
	}
	return f, err
}

type oddFile struct {
	fs.File
	read func(fs.File, []byte) (int, error)
}

func (f oddFile) Read(p []byte) (int, error) { return f.read(f.File, p) }

type outcome struct {
	status      int
	out, errors string
}

func searchDisk(ctx context.Context, d *disk, terminal bool) outcome {
	var out, errs strings.Builder
	status := dedupe(ctx, d, ".", 1, &out, &console{out: &errs, terminal: terminal})
	return outcome{status, out.String(), errs.String()}
}

func TestPrintsCopiesAndReadsOnlyFilesWhoseSizesCollide(t *testing.T) {
	big := strings.Repeat("x", 300<<10)
	d := newDisk(map[string]string{
		"a": "one", "b": "one", "c": "one", "d": "two", "unique": "no other", "empty": "", "void": "",
		"x": big + "1", "y\n": big + "1", "z": big + "2",
	})
	check.Equal(t, searchDisk(t.Context(), d, false), outcome{
		complete,
		"2 copies of 300.0 KiB\n  x\n  \"y\\n\"\n\n3 copies of 3 B\n  a\n  b\n  c\n\n",
		"dedupe: 10 files, 3 duplicates, 300.0 KiB wasted\n",
	})
	d.opened.Want(t, "a", "b", "c", "d", "x", "y\n", "z")
}

func TestNamesAndSkipsWhatCannotBeRead(t *testing.T) {
	d := newDisk(map[string]string{"a": "one", "b": "one", "c": "one", "d": "one", "0/e": "one"})
	d.denied = []string{"0", "a", "b"}
	check.Equal(t, searchDisk(t.Context(), d, false), outcome{
		incomplete,
		"2 copies of 3 B\n  c\n  d\n\n",
		"dedupe: skipped 0: permission denied\ndedupe: skipped a: permission denied\ndedupe: skipped b: permission denied\n" +
			"dedupe: 4 files, 1 duplicate, 3 B wasted\n",
	})
}

func TestSkipsAFileThatFailsOrChangesAsItIsRead(t *testing.T) {
	for name, c := range map[string]struct {
		read func(fs.File, []byte) (int, error)
		want error
	}{
		"fails":   {func(fs.File, []byte) (int, error) { return 0, check.ErrBoom }, check.ErrBoom},
		"grows":   {func(_ fs.File, p []byte) (int, error) { return len(p), nil }, errChanged},
		"shrinks": {func(f fs.File, p []byte) (int, error) { _, err := f.Read(p); return 0, err }, errChanged},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDisk(map[string]string{"a": "one", "b": "one"})
			d.read = c.read
			got := searchDisk(t.Context(), d, false)
			check.Equal(t, got, outcome{incomplete, "", got.errors})
			check.Equal(t, strings.Count(got.errors, c.want.Error()), 2)
		})
	}
}

// slowDisk has two copies, each byte of which takes 70 ms to read.
func slowDisk(data string) *disk {
	d := newDisk(map[string]string{"a": data, "b": data})
	d.read = func(f fs.File, p []byte) (int, error) {
		time.Sleep(70 * time.Millisecond)
		return f.Read(p[:1])
	}
	return d
}

func TestProgressLineIsOnlyForATerminal(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		const last = "dedupe: 2 files, 1 duplicate, 1 B wasted\n"
		check.Equal(t, searchDisk(ctx, slowDisk("x"), false).errors, last)
		line := "2 files, read 1 B of 2 B" + eraseLine
		check.Equal(t, searchDisk(ctx, slowDisk("x"), true).errors, line+line+last)
	})
}

func TestInterruptStopsInTheMiddleOfAFile(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
		defer cancel()
		start := time.Now()
		check.Equal(t, searchDisk(ctx, slowDisk("a long file"), false), outcome{interrupted, "", "dedupe: interrupted\n"})
		check.Equal(t, time.Since(start), 140*time.Millisecond)
	})
}

func TestInterruptDoesNotWaitForAReadOrAWriteThatHangs(t *testing.T) {
	check.Bubble(t, func(t *testing.T, ctx context.Context, _ *check.Reports) {
		ctx, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		start, hung := time.Now(), make(chan int)
		defer close(hung)
		check.Equal(t, unlessStuck(ctx, func() int { return <-hung }), interrupted)
		check.Equal(t, time.Since(start), time.Minute+grace)
		check.Equal(t, unlessStuck(ctx, func() int { time.Sleep(grace / 2); return incomplete }), incomplete)
	})
}

func TestNameThatCouldPassForAnotherIsQuoted(t *testing.T) {
	for name, want := range map[string]string{"a b": "a b", "a ": `"a "`, " a": `" a"`, `"a"`: `"\"a\""`} {
		check.Equal(t, display(".", name), want)
	}
}

func runWith(ctx context.Context, args ...string) outcome {
	var out, errs strings.Builder
	status := run(ctx, args, &out, &console{out: &errs})
	return outcome{status, out.String(), errs.String()}
}

func TestBadArgumentsAreNamed(t *testing.T) {
	for want, args := range map[string][]string{
		"-jobs is 0": {"-jobs", "0"}, "2 directories": {"a", "b"}, "missing": {"missing"}, "main.go": {"main.go"}, "usage": {"-x"},
		`"two\nlines"`: {"two\nlines"},
	} {
		if got := runWith(t.Context(), args...); got.status != badUsage || !strings.Contains(got.errors, want) {
			t.Errorf("%v: got %+v; want status 2 and %q", args, got, want)
		}
	}
}
