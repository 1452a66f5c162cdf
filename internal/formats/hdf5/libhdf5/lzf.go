package libhdf5

import (
	"runtime"
	"unsafe"

	"github.com/ebitengine/purego"
	"github.com/gpurecon/gpurecon/internal/base/dynlib"
)

// lzfFilter is the number of h5py's LZF compression, which libhdf5 itself lacks.
const lzfFilter = 32000

// mostLZF is the most bytes that one packed byte can stand for.
const mostLZF = 88

// filterClass is H5Z_class2_t.
type filterClass struct {
	version, id      int32
	encodes, decodes uint32
	name             unsafe.Pointer
	_, _             uintptr
	run              uintptr
}

// lzf is kept for ever, since the library keeps the address of its name.
var lzf struct {
	filterClass
	runtime.Pinner
}

// registerLZF teaches the library to read LZF. If that fails, the filter stays unavailable.
func (l *library) registerLZF() {
	if l.symbol("H5allocate_memory") == 0 || l.symbol("H5Zregister") == 0 {
		return
	}
	name := cString("lzf")
	lzf.Pin(name)
	lzf.filterClass = filterClass{version: 1, id: lzfFilter, decodes: 1, name: name, run: purego.NewCallback(l.runLZF)}
	l.raw("H5Zregister", uintptr(unsafe.Pointer(&lzf.filterClass)))
}

// runLZF is an H5Z_func_t: it replaces the buffer by its unpacked bytes, and returns
// their number, or 0 for failure. The filter's third setting is a chunk's size.
func (l *library) runLZF(flags, count, settings, length, capacity, buffer uintptr) uintptr {
	const reverse = 0x100
	if flags&reverse == 0 || count < 3 {
		return 0
	}
	held := dynlib.Pointer[uintptr](buffer)
	size := uintptr(dynlib.Pointer[[3]uint32](settings)[2]) + 4 // and a checksum from an earlier filter
	if size = min(size, length*mostLZF); size == 0 {
		return 0
	}
	result := l.raw("H5allocate_memory", size, 0)
	if result == 0 {
		return 0
	}
	n := unpackLZF(unsafe.Slice(dynlib.Pointer[byte](result), size), unsafe.Slice(dynlib.Pointer[byte](*held), length))
	if n > 0 {
		*held, result, *dynlib.Pointer[uintptr](capacity) = result, *held, size
	}
	l.raw("H5free_memory", result)
	return uintptr(n)
}

// unpackLZF returns the number of bytes that src gives, or 0 if it is damaged.
// A control byte below 32 precedes that many literal bytes and one more. Any
// other holds the length of a repeat, and the high bits of how far back it starts.
func unpackLZF(dst, src []byte) (n int) {
	for len(src) > 1 {
		control := int(src[0])
		if src = src[1:]; control < 32 {
			if control >= min(len(src), len(dst)-n) {
				return 0
			}
			n += copy(dst[n:], src[:control+1])
			src = src[control+1:]
			continue
		}
		length := control>>5 + 2
		if length == 9 {
			length, src = length+int(src[0]), src[1:]
		}
		if len(src) == 0 {
			return 0
		}
		back := (control&31)<<8 + int(src[0]) + 1
		if src = src[1:]; back > n || length > len(dst)-n {
			return 0
		}
		for end := n + length; n < end; n++ {
			dst[n] = dst[n-back]
		}
	}
	if len(src) > 0 {
		return 0
	}
	return n
}
