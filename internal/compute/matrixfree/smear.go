package matrixfree

import (
	"errors"
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// Smear is the matrix whose back product is the last step of filtered back
// projection: each cell takes each view's value at the image of its centre,
// interpolated linearly, over the square of its relative depth. Its matrix-free
// operator has no forward product. The detector needs at least two pixels along
// each axis in use, and its outermost ones stand for everything beyond them.
type Smear struct{ projector.RaySet }

// NewSmear returns the Smear of a projector's views, whatever its model.
func NewSmear(p *projector.Projector) *Smear {
	s := &Smear{p.RaySet}
	s.Joseph, s.Blobs, s.Parts = false, false, [2]int{1, 1}
	return s
}

// Entries returns the number of non-zeros, at most.
func (s *Smear) Entries() int64 {
	_, cells := s.Dims()
	return int64(cells) * int64(len(s.Views)) * int64(2*min(s.Rows, 2))
}

// AppendRow appends a pixel's entries. It visits every cell, so it suits only small scans.
func (s *Smear) AppendRow(i int, index []int32, value []float64) ([]int32, []float64) {
	view, row, column := s.Pixel(i)
	m := mapOf(s.Views[view], s.Diverging)
	tent := func(place float64, pixel, size int) float64 {
		return max(0, 1-math.Abs(min(max(place, 0), float64(size-1))-float64(pixel)))
	}
	_, cells := s.Dims()
	for cell := range cells {
		var at projector.Vec
		for a, stride := range s.Strides() {
			at[a] = float64(cell/stride%s.Size[a]) - float64(s.Size[a]-1)/2
		}
		c, r, w := m.At(at[0], at[1], at[2])
		if weight := tent(c/w+s.Column0, column, s.Columns) * tent(r/w+s.Row0, row, s.Rows); weight > 0 && w > NearestDepth {
			index, value = append(index, int32(cell)), append(value, weight/(w*w))
		}
	}
	return index, value
}

// NearestDepth is the relative depth from the source up to which a cell gets nothing.
const NearestDepth = 1e-3

// ErrNoForward is the failure of a Smear's forward product.
var ErrNoForward = errors.New("filtered back projection has no forward product")
