// Package npy reads and writes NumPy's NPY files, and NPZ archives of them,
// including SciPy's sparse matrices.
package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

const (
	magic     = "\x93NUMPY"
	maxHeader = 1 << 16
)

// codes are NumPy's type codes, in the order of array.Type.
var codes = []string{"f8", "f4", "f2", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"}

type header struct {
	descr   string // such as "<f4"
	fortran bool
	shape   []int
	length  int64 // bytes before the data
}

var (
	descrKey   = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([^'"]+)['"]|(\[))`)
	fortranKey = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeKey   = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`)
)

func readHeader(r io.ReaderAt) (header, error) {
	var start [12]byte
	if err := array.ReadAt(r, start[:8], 0); err != nil {
		return header{}, err
	}
	if string(start[:6]) != magic {
		return header{}, errors.New("it is not an NPY file, despite its name; write it with numpy.save")
	}
	at := 10
	switch version := start[6]; version {
	case 1:
	case 2, 3:
		at = 12
	default:
		return header{}, fmt.Errorf("NPY version %d is unknown; save it as version 1, 2 or 3", version)
	}
	if err := array.ReadAt(r, start[8:at], 8); err != nil {
		return header{}, err
	}
	n := binary.LittleEndian.Uint32(start[8:])
	if n > maxHeader {
		return header{}, fmt.Errorf("its header of %d bytes is beyond the limit of %d: %w", n, maxHeader, array.ErrTruncated)
	}
	dict := make([]byte, n)
	if err := array.ReadAt(r, dict, int64(at)); err != nil {
		return header{}, err
	}
	h, err := parseDict(string(dict))
	h.length = int64(at) + int64(n)
	return h, err
}

func parseDict(dict string) (header, error) {
	descr, fortran, shape := descrKey.FindStringSubmatch(dict), fortranKey.FindStringSubmatch(dict), shapeKey.FindStringSubmatch(dict)
	if descr == nil || fortran == nil || shape == nil {
		return header{}, fmt.Errorf("its header lacks descr, fortran_order or shape: %w", array.ErrTruncated)
	}
	h := header{descr: descr[1], fortran: fortran[1] == "True"}
	if descr[2] != "" {
		h.descr = "records"
	}
	for field := range strings.FieldsFuncSeq(shape[1], func(r rune) bool { return r == ',' || r == ' ' }) {
		size, err := strconv.Atoi(strings.TrimSuffix(field, "L"))
		if err != nil || size < 0 {
			return header{}, fmt.Errorf("its shape has the size %s: %w", text.Quote(field), array.ErrTruncated)
		}
		h.shape = append(h.shape, size)
	}
	if h.shape == nil {
		h.shape = []int{1}
	}
	return h, nil
}

func (h header) code() string { return strings.TrimLeft(h.descr, "<>|=") }

func (h header) elementType() (array.Type, error) {
	if h.code() == "b1" {
		return array.Uint8, nil
	}
	if i := slices.Index(codes, h.code()); i >= 0 {
		return array.Type(i), nil
	}
	return 0, fmt.Errorf("its elements are of type %s, and only real numbers can be read; convert them with astype(\"float32\")",
		text.Quote(h.descr))
}

// flat returns the elements in their stored order.
func (h header) flat(r io.ReaderAt, size int64) (*array.Flat, error) {
	t, err := h.elementType()
	if err != nil {
		return nil, err
	}
	f := &array.Flat{File: r, Offset: h.length, Array: array.Info{Shape: slices.Clone(h.shape), Type: t}, BigEndian: h.descr[0] == '>'}
	if h.fortran {
		slices.Reverse(f.Array.Shape)
	}
	return f, f.Check(size)
}

// Open reads the header of an NPY file of the given size. Closing the source closes r.
func Open(r io.ReaderAt, size int64) (array.Source, error) {
	h, err := readHeader(r)
	if err != nil {
		return nil, err
	}
	f, err := h.flat(r, size)
	if err != nil {
		return nil, err
	}
	return h.ordered(f), nil
}

// ordered returns the stored elements in C order.
func (h header) ordered(stored array.Source) array.Source {
	if h.fortran {
		return array.Reverse(stored)
	}
	return stored
}

// Create starts an NPY file.
func Create(file array.File, info array.Info) (array.Sink, error) {
	return array.NewFlatSink(file, formatHeader(descrOf(info.Type), info.Shape), info)
}

func descrOf(t array.Type) string { return "<" + codes[t] }

func formatHeader(descr string, shape []int) []byte {
	sizes := ""
	for _, size := range shape {
		sizes += strconv.Itoa(size) + ","
	}
	dict := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }", descr, sizes)
	dict += strings.Repeat(" ", 63-(10+len(dict))%64) + "\n" // the data begin at a multiple of 64
	return append(binary.LittleEndian.AppendUint16([]byte(magic+"\x01\x00"), uint16(len(dict))), dict...)
}
