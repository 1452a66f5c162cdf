// Package itk reads and writes MetaImage and NRRD, the volumes of ITK and 3D Slicer. Each is a header of text,
// with the values after it or in a file of their own, and lists its axes fastest first.
//
// Values are stored in our order, in which y falls with the row. The header says so in its directions,
// and those programs then show every value at its true position.
package itk

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"compress/zlib"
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

// Opener reads the header of a file of the given size. If that names another file for the values,
// it calls other, and is done with r. Closing the source closes the file that holds the values.
type Opener func(r io.ReaderAt, size int64, other OtherFile) (array.Source, error)

// OtherFile opens a file that a header names.
type OtherFile func(name string) (r io.ReaderAt, size int64, err error)

const maxHeader = 1 << 20

// listOfFiles stands in place of a name, perhaps with the axes of each file.
var listOfFiles = regexp.MustCompile(`^LIST(\s+\d+[dD]?)?$`)

// header is what both formats say. Its lists are fastest axis first, and it keeps the first error.
type header struct {
	fields          map[string]string // by key in lower case
	sizes           []int
	spacing, origin []float64
	directions      []float64 // each axis's in turn, or nil if they are the coordinates' own
	info            array.Info
	bigEndian       bool
	compressed      bool
	file            string // "" if the values follow the header
	length          int64  // of the header
	skip            int64  // bytes before the values; -1 if they end the file
	err             error
}

// readHeader reads lines of a key, a separator and a value, up to the one that last accepts.
func readHeader(r io.ReaderAt, size int64, separator string, last func(key string) bool) *header {
	raw := make([]byte, min(size, maxHeader))
	h := &header{fields: map[string]string{}, err: array.ReadAt(r, raw, 0)}
	for line := range bytes.Lines(raw) {
		h.length += int64(len(line))
		key, value, _ := strings.Cut(strings.TrimPrefix(string(line), "\ufeff"), separator)
		key = strings.ToLower(strings.TrimSpace(key))
		if h.fields[key] = strings.TrimSpace(value); last(key) {
			return h
		}
	}
	if size > maxHeader {
		h.fail("its header does not end within the limit of %d MiB: %w", maxHeader>>20, array.ErrTruncated)
	}
	return h
}

func (h *header) fail(format string, args ...any) {
	if h.err == nil {
		h.err = fmt.Errorf(format, args...)
	}
}

// get returns the value of the first of a field's names that is there.
func (h *header) get(names ...string) string {
	for _, name := range names {
		if value := h.fields[strings.ToLower(name)]; value != "" {
			return value
		}
	}
	return ""
}

// numbers returns a field's numbers, without NRRD's brackets and its words for none.
func (h *header) numbers(names ...string) (values []float64) {
	for field := range strings.FieldsFuncSeq(h.get(names...), func(r rune) bool { return strings.ContainsRune(" \t(),", r) }) {
		if field == "none" || strings.EqualFold(field, "nan") {
			continue
		}
		v, err := text.ParseFloat(field)
		if err != nil {
			h.fail("its %s: %w", names[0], err)
		}
		values = append(values, v)
	}
	return values
}

func (h *header) wholeNumbers(names ...string) (values []int) {
	for field := range strings.FieldsSeq(h.get(names...)) {
		n, err := strconv.Atoi(field)
		if err != nil {
			h.fail("its %s has %s, which is not a whole number", names[0], text.Quote(field))
		}
		values = append(values, n)
	}
	return values
}

// open returns the values that the header describes.
func (h *header) open(r io.ReaderAt, size int64, other OtherFile) (array.Source, error) {
	if len(h.sizes) == 0 {
		h.fail("its header gives no sizes: %w", array.ErrTruncated)
	}
	if listOfFiles.MatchString(h.file) || strings.Contains(h.file, "%") && strings.Contains(h.file, " ") {
		h.fail("its values lie in several files, which cannot be read; save them as one")
	}
	if h.skip < -1 || h.skip > array.MaxElements || h.skip != 0 && h.compressed {
		h.fail("it asks to skip %d bytes of its data, which cannot be done; save it again", h.skip)
	}
	h.describe()
	if h.err == nil {
		h.err = array.CheckShape(h.info.Shape)
	}
	if h.err == nil && h.file != "" {
		h.length = 0
		r, size, h.err = other(h.file)
	}
	if h.err != nil {
		return nil, h.err
	}
	s, err := h.values(r, size)
	if c, ok := r.(io.Closer); ok && err != nil {
		c.Close()
	}
	return s, err
}

// describe fills in the shape and the grid. The origin is kept only if the axes run as ours do.
func (h *header) describe() {
	n := len(h.sizes)
	h.info.Shape = reversed(h.sizes)
	if n > 0 && len(h.spacing) == n && slices.Min(h.spacing) > 0 {
		h.info.Spacing = reversed(h.spacing)
	}
	if len(h.origin) == n && n > 0 && slices.Equal(h.directions, directions(n)) {
		h.info.Origin = reversed(h.origin)
	}
}

func (h *header) values(r io.ReaderAt, size int64) (array.Source, error) {
	need := int64(h.info.Len()) * int64(h.info.Type.Size())
	flat := &array.Flat{File: r, Offset: h.length + h.skip, Array: h.info, BigEndian: h.bigEndian}
	if h.skip < 0 {
		flat.Offset = max(h.length, size-need)
	}
	if !h.compressed {
		return flat, flat.Check(size)
	}
	flat.Offset, flat.Array.Spooled = 0, true
	flat.File = array.Unpack(func() (io.Reader, error) {
		in := bufio.NewReader(io.NewSectionReader(r, h.length, size-h.length))
		if magic, _ := in.Peek(2); string(magic) == "\x1f\x8b" {
			return gzip.NewReader(in)
		}
		return zlib.NewReader(in)
	}, need, r)
	return flat, array.CheckExpansion(need, size-h.length)
}

var errText = errors.New("its values are written as text, which cannot be read; save them as binary, raw or with gzip")

// directions returns the direction of each of n axes in turn: the second, y, falls.
func directions(n int) []float64 {
	all := make([]float64, n*n)
	for k := range n {
		all[k*n+k] = 1
	}
	if n > 1 {
		all[n+1] = -1
	}
	return all
}

func reversed[T any](values []T) []T {
	values = slices.Clone(values)
	slices.Reverse(values)
	return values
}

func join[T any](values []T, separator string) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(values), "[]"), " ", separator)
}
