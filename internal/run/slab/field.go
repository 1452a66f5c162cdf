package slab

import (
	"fmt"
	"slices"
	"sync"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Side is the rows' or the unknowns' side of a problem, as users' files lay it out.
type Side struct {
	Layout        // of the slices that the job works on
	Whole  Layout // of all slices, before a selection
	First  int    // the first selected slice
}

func WholeSide(l Layout) Side { return Side{Layout: l, Whole: l} }

// Field is a file that holds one slice for all, or a slice for each.
type Field struct {
	Name string
	Layout
	First int
	Array array.Source
	mu    sync.Mutex
}

func (f *Field) Shared() bool { return f.Axis == OneSlice }

// Read returns some slices, or for a shared field its only one.
func (f *Field) Read(first, count int, double bool) (Numbers, error) {
	v := NewNumbers(f.Box(0, count).Len(), double)
	return v, f.fill(v, first, count)
}

func (f *Field) fill(v Numbers, first, count int) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return v.Read(f.Array, f.Box(f.First+first, count))
}

// ReadFinite is Read for values that may not be NaN or infinite. A nil field gives no numbers.
func (f *Field) ReadFinite(first, count int, double bool) (Numbers, error) {
	if f == nil {
		return Numbers{}, nil
	}
	v := NewNumbers(f.Box(0, count).Len(), double)
	return v, f.FillFinite(v, first, count)
}

// FillFinite is ReadFinite into the caller's numbers.
func (f *Field) FillFinite(v Numbers, first, count int) error {
	if err := f.fill(v, first, count); err != nil {
		return err
	}
	if i := v.FirstNotFinite(); i >= 0 {
		return fmt.Errorf("%s has %v at %v (counted from 0): replace it by a finite number", f.Name, v.At(i),
			Position(f.Box(f.First+first, count), i))
	}
	return nil
}

// Fit tells how an array lies against the side. One that lacks only the first axis holds for all along it.
func (s Side) Fit(flag, name string, a array.Source) (*Field, error) {
	info, one := a.Info(), s.WithSlices(1).Shape
	oneView := len(info.Shape) == 3 && s.Axis == 1 && info.Shape[0] == 1 && s.Shape[0] > 1 &&
		slices.Equal(info.Shape[1:], s.Whole.Shape[1:])
	switch shape := squeeze(info.Shape); {
	case !oneView && (slices.Equal(shape, squeeze(one)) || info.Len() == s.Size() && min(len(shape), len(squeeze(one))) <= 1):
		return &Field{Name: name, Layout: AsOne(info.Shape), Array: a}, nil
	case slices.Equal(info.Shape, s.Shape):
		return &Field{Name: name, Layout: s.Layout, Array: a}, nil
	case slices.Equal(info.Shape, s.Whole.Shape):
		return &Field{Name: name, Layout: s.Whole, First: s.First, Array: a}, nil
	case len(s.Shape) > 1 && s.Axis != 0 && slices.Equal(shape, squeeze(s.Whole.Shape[1:])):
		values, err := array.Load(a)
		if err != nil {
			return nil, err
		}
		values.Shape = s.Whole.Shape[1:]
		return s.Fit(flag, name, repeated{values, s.Whole.Shape})
	}
	want := array.ShapeString(s.Shape)
	if s.Slices() > 1 {
		want += ", or " + array.ShapeString(squeeze(one)) + " for all slices"
	}
	return nil, fmt.Errorf("%s: %s is %s, but must be %s", flag, name, array.ShapeString(info.Shape), want)
}

func squeeze(shape []int) []int {
	return slices.DeleteFunc(slices.Clone(shape), func(n int) bool { return n == 1 })
}

// Repeats returns the array that a field holds again and again along its first axis, or nil.
func (f *Field) Repeats() *array.Array {
	r, _ := f.Array.(repeated)
	return r.Array
}

// repeated is an array, again and again along a new first axis.
type repeated struct {
	*array.Array
	shape []int
}

func (r repeated) Info() array.Info { return array.Info{Shape: r.shape} }

func (r repeated) ReadFloat32(box array.Box, dst []float32) error { return repeat(r, box, dst) }
func (r repeated) ReadFloat64(box array.Box, dst []float64) error { return repeat(r, box, dst) }

func repeat[T array.Float](r repeated, box array.Box, dst []T) error {
	n := len(dst) / box.Count[0]
	err := array.Read(r.Array, array.Box{Start: box.Start[1:], Count: box.Count[1:]}, dst[:n])
	for at := n; at < len(dst); at += n {
		copy(dst[at:], dst[:n])
	}
	return err
}
