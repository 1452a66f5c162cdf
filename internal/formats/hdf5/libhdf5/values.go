package libhdf5

import (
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
func (l *library) attribute(object id, name string) small {
	if l.status("H5Aexists", object, uintptr(cString(name))) == 0 {
		_ = l.recover()
		return small{}
	}
	a := l.temporary("H5Aopen", object, uintptr(cString(name)), 0)
	s := l.small(l.temporary("H5Aget_type", a), l.temporary("H5Aget_space", a), func(as id, buffer []byte) {
		l.status("H5Aread", a, as, uintptr(first(buffer)))
	})
	if l.recover() != nil {
		return small{}
	}
	return s
}

func (l *library) smallDataset(dataset id) small {
	return l.small(l.temporary("H5Dget_type", dataset), l.temporary("H5Dget_space", dataset), func(as id, buffer []byte) {
		l.status("H5Dread", dataset, as, 0, 0, 0, uintptr(first(buffer)))
	})
}

// The kinds of item that are not numbers.
const (
	KindGroup      = "group"
	KindText       = "text"
	KindReferences = "references"
	KindOther      = "other"
	KindBroken     = "broken link" // it cannot be opened
)

// describe returns an item's shape, and its element type's name or one of the kinds above.
func (l *library) describe(object id) (shape []int, kind string) {
	switch l.status("H5Iget_type", object) {
	case groupHandle:
		return nil, KindGroup
	case datasetHandle:
		shape = l.shape(l.temporary("H5Dget_space", object))
	default:
		return nil, KindOther
	}
	switch e := l.element(l.temporary("H5Dget_type", object)); {
	case e.numeric():
		return shape, e.number.String()
	case e.class == stringClass:
		return shape, KindText
	case e.class == referenceClass:
		return shape, KindReferences
	}
	return shape, KindOther
}
