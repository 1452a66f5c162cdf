// Package raw reads binary files that have no header of their own to describe them.
package raw

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Layout says what a raw file holds.
type Layout struct {
	// Shape is in C order. One size may be 0, and then follows from the file's length.
	Shape     []int
	Type      array.Type
	BigEndian bool
	Offset    int64 // bytes to skip at the start
}

// Example is a layout as ParseLayout takes it.
const Example = "181x2x640,uint16"

// ParseLayout reads a shape, a type, and optionally a byte order and an offset,
// as in "181x2x640,uint16,big,offset=512". "N" is the size that follows from the length.
func ParseLayout(s string) (*Layout, error) {
	l, typed := &Layout{}, false
	for part := range strings.FieldsFuncSeq(strings.ToLower(s), func(r rune) bool { return r == ',' || r == ':' || r == ' ' }) {
		t, notType := array.ParseType(part)
		offset, isOffset := strings.CutPrefix(part, "offset=")
		var err error
		switch {
		case notType == nil:
			l.Type, typed = t, true
		case part == "big", part == "little":
			l.BigEndian = part == "big"
		case isOffset:
			l.Offset, err = strconv.ParseInt(offset, 10, 64)
		default:
			err = l.addSizes(part)
		}
		if err != nil {
			return nil, usage.Errorf("%q in the raw layout is not a shape, a type, big, little or offset=BYTES; an example is %s", part,
				Example)
		}
	}
	if !typed || l.Shape == nil {
		return nil, usage.Errorf("a raw layout needs a shape and a type, as in %s", Example)
	}
	return l, nil
}

func (l *Layout) addSizes(part string) error {
	for field := range strings.SplitSeq(part, "x") {
		if field == "n" {
			field = "0"
		}
		size, err := strconv.ParseUint(field, 10, 62)
		if err != nil {
			return err
		}
		l.Shape = append(l.Shape, int(size))
	}
	return nil
}

// Open returns the array in a file of the given size, which the layout must
// fill exactly. Closing the source closes r.
func Open(r io.ReaderAt, size int64, l Layout) (array.Source, error) {
	if l.Offset < 0 || l.Offset >= size {
		return nil, fmt.Errorf("it has %d bytes, and nothing after the offset %d", size, l.Offset)
	}
	shape, present := slices.Clone(l.Shape), size-l.Offset
	free := slices.Index(shape, 0)
	if free >= 0 {
		shape[free] = 1
	}
	if err := array.CheckShape(shape); err != nil {
		return nil, err
	}
	need := int64(array.Len(shape)) * int64(l.Type.Size())
	switch {
	case free >= 0 && present%need == 0:
		shape[free] = int(present / need)
	case free >= 0:
		return nil, fmt.Errorf("its %d bytes are not a whole number of times %s %v, which is %d bytes; check the shape, "+
			"the type and the offset, and that the file is not truncated", present, array.ShapeString(shape), l.Type, need)
	case present != need:
		return nil, fmt.Errorf("it has %d bytes of data, but %s %v is %d bytes; check the shape, the type and the offset, "+
			"and that the file is not truncated", present, array.ShapeString(shape), l.Type, need)
	}
	return &array.Flat{File: r, Offset: l.Offset, Array: array.Info{Shape: shape, Type: l.Type}, BigEndian: l.BigEndian}, nil
}

// Create starts a file of little-endian elements and nothing else.
func Create(file array.File, info array.Info) (array.Sink, error) {
	return array.NewFlatSink(file, nil, info)
}
