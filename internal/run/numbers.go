package run

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

// numbers are a slab's values on the host, in the run's precision. One field is in use.
type numbers struct {
	Single workers.Raw[float32]
	Double workers.Raw[float64]
}

func newNumbers(n int, double bool) numbers {
	if double {
		return numbers{Double: make([]float64, n)}
	}
	return numbers{Single: make([]float32, n)}
}

func (v numbers) len() int     { return len(v.Single) + len(v.Double) }
func (v numbers) double() bool { return len(v.Double) > 0 }

func (v numbers) at(i int) float64 {
	if v.double() {
		return v.Double[i]
	}
	return float64(v.Single[i])
}

func (v numbers) bytes() []byte {
	if v.double() {
		return array.Bytes(v.Double)
	}
	return array.Bytes(v.Single)
}

// get copies values out, from position at onwards, and set copies them in.
func (v numbers) get(at int, dst []float64) {
	if v.double() {
		copy(dst, v.Double[at:])
	} else {
		array.Convert(dst, v.Single[at:at+len(dst)])
	}
}

func (v numbers) set(at int, src []float64) {
	if v.double() {
		copy(v.Double[at:], src)
	} else {
		array.Convert(v.Single[at:at+len(src)], src)
	}
}

func (v numbers) read(from array.Source, box array.Box) error {
	if v.double() {
		return from.ReadFloat64(box, v.Double)
	}
	return from.ReadFloat32(box, v.Single)
}

func (v numbers) write(to array.Sink, box array.Box) error {
	if v.double() {
		return to.WriteFloat64(box, v.Double)
	}
	return to.WriteFloat32(box, v.Single)
}

// firstNotFinite returns the position of the first NaN or infinity, or -1.
func (v numbers) firstNotFinite() int {
	if v.double() {
		return slices.IndexFunc(v.Double, func(x float64) bool { return !(math.Abs(x) <= math.MaxFloat64) })
	}
	return slices.IndexFunc(v.Single, func(x float32) bool { return x-x != 0 })
}

// layout says how independent slices lie in an array: along one axis or, for
// oneSlice, as the whole array. A slab's numbers are a box of that array.
type layout struct {
	shape []int
	axis  int
}

const oneSlice = -1

func (l layout) slices() int {
	if l.axis == oneSlice {
		return 1
	}
	return l.shape[l.axis]
}

// size returns the number of values in a slice.
func (l layout) size() int { return array.Len(l.shape) / l.slices() }

// withSlices returns the layout of n such slices.
func (l layout) withSlices(n int) layout { return layout{l.box(0, n).Count, l.axis} }

func (l layout) box(first, count int) array.Box {
	if l.axis == oneSlice {
		return array.Whole(l.shape)
	}
	return array.Slab(l.shape, l.axis, first, first+count)
}

// runs calls visit for each contiguous stretch of part of a slice within a slab of count slices.
func (l layout) runs(count int, visit func(position int, stretch []float64)) func(slice, at int, part []float64) {
	inner := array.Len(l.shape[l.axis+1:])
	if count == 1 {
		inner = l.size()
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

// source reads a slab's slices. No numbers give nil.
func (l layout) source(v numbers) problem.Source {
	if v.len() == 0 {
		return nil
	}
	return l.runs(v.len()/l.size(), v.get)
}

func (l layout) sink(v numbers) problem.Sink { return l.runs(v.len()/l.size(), v.set) }

// inPieces passes n values of a slice to use, a few at a time.
func inPieces(from problem.Source, slice, n int, use func(at int, values []float64)) {
	buffer := make([]float64, min(n, 1<<14))
	for at := 0; at < n; at += len(buffer) {
		piece := buffer[:min(len(buffer), n-at)]
		from(slice, at, piece)
		use(at, piece)
	}
}

// copySlices copies count slices of n values.
func copySlices(to problem.Sink, from problem.Source, count, n int) {
	for slice := range count {
		inPieces(from, slice, n, func(at int, values []float64) { to(slice, at, values) })
	}
}

// sumOfSquares returns the squared norm of a slice of n values.
func sumOfSquares(from problem.Source, slice, n int) (sum float64) {
	inPieces(from, slice, n, func(_ int, values []float64) {
		for _, x := range values {
			sum += x * x
		}
	})
	return sum
}

// position returns the indices in the whole array of a box's element i.
func position(box array.Box, i int) []int {
	indices := slices.Clone(box.Start)
	for k, stride := range array.Strides(box.Count) {
		indices[k] += i / stride % box.Count[k]
	}
	return indices
}
