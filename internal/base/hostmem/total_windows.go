package hostmem

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

// Total returns the machine's memory.
func Total() int64 {
	// This is MEMORYSTATUSEX.
	var status struct {
		length, load uint32
		physical     uint64
		_            [6]uint64
	}
	status.length = uint32(unsafe.Sizeof(status))
	query := windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")
	if ok, _, _ := query.Call(uintptr(unsafe.Pointer(&status))); ok == 0 {
		return assumedTotal
	}
	return int64(status.physical)
}
