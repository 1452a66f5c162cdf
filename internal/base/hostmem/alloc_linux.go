package hostmem

import (
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/gpurecon/gpurecon/internal/base/units"
)

// mapFrom is the least size that is worth a mapping of its own.
const mapFrom = 256 << 10

// Alloc returns n zero bytes, which must be given to Free.
func Alloc(n int) ([]byte, error) {
	if !Mapped(n) {
		return onHeap(n), nil
	}
	b, err := unix.Mmap(-1, 0, n, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil, fmt.Errorf("the system refused %s of memory: %w", units.Bytes(int64(n)), err)
	}
	_ = unix.Madvise(b, unix.MADV_HUGEPAGE) // a hint, which kernels without huge pages refuse
	return b, nil
}

// Free releases a block from Alloc.
func Free(b []byte) {
	if Mapped(len(b)) {
		_ = unix.Munmap(b) // fails only for a block that is not Alloc's
	}
}

// Discard gives the system the pages that lie wholly within b, which may be on
// Go's heap. What b holds is unspecified afterwards.
func Discard(b []byte) {
	page := os.Getpagesize()
	if skip := int(-uintptr(unsafe.Pointer(unsafe.SliceData(b))) % uintptr(page)); len(b)-skip >= page {
		_ = unix.Madvise(b[skip:][:(len(b)-skip)/page*page], unix.MADV_DONTNEED) // a refusal only keeps the memory
	}
}

// Mapped reports whether a block of n bytes lies outside Go's heap, on pages of its own.
func Mapped(n int) bool { return n >= mapFrom }
