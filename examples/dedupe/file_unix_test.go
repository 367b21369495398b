//go:build unix

package main

import (
	"errors"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/async/async/internal/testing/check"
)

func TestLinksAndPipesAreNotCopies(t *testing.T) {
	t.Chdir(t.TempDir())
	write := func(name string) error { return os.WriteFile(name, []byte("same"), 0o600) }
	check.Is(t, errors.Join(
		os.MkdirAll("tree/sub", 0o700), write("outside"), write("tree/a"), write("tree/sub/b"),
		os.Link("tree/a", "tree/hard"), os.Symlink("a", "tree/soft"), os.Symlink("sub", "tree/dir"),
		os.Symlink("..", "tree/up"), os.Symlink("gone", "tree/broken"), syscall.Mkfifo("tree/pipe", 0o600),
	))
	check.Equal(t, runWith(t.Context(), "tree"), outcome{
		complete, "2 copies of 4 B\n  tree/a\n  tree/sub/b\n\n", "dedupe: 3 files, 1 duplicate, 4 B wasted\n",
	})
}

func TestPipeIsRefusedAsTheDirectory(t *testing.T) {
	t.Chdir(t.TempDir())
	check.Is(t, syscall.Mkfifo("pipe", 0o600))
	check.Equal(t, runWith(t.Context(), "pipe"), outcome{badUsage, "", "dedupe: pipe is not a directory\n"})
}

func TestPathsLeadToTheFilesThatWereRead(t *testing.T) {
	t.Chdir(t.TempDir())
	write := func(name string) error { return os.WriteFile(name, []byte("same"), 0o600) }
	check.Is(t, errors.Join(os.MkdirAll("tree/sub", 0o700), write("tree/a"), write("tree/b"), os.Symlink("tree/sub", "link")))
	for dir, shown := range map[string]string{"link/..": "link/..", "tree/": "tree"} {
		check.Equal(t, runWith(t.Context(), dir).out, "2 copies of 4 B\n  "+shown+"/a\n  "+shown+"/b\n\n")
	}
}

// A changingFS calls change just before it opens the name at.
type changingFS struct {
	fs.FS
	at     string
	change func() error
}

func (c changingFS) Open(name string) (fs.File, error) {
	if name == c.at {
		if err := c.change(); err != nil {
			return nil, err
		}
	}
	return c.FS.Open(name)
}

// To take such a link for a copy would invite the removal of the only one.
func TestLinkMadeDuringTheSearchIsNotACopy(t *testing.T) {
	for name, c := range map[string]struct {
		at, replaced, target string
		link                 func(target, name string) error
	}{
		"a symbolic link for a file":   {"b/f", "b/f", "../a/f", os.Symlink},
		"a hard link for a file":       {"b/f", "b/f", "a/f", os.Link},
		"a directory before its walk":  {"b", "b", "a", os.Symlink},
		"a directory before its reads": {"b/f", "b", "a", os.Symlink},
	} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			check.Is(t, errors.Join(
				os.Mkdir("a", 0o700), os.WriteFile("a/f", []byte("one"), 0o600),
				os.Mkdir("b", 0o700), os.WriteFile("b/f", []byte("two"), 0o600),
			))
			root, err := os.OpenRoot(".")
			check.Is(t, err)
			defer root.Close()
			fsys := changingFS{rootFS{root}, c.at, func() error {
				return errors.Join(os.RemoveAll(c.replaced), c.link(c.target, c.replaced))
			}}
			var out, errs strings.Builder
			status := dedupe(t.Context(), fsys, ".", 1, &out, &console{out: &errs})
			warning, _, _ := strings.Cut(errs.String(), "\n")
			check.Equal(t, outcome{status, out.String(), warning}, outcome{incomplete, "", "dedupe: skipped " + c.at + ": " + errChanged.Error()})
		})
	}
}
