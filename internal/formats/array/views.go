package array

import "slices"

// Permute returns a view of s whose axis k is s's axis axes[k], as NumPy's
// transpose does. Closing the view closes s.
func Permute(s Source, axes []int) Source {
	if slices.IsSorted(axes) {
		return s
	}
	info := s.Info()
	info.Shape, info.Spacing, info.Origin = pick(info.Shape, axes), pick(info.Spacing, axes), pick(info.Origin, axes)
	return &permuted{Source: s, info: info, axes: axes}
}

// Reverse returns a view of s with its axes in the opposite order. It turns an
// array that is stored in Fortran order, and opened with its shape reversed, the right way.
func Reverse(s Source) Source {
	axes := make([]int, len(s.Info().Shape))
	for k := range axes {
		axes[k] = len(axes) - 1 - k
	}
	return Permute(s, axes)
}

func pick[T any](values []T, axes []int) []T {
	if values == nil {
		return nil
	}
	picked := make([]T, len(axes))
	for k, axis := range axes {
		picked[k] = values[axis]
	}
	return picked
}

type permuted struct {
	Source
	info Info
	axes []int
}

func (p *permuted) Info() Info                               { return p.info }
func (p *permuted) ReadFloat32(box Box, dst []float32) error { return readPermuted(p, box, dst) }
func (p *permuted) ReadFloat64(box Box, dst []float64) error { return readPermuted(p, box, dst) }

// stagedElements bounds the copy that a permuted read makes.
const stagedElements = 1 << 20

// readPermuted reads the box in pieces along the file's first axis, and scatters each into dst.
func readPermuted[T Float](p *permuted, box Box, dst []T) error {
	if err := box.Check(p.info.Shape, len(dst)); err != nil || len(dst) == 0 {
		return err
	}
	inverse := make([]int, len(p.axes))
	for k, axis := range p.axes {
		inverse[axis] = k
	}
	stored := Box{Start: pick(box.Start, inverse), Count: pick(box.Count, inverse)}
	strides := pick(Strides(box.Count), inverse)
	layers := stored.Count[0]
	step := min(layers, max(1, stagedElements/(len(dst)/layers)))
	staged := make([]T, step*(len(dst)/layers))
	for from := 0; from < layers; from += step {
		piece := stored.With(0, stored.Start[0]+from, stored.Start[0]+min(layers, from+step))
		if err := Read(p.Source, piece, staged[:piece.Len()]); err != nil {
			return err
		}
		scatter(dst[from*strides[0]:], staged[:piece.Len()], piece.Count, strides)
	}
	return nil
}

// scatter copies src, an array of the given shape, to the positions in dst that
// strides give. Its inner loop follows dst, whose stores cost more than the loads.
func scatter[T Float](dst, src []T, shape, strides []int) {
	inner := len(shape) - 1
	for k := range shape {
		if shape[k] > 1 && (shape[inner] == 1 || strides[k] < strides[inner]) {
			inner = k
		}
	}
	own := Strides(shape)
	n, toStep, fromStep := shape[inner], strides[inner], own[inner]
	count := slices.Clone(shape)
	count[inner] = 1
	toIndex, fromIndex := make([]int, len(shape)), make([]int, len(shape))
	to, from := 0, 0
	for range len(src) / n {
		if toStep == 1 && fromStep == 1 {
			copy(dst[to:to+n], src[from:])
		} else {
			for i := range n {
				dst[to+i*toStep] = src[from+i*fromStep]
			}
		}
		to += advance(toIndex, count, strides)
		from += advance(fromIndex, count, own)
	}
}
