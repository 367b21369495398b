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

// sharedInode returns the inode of a file that has more than one name.
func sharedInode(info fs.FileInfo) (inode, bool) {
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok || stat.Nlink < 2 {
		return inode{}, false
	}
	return inode{uint64(stat.Dev), stat.Ino}, true //nolint:unconvert // Dev's type differs between systems
}
