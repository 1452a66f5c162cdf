package spill

import "golang.org/x/sys/windows"

// FreeSpace returns the bytes that may be written in a folder, or -1 if that is unknown.
func FreeSpace(folder string) int64 {
	var free uint64
	if name, err := windows.UTF16PtrFromString(folder); err != nil || windows.GetDiskFreeSpaceEx(name, &free, nil, nil) != nil {
		return -1
	}
	return int64(free)
}
