//go:build linux || darwin

package array

import "golang.org/x/sys/unix"

// freeSpace returns the bytes that may be written in a folder, or 0 if that is unknown.
func freeSpace(folder string) int64 {
	var disk unix.Statfs_t
	if unix.Access(folder, unix.W_OK) != nil || unix.Statfs(folder, &disk) != nil {
		return 0
	}
	return int64(disk.Bavail) * int64(disk.Bsize)
}
