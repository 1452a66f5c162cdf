package mat

import (
	"errors"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
)

// object is a value in an HDF5 file, where MATLAB stores arrays with their axes reversed.
type object struct {
	*hdf5.Object
	fields []string
	// several marks a struct array: each field is a dataset with a reference for each struct.
	several bool
}

func openV73(path string) (*File, error) {
	f, err := hdf5.Open(path)
	if err != nil {
		return nil, err
	}
	names, err := f.Names()
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	names = slices.DeleteFunc(names, func(name string) bool { return strings.HasPrefix(name, "#") })
	return &File{&Value{Kind: Struct, Shape: []int{1, 1}, Fields: names, stored: object{Object: f.Object, fields: names}}, f}, nil
}

// value describes what a call has just opened.
func value(item *hdf5.Object, err error) (*Value, error) {
	if err != nil {
		return nil, err
	}
	o := &object{Object: item}
	v := &Value{Kind: Other, Shape: []int{1, 1}, stored: o}
	class := item.TextAttribute("MATLAB_class")
	switch rows := item.NumberAttribute("MATLAB_sparse"); {
	case item.Group && len(rows) == 1:
		err = o.describeSparse(v, int(rows[0]))
	case item.Group && (class == "struct" || class == ""):
		err = o.describeStruct(v)
	case !item.Group:
		err = o.describeDataset(v, class)
	}
	if err != nil {
		return nil, err
	}
	return v, checkShape(v)
}

// shapeOf returns a dataset's shape in MATLAB's terms, and its kind.
func shapeOf(item *hdf5.Object) (shape []int, kind string, err error) {
	shape, kind, err = item.Describe()
	for slices.Reverse(shape); len(shape) < 2; {
		shape = append(shape, 1)
	}
	return shape, kind, err
}

func (o *object) describeSparse(v *Value, rows int) error {
	starts, err := o.Find("jc")
	if err != nil {
		return err
	}
	shape, _, err := shapeOf(starts)
	v.Kind, v.Shape = Sparse, []int{rows, array.Len(shape) - 1}
	return err
}

func (o *object) describeStruct(v *Value) (err error) {
	o.fields, err = o.Names()
	if v.Kind, v.Fields = Struct, o.fields; err != nil || len(o.fields) == 0 {
		return err
	}
	field, err := o.Find(o.fields[0])
	if err != nil {
		return err
	}
	defer field.Close()
	shape, kind, err := shapeOf(field)
	if o.several = kind == hdf5.KindReferences && field.TextAttribute("MATLAB_class") == ""; o.several {
		v.Shape = shape
	}
	return err
}

func (o *object) describeDataset(v *Value, class string) error {
	shape, kind, err := shapeOf(o.Object)
	if err != nil {
		return err
	}
	v.Shape = shape
	number, notNumber := array.ParseType(kind)
	_, notInteger := array.ParseType(class)
	switch {
	case class == "cell" && kind == hdf5.KindReferences:
		v.Kind = Cell
	case notNumber != nil:
	case slices.Equal(o.NumberAttribute("MATLAB_empty"), []float64{1}):
		v.Kind, v.Shape = Numbers, []int{0, 0}
	case class == "char":
		v.Kind = Text
	case notInteger == nil || slices.Contains([]string{"double", "single", "logical", ""}, class):
		v.Kind, v.Type = Numbers, number
	}
	return nil
}

func (o object) part(element, field int) (*Value, error) {
	if !o.Group {
		return value(o.Follow(element))
	}
	item, err := o.Find(o.fields[field])
	if err == nil && o.several {
		return value(item.Follow(element))
	}
	return value(item, err)
}

func (o object) numbers(*Value) (array.Source, error) {
	d, err := o.Array()
	if err != nil {
		return nil, err
	}
	return d, nil
}

func (o object) columns() (starts, rows, values array.Source, err error) {
	var sources [3]array.Source
	for i, name := range []string{"jc", "ir", "data"} {
		item, err := o.Find(name)
		if i == 1 && errors.Is(err, hdf5.ErrAbsent) {
			break // a matrix of zeros has neither rows nor values
		}
		if err == nil {
			sources[i], err = object{Object: item}.numbers(nil)
		}
		if err != nil {
			return nil, sources[0], sources[1], err // for the caller to close
		}
	}
	return sources[0], sources[1], sources[2], nil
}
