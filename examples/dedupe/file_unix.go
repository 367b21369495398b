//go:build unix

package main

import (
	"io/fs"
	"os"
	"syscall"
)

// openFlags keep an open from hanging on a named pipe that has just replaced a file.
const openFlags = os.O_RDONLY | syscall.O_NONBLOCK

// An inode is what the names of a hard-linked file share.
type inode struct{ device, number uint64 }

// inodeOf returns the inode of a file, and whether that has more than one name.
func inodeOf(info fs.FileInfo) (id inode, shared bool) {
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return inode{}, false
	}
	return inode{uint64(stat.Dev), stat.Ino}, stat.Nlink > 1 //nolint:unconvert // Dev's type differs between systems
}
