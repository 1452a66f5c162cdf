package mat

import (
	"bufio"
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// The types of data element that are not plain numbers.
const (
	miMatrix     = 14
	miCompressed = 15
	miUTF8       = 16
)

// storedTypes gives the numbers in each type of data element. 17 and 18 are UTF-16 and UTF-32.
var storedTypes = map[uint32]array.Type{
	1: array.Int8, 2: array.Uint8, 3: array.Int16, 4: array.Uint16, 5: array.Int32, 6: array.Uint32,
	7: array.Float32, 9: array.Float64, 12: array.Int64, 13: array.Uint64, 17: array.Uint16, 18: array.Uint32,
}

// The classes of array, from 1, up to the first of numbers; then those of numbers.
var (
	classKinds = []Kind{Cell, Struct, Other, Text, Sparse}
	classTypes = []array.Type{
		array.Float64, array.Float32, array.Int8, array.Uint8, array.Int16,
		array.Uint16, array.Int32, array.Uint32, array.Int64, array.Uint64,
	}
)

const (
	opaqueClass = 17
	complexFlag = 1 << 11
	logicalFlag = 1 << 9
	// maxNames is the most bytes of a name, of a struct's field names, or of a list of sizes.
	maxNames = 1 << 20
	// maxVariables is the most variables in a file.
	maxVariables = 100_000
	// headBytes of a compressed variable are enough to hold its name.
	headBytes = 4096
)

var errV73 = errors.New("version 7.3")

func damaged(format string, args ...any) error {
	return fmt.Errorf(format+": %w", append(args, array.ErrTruncated)...)
}

// element is a stretch of a file, or of an unpacked variable.
type element struct {
	kind     uint32
	file     io.ReaderAt
	from, to int64
	order    binary.ByteOrder
}

func (e element) size() int64 { return e.to - e.from }

// next takes the first data element off the front of e.
func (e *element) next() (element, error) {
	var tag [8]byte
	if e.size() < 8 {
		return element{}, damaged("it ends where more should follow")
	}
	if err := array.ReadAt(e.file, tag[:], e.from); err != nil {
		return element{}, err
	}
	first := *e
	first.kind = e.order.Uint32(tag[:])
	if short := int64(first.kind >> 16); short != 0 {
		first.kind, first.from, first.to = first.kind&0xffff, e.from+4, e.from+4+min(short, 4)
		e.from += 8
		return first, nil
	}
	size := int64(e.order.Uint32(tag[4:]))
	first.from, first.to = e.from+8, e.from+8+size
	if err := array.CheckStored(size, e.size()-8); err != nil {
		return element{}, err
	}
	if e.from = first.to; first.kind != miCompressed {
		e.from = min(e.to, e.from+(-size&7))
	}
	return first, nil
}

func (e element) bytes(limit int64) ([]byte, error) {
	if e.size() > limit {
		return nil, damaged("%d bytes are beyond the limit of %d for this part", e.size(), limit)
	}
	raw := make([]byte, e.size())
	return raw, array.ReadAt(e.file, raw, e.from)
}

// nextBytes takes a short data element, such as a name.
func (e *element) nextBytes() ([]byte, error) {
	first, err := e.next()
	if err != nil {
		return nil, err
	}
	return first.bytes(maxNames)
}

// nextInts takes a short data element of at least one 32-bit integer.
func (e *element) nextInts() ([]int, error) {
	raw, err := e.nextBytes()
	if err == nil && len(raw) < 4 {
		err = damaged("a header is empty")
	}
	values := make([]int, len(raw)/4)
	for i := range values {
		values[i] = int(int32(e.order.Uint32(raw[4*i:])))
	}
	return values, err
}

// source returns the element's numbers with the given shape, or for nil as one list. It returns nil for an empty list.
func (e element) source(shape []int) (array.Source, error) {
	t, known := storedTypes[e.kind]
	if !known {
		return nil, damaged("its numbers are of the unknown type %d", e.kind)
	}
	if shape == nil {
		if shape = []int{int(e.size()) / t.Size()}; shape[0] == 0 {
			return nil, nil
		}
	}
	flat := &array.Flat{File: io.NewSectionReader(e.file, e.from, e.size()), Array: array.Info{Shape: shape, Type: t},
		BigEndian: e.order == binary.BigEndian}
	return flat, flat.Check(e.size())
}

// unpack returns the matrix in a compressed element, or only its first bytes.
func (e element) unpack(headOnly bool) (element, error) {
	var tag [8]byte
	open := func() (io.Reader, error) {
		r, err := zlib.NewReader(bufio.NewReader(io.NewSectionReader(e.file, e.from, e.size())))
		if err == nil {
			_, err = io.ReadFull(r, tag[:])
		}
		return r, err
	}
	r, err := open()
	if err != nil {
		return element{}, damaged("it cannot be unpacked (%v)", err)
	}
	size := int64(e.order.Uint32(tag[4:]))
	if err := array.CheckExpansion(size, e.size()); err != nil {
		return element{}, err
	}
	if !headOnly {
		all := array.Unpack(open, size, nil)
		// Its last byte brings the checksum, which covers a struct's first field too.
		if err := array.ReadAt(all, make([]byte, min(1, size)), max(0, size-1)); err != nil {
			return element{}, errors.Join(err, all.Close())
		}
		return element{kind: e.order.Uint32(tag[:]), file: all, to: size, order: e.order}, nil
	}
	raw := make([]byte, min(size, headBytes))
	if _, err := io.ReadFull(r, raw); err != nil {
		return element{}, damaged("it cannot be unpacked (%v)", err)
	}
	return element{kind: e.order.Uint32(tag[:]), file: bytes.NewReader(raw), to: int64(len(raw)), order: e.order}, nil
}

// variables is the top level of a file. It keeps the variable that it unpacked last.
type variables struct {
	stored   // nil: a struct is asked only for its parts
	elements []element
	last     int
	unpacked element
	files    []io.ReaderAt // the file itself, and the temporary ones of large variables
}

func (all *variables) Close() (err error) {
	for _, file := range all.files {
		if c, ok := file.(io.Closer); ok {
			err = errors.Join(err, c.Close())
		}
	}
	return err
}

// isV4 reports whether a file begins with the five numbers of a version 4 matrix: the digits of its
// byte order, type and kind, then its rows, its columns, whether it is complex, and the length of its name.
func isV4(file io.ReaderAt) bool {
	var head [20]byte
	if array.ReadAt(file, head[:], 0) != nil {
		return false
	}
	return slices.ContainsFunc([]binary.ByteOrder{binary.LittleEndian, binary.BigEndian}, func(order binary.ByteOrder) bool {
		digits, complex, name := order.Uint32(head[:]), order.Uint32(head[12:]), order.Uint32(head[16:])
		return digits < 5000 && digits%1000 < 60 && digits%10 < 3 && complex < 2 && name > 1 && name < 256
	})
}

func openV5(file io.ReaderAt, size int64) (*Value, error) {
	if isV4(file) {
		return nil, errors.New("it is a MAT file of version 4, which cannot be read; load it in MATLAB or Octave, and save it with -v7")
	}
	header := make([]byte, headerBytes)
	if err := array.ReadAt(file, header, 0); err != nil {
		return nil, err
	}
	rest := element{file: file, from: headerBytes, to: size, order: binary.LittleEndian}
	switch string(header[124:]) {
	case "\x00\x01IM":
	case "\x01\x00MI":
		rest.order = binary.BigEndian
	case "\x00\x02IM", "\x02\x00MI":
		return nil, errV73
	default:
		return nil, errors.New("it is not a MAT file of version 5 or 7.3; in MATLAB or Octave, save it with -v7")
	}
	all := &variables{last: -1, files: []io.ReaderAt{file}}
	root := &Value{Kind: Struct, Shape: []int{1, 1}, stored: all}
	for count := 0; rest.size() > 0; count++ {
		if count == maxVariables {
			return nil, fmt.Errorf("it has more variables than the limit of %d", maxVariables)
		}
		e, err := rest.next()
		head := e
		if err == nil && e.kind == miCompressed {
			head, err = e.unpack(true)
		}
		var v *Value
		if err == nil {
			v, _, err = head.header()
		}
		if err != nil {
			return nil, fmt.Errorf("variable %d: %w", count+1, err)
		}
		if v.Name != "" && step.FindString(v.Name) == v.Name { // the state of objects has no name
			root.Fields, all.elements = append(root.Fields, v.Name), append(all.elements, e)
		}
	}
	return root, nil
}

func (all *variables) part(_, field int) (*Value, error) {
	e := all.elements[field]
	if e.kind != miCompressed {
		return e.value()
	}
	if all.last != field {
		unpacked, err := e.unpack(false)
		if err != nil {
			return nil, err
		}
		all.last, all.unpacked = field, unpacked
		if unpacked.size() > array.HeldBytes {
			all.elements[field], all.files = unpacked, append(all.files, unpacked.file)
		}
	}
	return all.unpacked.value()
}

// matrix is what follows an array's name.
type matrix struct {
	body    element
	logical bool
	fields  int       // of each struct; 1 for a cell
	parts   []element // those found so far
}

// header reads an array's class, shape and name.
func (e element) header() (*Value, *matrix, error) {
	if e.kind != miMatrix {
		return nil, nil, damaged("an element of type %d stands where an array should", e.kind)
	}
	v := &Value{Kind: Numbers, Shape: []int{0, 0}}
	if e.size() == 0 {
		return v, &matrix{}, nil
	}
	flags, err := e.nextInts()
	if err != nil {
		return nil, nil, err
	}
	class := flags[0] & 0xff
	switch number := class - 1 - len(classKinds); {
	case class == 0 || number >= len(classTypes) || flags[0]&complexFlag != 0:
		v.Kind = Other
	case number < 0:
		v.Kind = classKinds[class-1]
	default:
		v.Type = classTypes[number]
	}
	if class == opaqueClass {
		v.Shape = []int{1, 1}
	} else if v.Shape, err = e.nextInts(); err != nil {
		return nil, nil, err
	}
	name, err := e.nextBytes()
	if v.Name = string(name); err == nil {
		err = checkShape(v)
	}
	return v, &matrix{body: e, logical: flags[0]&logicalFlag != 0, fields: 1}, err
}

func (e element) value() (*Value, error) {
	v, m, err := e.header()
	if err != nil {
		return nil, err
	}
	if v.stored = m; v.Kind == Struct {
		if v.Fields, err = m.body.nextFields(); err != nil {
			return nil, err
		}
		m.fields = len(v.Fields)
	}
	if (v.Kind == Struct || v.Kind == Cell) && m.fields > 0 && int64(v.Len()) > m.body.size()/8/int64(m.fields) {
		return nil, damaged("%d bytes cannot hold a %s of %s", m.body.size(), v.Kind, array.ShapeString(v.Shape))
	}
	return v, nil
}

func (e *element) nextFields() (names []string, err error) {
	width, err := e.nextInts()
	if err != nil {
		return nil, err
	}
	raw, err := e.nextBytes()
	if err != nil || len(raw) == 0 {
		return nil, err
	}
	if width[0] < 1 {
		return nil, damaged("its field names are %d bytes long", width[0])
	}
	for padded := range slices.Chunk(raw, width[0]) {
		name, _, _ := strings.Cut(string(padded), "\x00")
		names = append(names, name)
	}
	return names, nil
}

func (m *matrix) part(element, field int) (*Value, error) {
	i := element*m.fields + field
	for len(m.parts) <= i {
		part, err := m.body.next()
		if err != nil {
			return nil, err
		}
		m.parts = append(m.parts, part)
	}
	return m.parts[i].value()
}

func (m *matrix) numbers(v *Value) (array.Source, error) {
	rest := m.body
	data, err := rest.next()
	if err != nil {
		return nil, err
	}
	if data.kind == miUTF8 && v.Kind == Text {
		raw, err := data.bytes(maxNames)
		var codes []float64
		for _, unit := range utf16.Encode([]rune(string(raw))) {
			codes = append(codes, float64(unit))
		}
		return &array.Array{Shape: []int{len(codes)}, Data: codes}, err
	}
	shape := slices.Clone(v.Shape)
	slices.Reverse(shape)
	return data.source(shape)
}

func (m *matrix) columns() (starts, rows, values array.Source, err error) {
	rest := m.body
	for _, s := range []*array.Source{&rows, &starts, &values} {
		// MATLAB labels a logical matrix's bytes as doubles. They are all 1.
		if s == &values && m.logical {
			break
		}
		data, err := rest.next()
		if err == nil {
			*s, err = data.source(nil)
		}
		if err != nil {
			return nil, nil, nil, err
		}
	}
	if starts == nil {
		return nil, nil, nil, errColumns
	}
	if values == nil && !m.logical {
		rows = nil
	}
	return starts, rows, values, nil
}
