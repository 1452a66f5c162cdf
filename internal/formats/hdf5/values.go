package hdf5

import (
	"errors"
	"fmt"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// The classes of element type, H5T_class_t.
const (
	integerClass   = 0
	floatClass     = 1
	stringClass    = 3
	referenceClass = 7
	enumClass      = 8
)

// maxSmall is the most bytes of an attribute, or of a dataset of text.
const maxSmall = 1 << 24

// element is how a dataset's or an attribute's elements are stored.
type element struct {
	class     int
	number    array.Type
	bigEndian bool
	unusual   bool // a number that only the library can decode
}

func (e element) numeric() bool {
	return e.class == integerClass || e.class == floatClass || e.class == enumClass
}

func (l *library) element(kind id) element {
	e := element{class: l.status("H5Tget_class", kind)}
	if !e.numeric() || l.err != nil {
		return e
	}
	if e.class == enumClass {
		kind = l.temporary("H5Tget_super", kind)
	}
	name, bits := "float", 8*l.long("H5Tget_size", kind)
	if e.class != floatClass {
		if name = "int"; l.status("H5Tget_sign", kind) == 0 {
			name = "uint"
		}
	}
	order := l.status("H5Tget_order", kind)
	number, err := array.ParseType(fmt.Sprint(name, bits))
	e.number, e.bigEndian = number, order == 1
	e.unusual = err != nil || order > 1 && bits > 8 || l.long("H5Tget_precision", kind) != bits ||
		number == array.Float16 && l.long("H5Tget_ebias", kind) != 15
	return e
}

// shape returns a dataspace's sizes: none for a scalar, and a 0 if it is null.
func (l *library) shape(space id) []int {
	const null, mostAxes = 2, 32
	if l.status("H5Sget_simple_extent_type", space) == null {
		return []int{0}
	}
	sizes := make([]int, mostAxes)
	return sizes[:l.status("H5Sget_simple_extent_dims", space, uintptr(first(sizes)), 0)]
}

// choose selects a box of a dataspace, and returns a space for it in memory.
func (l *library) choose(space id, box array.Box) id {
	if len(box.Count) == 0 {
		return space
	}
	l.status("H5Sselect_hyperslab", space, 0, uintptr(first(box.Start)), 0, uintptr(first(box.Count)), 0)
	return l.temporary("H5Screate_simple", uintptr(len(box.Count)), uintptr(first(box.Count)), 0)
}

// small is a few numbers or strings.
type small struct {
	numbers []float64
	texts   []string
}

// small reads a whole attribute or dataset through read, which fills a buffer with elements of a type.
func (l *library) small(kind, space id, read func(as id, buffer []byte)) (s small) {
	e, n, size := l.element(kind), l.long("H5Sget_simple_extent_npoints", space), l.long("H5Tget_size", kind)
	switch {
	case l.err != nil || n == 0 || size == 0:
	case n > maxSmall/max(size, 8):
		l.fail(fmt.Errorf("it is beyond the limit of %d MiB for text and attributes", maxSmall>>20))
	case e.numeric():
		s.numbers = make([]float64, n)
		read(l.global("H5T_NATIVE_DOUBLE_g"), array.Bytes(s.numbers))
	case e.class == stringClass && l.status("H5Tis_variable_str", kind) > 0:
		addresses := make([]uint64, n)
		read(kind, array.Bytes(addresses))
		for i := 0; i < n && l.err == nil; i++ {
			s.texts = append(s.texts, goString(uintptr(addresses[i])))
			l.raw("H5free_memory", uintptr(addresses[i]))
		}
	case e.class == stringClass:
		buffer := make([]byte, n*size)
		read(kind, buffer)
		for i := range n {
			text, _, _ := strings.Cut(string(buffer[i*size:(i+1)*size]), "\x00")
			s.texts = append(s.texts, strings.TrimRight(text, " "))
		}
	}
	return s
}

// attribute returns nothing for one that is absent or cannot be read.
func (o *Object) attribute(name string) (s small) {
	err := do(func(l *library) {
		a := l.temporary("H5Aopen", o.handle, uintptr(cString(name)), 0)
		s = l.small(l.temporary("H5Aget_type", a), l.temporary("H5Aget_space", a), func(as id, buffer []byte) {
			l.status("H5Aread", a, as, uintptr(first(buffer)))
		})
	})
	if err != nil {
		return small{}
	}
	return s
}

// TextAttribute returns an attribute's strings, joined by colons, or "" if it has none.
func (o *Object) TextAttribute(name string) string { return strings.Join(o.attribute(name).texts, ":") }

// NumberAttribute returns an attribute's numbers, or nil if it has none.
func (o *Object) NumberAttribute(name string) []float64 { return o.attribute(name).numbers }

// Text returns a dataset's strings, joined by line breaks.
func (o *Object) Text() (string, error) {
	var s small
	err := o.do(func(l *library) {
		s = l.small(l.temporary("H5Dget_type", o.handle), l.temporary("H5Dget_space", o.handle), func(as id, buffer []byte) {
			l.status("H5Dread", o.handle, as, 0, 0, 0, uintptr(first(buffer)))
		})
		if s.numbers != nil {
			l.fail(errors.New("it holds numbers, not text"))
		}
	})
	return strings.Join(s.texts, "\n"), err
}

// The kinds of item that are not numbers.
const (
	KindGroup      = "group"
	KindText       = "text"
	KindReferences = "references"
	KindOther      = "other"
)

// Describe returns the item's shape, and its element type's name or one of the kinds above.
func (o *Object) Describe() (shape []int, kind string, err error) {
	if o.Group {
		return nil, KindGroup, nil
	}
	kind = KindOther
	err = o.do(func(l *library) {
		const dataset = 5
		if l.status("H5Iget_type", o.handle) != dataset {
			return
		}
		shape = l.shape(l.temporary("H5Dget_space", o.handle))
		switch e := l.element(l.temporary("H5Dget_type", o.handle)); {
		case e.numeric():
			kind = e.number.String()
		case e.class == stringClass:
			kind = KindText
		case e.class == referenceClass:
			kind = KindReferences
		}
	})
	return shape, kind, err
}

// Floats reads a whole dataset of numbers.
func (o *Object) Floats() ([]float64, error) { return array.Values(o.Array()) }
