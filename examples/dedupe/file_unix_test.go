//go:build unix

package main

import (
	"errors"
	"os"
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
