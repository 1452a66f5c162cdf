package slab

import (
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Layout says how independent slices lie in an array: along one axis or, for
// OneSlice, as the whole array. A slab's numbers are a box of that array.
type Layout struct {
	Shape []int
	Axis  int
}

// OneSlice is the axis of an array that is one problem.
const OneSlice = -1

// Along returns the layout whose slices lie along an axis.
func Along(shape []int, axis int) Layout { return Layout{shape, axis} }

// AsOne returns the layout of an array that is one problem.
func AsOne(shape []int) Layout { return Layout{shape, OneSlice} }

func (l Layout) Slices() int {
	if l.Axis == OneSlice {
		return 1
	}
	return l.Shape[l.Axis]
}

// Size returns the number of values in a slice.
func (l Layout) Size() int { return array.Len(l.Shape) / l.Slices() }

// WithSlices returns the layout of n such slices.
func (l Layout) WithSlices(n int) Layout { return Along(l.Box(0, n).Count, l.Axis) }

func (l Layout) Box(first, count int) array.Box {
	if l.Axis == OneSlice {
		return array.Whole(l.Shape)
	}
	return array.Slab(l.Shape, l.Axis, first, first+count)
}

// runs calls visit for each contiguous stretch of part of a slice within a slab of count slices.
func (l Layout) runs(count int, visit func(place int, stretch []float64)) func(slice, at int, part []float64) {
	inner := array.Len(l.Shape[l.Axis+1:])
	if count == 1 {
		inner = l.Size()
	}
	return func(slice, at int, part []float64) {
		outer, offset := at/inner, at%inner
		for ; len(part) > 0; outer, offset = outer+1, 0 {
			n := min(len(part), inner-offset)
			visit((outer*count+slice)*inner+offset, part[:n])
			part = part[n:]
		}
	}
}

// Source reads a slab's slices. No numbers give nil.
func (l Layout) Source(v Numbers) problem.Source {
	if v.Len() == 0 {
		return nil
	}
	return l.runs(v.Len()/l.Size(), v.Get)
}

func (l Layout) Sink(v Numbers) problem.Sink { return l.runs(v.Len()/l.Size(), v.Set) }

// InPieces passes n values of a slice to use, a few at a time.
func InPieces(from problem.Source, slice, n int, use func(at int, values []float64)) {
	buffer := make([]float64, min(n, 1<<14))
	for at := 0; at < n; at += len(buffer) {
		piece := buffer[:min(len(buffer), n-at)]
		from(slice, at, piece)
		use(at, piece)
	}
}

// CopySlices copies count slices of n values.
func CopySlices(to problem.Sink, from problem.Source, count, n int) {
	for slice := range count {
		InPieces(from, slice, n, func(at int, values []float64) { to(slice, at, values) })
	}
}

// SumOfSquares returns the squared norm of a slice of n values.
func SumOfSquares(from problem.Source, slice, n int) (sum float64) {
	InPieces(from, slice, n, func(_ int, values []float64) {
		for _, x := range values {
			sum += x * x
		}
	})
	return sum
}

// Position returns the indices in the whole array of a box's element i.
func Position(box array.Box, i int) []int {
	indices := slices.Clone(box.Start)
	for k, stride := range array.Strides(box.Count) {
		indices[k] += i / stride % box.Count[k]
	}
	return indices
}
