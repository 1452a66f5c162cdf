package array

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"unsafe"
)

// Type is the kind of number that a file stores.
type Type int

// The element types.
const (
	Float64 Type = iota
	Float32
	Float16
	Uint8
	Int8
	Uint16
	Int16
	Uint32
	Int32
	Uint64
	Int64
)

var (
	typeNames = []string{"float64", "float32", "float16", "uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64"}
	typeSizes = []int{8, 4, 2, 1, 1, 2, 2, 4, 4, 8, 8}
)

// String returns NumPy's name for the type.
func (t Type) String() string { return typeNames[t] }

// Size returns the bytes of one element.
func (t Type) Size() int { return typeSizes[t] }

// Integer reports whether the type holds whole numbers.
func (t Type) Integer() bool { return t >= Uint8 }

// ParseType returns the type with NumPy's name, such as "uint16".
func ParseType(name string) (Type, error) {
	if i := slices.Index(typeNames, strings.ToLower(name)); i >= 0 {
		return Type(i), nil
	}
	return 0, fmt.Errorf("unknown element type %q: use one of %s", name, strings.Join(typeNames, ", "))
}

// Number is what Bytes, Decode and Append work on.
type Number interface {
	Float | int8 | uint8 | int16 | uint16 | int32 | uint32 | int64 | uint64
}

var hostIsBig = binary.NativeEndian.Uint16([]byte{0, 1}) == 1

// Bytes returns the memory of values, without copying.
func Bytes[T Number](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(values[0])))
}

// view returns raw's memory as numbers, without copying.
func view[T Number](raw []byte) []T {
	var one T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(raw))), len(raw)/int(unsafe.Sizeof(one)))
}

// Convert fills dst from the start of src.
func Convert[To, From Number](dst []To, src []From) {
	if same, ok := any(src).([]To); ok {
		copy(dst, same)
		return
	}
	for i, v := range src[:len(dst)] {
		dst[i] = To(v)
	}
}

// Decode converts len(dst) elements of type t from raw. It may reorder raw's bytes.
func Decode[T Number](dst []T, raw []byte, t Type, bigEndian bool) {
	if len(dst) == 0 {
		return
	}
	raw = raw[:len(dst)*t.Size()]
	if bigEndian != hostIsBig {
		Swap(raw, t.Size())
	}
	switch t {
	case Float64:
		Convert(dst, view[float64](raw))
	case Float32:
		Convert(dst, view[float32](raw))
	case Float16:
		for i, bits := range view[uint16](raw) {
			dst[i] = T(half(bits))
		}
	case Uint8:
		Convert(dst, raw)
	case Int8:
		Convert(dst, view[int8](raw))
	case Uint16:
		Convert(dst, view[uint16](raw))
	case Int16:
		Convert(dst, view[int16](raw))
	case Uint32:
		Convert(dst, view[uint32](raw))
	case Int32:
		Convert(dst, view[int32](raw))
	case Uint64:
		Convert(dst, view[uint64](raw))
	case Int64:
		Convert(dst, view[int64](raw))
	}
}

// Append appends values to raw as little-endian elements of type t, which is
// Float32, Float64, Uint8, Uint16, Int32 or Int64.
func Append[T Number](raw []byte, values []T, t Type) []byte {
	if len(values) == 0 {
		return raw
	}
	at, n := len(raw), len(values)*t.Size()
	raw = slices.Grow(raw, n)[:at+n]
	switch t {
	case Float32:
		Convert(view[float32](raw[at:]), values)
	case Uint8:
		Convert(raw[at:], values)
	case Uint16:
		Convert(view[uint16](raw[at:]), values)
	case Int32:
		Convert(view[int32](raw[at:]), values)
	case Int64:
		Convert(view[int64](raw[at:]), values)
	default:
		Convert(view[float64](raw[at:]), values)
	}
	if hostIsBig {
		Swap(raw[at:], t.Size())
	}
	return raw
}

// Swap reverses the bytes of each element of raw.
func Swap(raw []byte, size int) {
	switch size {
	case 2:
		for i := 0; i+2 <= len(raw); i += 2 {
			raw[i], raw[i+1] = raw[i+1], raw[i]
		}
	case 4:
		for i := 0; i+4 <= len(raw); i += 4 {
			binary.LittleEndian.PutUint32(raw[i:], binary.BigEndian.Uint32(raw[i:]))
		}
	case 8:
		for i := 0; i+8 <= len(raw); i += 8 {
			binary.LittleEndian.PutUint64(raw[i:], binary.BigEndian.Uint64(raw[i:]))
		}
	}
}

// half converts an IEEE 754 binary16 number.
func half(bits uint16) float32 {
	sign, exponent, fraction := uint32(bits>>15)<<31, uint32(bits>>10&31), uint32(bits&1023)
	switch exponent {
	case 0:
		return math.Float32frombits(sign | math.Float32bits(float32(fraction)/(1<<24)))
	case 31:
		return math.Float32frombits(sign | 0xff<<23 | fraction<<13)
	}
	return math.Float32frombits(sign | (exponent+112)<<23 | fraction<<13)
}
