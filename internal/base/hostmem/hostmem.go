// Package hostmem holds large arrays outside Go's heap where it can, so that
// they get huge pages, go back to the system when freed, and do not double the
// garbage collector's target.
package hostmem

import "unsafe"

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

// assumedTotal stands for the machine's memory where the system does not tell it.
const assumedTotal = 8 << 30
