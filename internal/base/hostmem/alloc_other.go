//go:build !linux

package hostmem

// Alloc returns n zero bytes, which must be given to Free.
func Alloc(n int) ([]byte, error) { return onHeap(n), nil }

// Free releases a block from Alloc.
func Free([]byte) {}

// Discard may give b's memory back to the system. What b holds is unspecified afterwards.
func Discard([]byte) {}

// PreferHugePages does nothing here.
func PreferHugePages([]byte) {}

// Mapped reports whether a block of n bytes lies outside Go's heap, on pages of its own.
func Mapped(int) bool { return false }
