// Package hostmem holds large arrays outside Go's heap where it can, so that
// they get huge pages, go back to the system when freed, and do not double the
// garbage collector's target.
package hostmem

import (
	"fmt"
	"unsafe"
)

// Number is an element of a block.
type Number interface {
	~uint8 | ~uint16 | ~uint32 | ~int32 | ~int64 | ~float32 | ~float64
}

// View returns b's memory as numbers.
func View[T Number](b []byte) []T {
	var zero T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(b))), len(b)/int(unsafe.Sizeof(zero)))
}

// Bytes returns v's memory as bytes.
func Bytes[T Number](v []T) []byte {
	var zero T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(v))), len(v)*int(unsafe.Sizeof(zero)))
}

// line is the alignment of every block: a cache line.
const line = 64

// onHeap returns n aligned zeros that the garbage collector frees.
func onHeap(n int) []byte {
	b := make([]byte, n+line)
	skip := int(-uintptr(unsafe.Pointer(&b[0])) % line)
	return b[skip : skip+n : skip+n]
}

// Format writes a number of bytes for people.
func Format(bytes int64) string {
	size, units := float64(bytes), []string{"B", "KiB", "MiB", "GiB", "TiB", "PiB"}
	for size >= 1024 && len(units) > 1 {
		size, units = size/1024, units[1:]
	}
	if size >= 100 || len(units) == 6 {
		return fmt.Sprintf("%.0f %s", size, units[0])
	}
	return fmt.Sprintf("%.1f %s", size, units[0])
}

// assumedTotal stands for the machine's memory where the system does not tell it.
const assumedTotal = 8 << 30
