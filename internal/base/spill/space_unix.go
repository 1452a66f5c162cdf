//go:build linux || darwin

package spill

import "golang.org/x/sys/unix"

// FreeSpace returns the bytes that may be written in a folder, or -1 if that is unknown.
func FreeSpace(folder string) int64 {
	var disk unix.Statfs_t
	switch {
	case unix.Access(folder, unix.W_OK) != nil:
		return 0
	case unix.Statfs(folder, &disk) != nil:
		return -1
	}
	return int64(disk.Bavail) * int64(disk.Bsize)
}
