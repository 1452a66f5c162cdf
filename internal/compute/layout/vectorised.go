package layout

import (
	"runtime"

	"golang.org/x/sys/cpu"
)

// Vectorised reports whether the Go backend's hot loops have assembly on this processor, in the given precision.
func Vectorised(double bool) bool {
	return !double && runtime.GOARCH == "amd64" && cpu.X86.HasAVX2 && cpu.X86.HasFMA
}
