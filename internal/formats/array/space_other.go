//go:build !linux && !darwin && !windows

package array

// freeSpace is unknown on this system.
func freeSpace(string) int64 { return 0 }
