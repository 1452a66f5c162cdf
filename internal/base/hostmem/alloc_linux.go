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
func Discard(b []byte) { advise(b, unix.MADV_DONTNEED) }

// PreferHugePages asks for them for a fresh block of Go's heap, if it is large. That saves page faults.
func PreferHugePages(b []byte) {
	if len(b) >= 4<<20 {
		advise(b, unix.MADV_HUGEPAGE)
	}
}

func advise(b []byte, advice int) {
	page := os.Getpagesize()
	if skip := int(-uintptr(unsafe.Pointer(unsafe.SliceData(b))) % uintptr(page)); len(b)-skip >= page {
		_ = unix.Madvise(b[skip:][:(len(b)-skip)/page*page], advice) // a refusal changes nothing
	}
}

// Mapped reports whether a block of n bytes lies outside Go's heap, on pages of its own.
func Mapped(n int) bool { return n >= mapFrom }
