//go:build !unix

package main

import (
	"io/fs"
	"os"
)

const openFlags = os.O_RDONLY

type inode struct{}

// sharedInode finds no hard links here, so they count as copies.
func sharedInode(fs.FileInfo) (inode, bool) { return inode{}, false }
