package spill

import (
	"os"
	"runtime"
)

// Folder returns the folder for large temporary files. It avoids Linux's /tmp,
// which is often in memory, unless TMPDIR asks for it.
func Folder() string {
	const onDisk = "/var/tmp"
	if runtime.GOOS == "linux" && os.Getenv("TMPDIR") == "" && FreeSpace(onDisk) > 0 {
		return onDisk
	}
	return os.TempDir()
}
