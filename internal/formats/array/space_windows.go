package array

import "golang.org/x/sys/windows"

// freeSpace returns the bytes that may be written in a folder, or 0 if that is unknown.
func freeSpace(folder string) int64 {
	var free uint64
	name, err := windows.UTF16PtrFromString(folder)
	if err != nil || windows.GetDiskFreeSpaceEx(name, &free, nil, nil) != nil {
		return 0
	}
	return int64(free)
}
