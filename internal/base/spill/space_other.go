//go:build !linux && !darwin && !windows

package spill

// FreeSpace returns -1, for unknown.
func FreeSpace(string) int64 { return -1 }
