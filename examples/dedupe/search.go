package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"sync/atomic"

	"github.com/async/async/stream"
)

var errChanged = errors.New("it changed during the search")

// A search finds the copies in one tree.
type search struct {
	fsys fs.FS
	jobs int
	warn func(path string, err error) // called from several goroutines

	seen, skipped atomic.Int64 // files
	read, toRead  atomic.Int64 // bytes
}

// A file's sum is zero until it is hashed, and stays so if it cannot be read.
type file struct {
	path string
	id   inode // as the walk found it
	content
}

type content struct {
	size int64
	sum  [sha256.Size]byte
}

// A set is two or more files with the same contents.
type set struct {
	size  int64
	paths []string
}

func (s set) wasted() int64 { return s.size * int64(len(s.paths)-1) }

// find returns the sets of copies, those that waste most first. Hashing begins during the walk.
func (s *search) find(ctx context.Context) ([]set, error) {
	paths := make(map[content][]string)
	for f, err := range stream.MapUnordered(s.colliding(s.walk), s.jobs, s.hash).All(ctx) {
		if err != nil {
			return nil, err
		}
		if f.sum != [sha256.Size]byte{} {
			paths[f.content] = append(paths[f.content], f.path)
		}
	}
	var sets []set
	for c, copies := range paths {
		if len(copies) > 1 {
			slices.Sort(copies)
			sets = append(sets, set{c.size, copies})
		}
	}
	slices.SortFunc(sets, func(a, b set) int {
		return cmp.Or(cmp.Compare(b.wasted(), a.wasted()), cmp.Compare(a.paths[0], b.paths[0]))
	})
	return sets, nil
}

// walk is a source of the regular files that are not empty, each under the first of its names.
func (s *search) walk(ctx context.Context, emit func(file) error) error {
	linked := make(map[inode]bool)
	return fs.WalkDir(s.fsys, ".", func(path string, entry fs.DirEntry, err error) error {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		var info fs.FileInfo
		if err == nil && entry.Type().IsRegular() {
			info, err = entry.Info()
		}
		if err != nil {
			s.skip(path, err)
		}
		if info == nil {
			return nil
		}
		s.seen.Add(1)
		id, shared := inodeOf(info)
		if shared {
			if linked[id] {
				return nil
			}
			linked[id] = true
		}
		if info.Size() == 0 {
			return nil
		}
		return emit(file{path, id, content{size: info.Size()}})
	})
}

// colliding is a stage that holds each file back until another has its size.
func (s *search) colliding(files stream.Stream[file]) stream.Stream[file] {
	return func(ctx context.Context, emit func(file) error) error {
		held := make(map[int64]*file) // the first of each size; nil once it has gone on
		return files(ctx, func(f file) error {
			first, collides := held[f.size]
			if !collides {
				held[f.size] = &f
				return nil
			}
			s.toRead.Add(f.size)
			if first != nil {
				held[f.size] = nil
				s.toRead.Add(f.size)
				if err := emit(*first); err != nil {
					return err
				}
			}
			return emit(f)
		})
	}
}

// hash fills in the sum of f, or skips it. Only the end of ctx is an error.
func (s *search) hash(ctx context.Context, f file) (file, error) {
	sum, err := s.sum(ctx, f)
	if err != nil && ctx.Err() == nil {
		s.skip(f.path, err)
	}
	copy(f.sum[:], sum)
	return f, ctx.Err()
}

func (s *search) sum(ctx context.Context, f file) ([]byte, error) {
	left := f.size
	defer func() { s.toRead.Add(-left) }()
	r, err := s.fsys.Open(f.path)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	info, err := r.Stat()
	if err != nil {
		return nil, err
	}
	if id, _ := inodeOf(info); id != f.id || !info.Mode().IsRegular() {
		return nil, errChanged
	}
	h, chunk := sha256.New(), make([]byte, min(f.size+1, 128<<10))
	for ctx.Err() == nil {
		n, err := r.Read(chunk)
		h.Write(chunk[:n])
		s.read.Add(int64(n))
		switch left -= int64(n); {
		case left < 0 || errors.Is(err, io.EOF) && left > 0:
			return nil, errChanged
		case errors.Is(err, io.EOF):
			return h.Sum(nil), nil
		case err != nil:
			return nil, err
		}
	}
	return nil, ctx.Err()
}

func (s *search) skip(path string, err error) {
	s.skipped.Add(1)
	s.warn(path, err)
}

func (s *search) progress() string {
	return fmt.Sprintf("%s, read %s of %s", plural(s.seen.Load(), "file"), size(s.read.Load()), size(s.toRead.Load()))
}
