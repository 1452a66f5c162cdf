package hostmem

import "golang.org/x/sys/unix"

// Total returns the machine's memory.
func Total() int64 {
	total, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return assumedTotal
	}
	return int64(total)
}
