package run

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"sync"

	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Lists give the settings' lists as text: each is a number, a file, or "" to leave the settings alone.
type Lists struct {
	Min, Max, Start, Truth              string
	ColumnWeights, VolumeMask           string
	RowWeights, RHSMin, RHSMax, RayMask string
	Incident                            string
}

// side is the rows' or the unknowns' side of a problem, as users' files lay it out.
type side struct {
	layout        // of the slices that the job works on
	whole  layout // of all slices, before a selection
	first  int    // the first selected slice
}

func wholeSide(l layout) side { return side{layout: l, whole: l} }

// field is a file that holds one slice for all, or a slice for each.
type field struct {
	name string
	layout
	first int
	array array.Source
	mu    sync.Mutex
}

func (f *field) shared() bool { return f.axis == oneSlice }

// read returns some slices, or for a shared field its only one. A nil field gives no numbers.
func (f *field) read(first, count int, double bool) (numbers, error) {
	if f == nil {
		return numbers{}, nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	box := f.box(f.first+first, count)
	v := newNumbers(box.Len(), double)
	return v, v.read(f.array, box)
}

// readFinite is read for values that may not be NaN or infinite.
func (f *field) readFinite(first, count int, double bool) (numbers, error) {
	v, err := f.read(first, count, double)
	if i := v.firstNotFinite(); err == nil && i >= 0 {
		err = fmt.Errorf("%s has %v at %v (counted from 0): replace it by a finite number", f.name, v.at(i), position(f.box(f.first+first, count), i))
	}
	return v, err
}

// fit tells how an array lies against the side. One that lacks only the first axis holds for all along it.
func (s side) fit(flag, name string, a array.Source) (*field, error) {
	info, one := a.Info(), s.withSlices(1).shape
	oneView := len(info.Shape) == 3 && s.axis == 1 && info.Shape[0] == 1 && s.shape[0] > 1 && slices.Equal(info.Shape[1:], s.whole.shape[1:])
	switch shape := squeeze(info.Shape); {
	case !oneView && (slices.Equal(shape, squeeze(one)) || info.Len() == s.size() && min(len(shape), len(squeeze(one))) <= 1):
		return &field{name: name, layout: layout{info.Shape, oneSlice}, array: a}, nil
	case slices.Equal(info.Shape, s.shape):
		return &field{name: name, layout: s.layout, array: a}, nil
	case slices.Equal(info.Shape, s.whole.shape):
		return &field{name: name, layout: s.whole, first: s.first, array: a}, nil
	case len(s.shape) > 1 && s.axis != 0 && slices.Equal(shape, squeeze(s.whole.shape[1:])):
		values, err := array.Load(a)
		if err != nil {
			return nil, err
		}
		values.Shape = s.whole.shape[1:]
		return s.fit(flag, name, repeated{values, s.whole.shape})
	}
	want := array.ShapeString(s.shape)
	if s.slices() > 1 {
		want += ", or " + array.ShapeString(squeeze(one)) + " for all slices"
	}
	return nil, fmt.Errorf("%s: %s is %s, but must be %s", flag, name, array.ShapeString(info.Shape), want)
}

func squeeze(shape []int) []int {
	return slices.DeleteFunc(slices.Clone(shape), func(n int) bool { return n == 1 })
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

// openField opens a flag's file, which stays open until the job ends.
func (it *iteration) openField(flag, spec string, on side) (*field, error) {
	a, err := formats.Open(spec, it.fileOptions(formats.Options{}))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	files, _ := formats.Files(spec)
	it.files, it.Inputs = append(it.files, a), append(append(it.Inputs, spec), files...)
	f, err := on.fit(flag, spec, a)
	if err == nil {
		it.warnIfAmbiguous(flag, f, on)
	}
	return f, err
}

// streamedStart is the size from which a start with a slice for each is read slab by slab.
const streamedStart = 4 << 20

// loadLists reads the numbers and files into the settings.
func (it *iteration) loadLists() error {
	set, l := &it.Settings, it.Lists
	for _, list := range []struct {
		flag, spec string
		on         *side
		to         *[]float64
	}{
		{"--min", l.Min, &it.columns, &set.Min}, {"--max", l.Max, &it.columns, &set.Max},
		{"--start", l.Start, &it.columns, &set.Start}, {"--truth", l.Truth, &it.columns, &set.Truth},
		{"--column-weights", l.ColumnWeights, &it.columns, &set.ColumnWeights},
		{"--row-weights", l.RowWeights, &it.rows, &set.RowWeights}, {"--incident", l.Incident, &it.rows, &set.Incident},
		{"--rhs-min", l.RHSMin, &it.rows, &set.RHSMin}, {"--rhs-max", l.RHSMax, &it.rows, &set.RHSMax},
	} {
		if value, isNumber := number(list.spec); isNumber {
			*list.to = []float64{value}
		} else if list.spec != "" {
			f, err := it.openField(list.flag, list.spec, *list.on)
			if err != nil {
				return err
			}
			if list.to == &set.Start && !f.shared() && array.Len(it.columns.shape) > streamedStart {
				it.start = f
			} else if *list.to, err = it.loadField(f, list.on.slices()); err != nil {
				return err
			}
		}
		if list.on == &it.columns && it.grid.padded() && len(*list.to) > 1 {
			if 8*int64(len(*list.to)/it.columns.size()*it.grid.layout().size()) > it.hostLimit() {
				return fmt.Errorf("%s must be held whole, and with its padding does not fit in memory: give a smaller --pad or a larger --memory", list.flag)
			}
			*list.to = it.grid.widenList(*list.to)
		}
		it.held += 8 * int64(len(*list.to))
	}
	return nil
}

// number reads a flag's value as a number, unless a file has that name.
func number(spec string) (float64, bool) {
	value, err := strconv.ParseFloat(spec, 64)
	stat, missing := os.Stat(spec)
	return value, err == nil && (missing != nil || stat.IsDir())
}

// loadField returns a field's values slice after slice.
func (it *iteration) loadField(f *field, count int) ([]float64, error) {
	if f.shared() {
		count = 1
	}
	if need := 8 * int64(count*f.size()); need > it.hostLimit() {
		return nil, fmt.Errorf("%s must be held whole, and does not fit in memory: give one slice for all, fewer --slices or a larger --memory", f.name)
	}
	list := make([]float64, count*f.size())
	step := max(1, (1<<22)/f.size())
	for first := 0; first < count; first += step {
		n := min(step, count-first)
		v, err := f.read(first, n, true)
		if err != nil {
			return nil, err
		}
		copySlices(problem.Into(list[first*f.size():], f.size()), f.source(v), n, f.size())
	}
	return list, nil
}
