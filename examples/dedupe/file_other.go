//go:build !unix

package main

import (
	"io/fs"
	"os"
)

const openFlags = os.O_RDONLY

type inode struct{}

// inodeOf finds no hard links here, so they count as copies.
func inodeOf(fs.FileInfo) (id inode, shared bool) { return inode{}, false }
