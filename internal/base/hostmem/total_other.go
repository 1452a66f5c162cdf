//go:build !linux && !darwin && !windows

package hostmem

// Total returns the machine's memory.
func Total() int64 { return assumedTotal }
