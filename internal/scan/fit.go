package scan

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// Fit is Resolve without a look at the data: a centre that is not stated is the detector's middle, and a stack has no tilt.
func (s *Scan) Fit(stated geometry.Geometry) (geometry.Geometry, error) {
	g, err := s.fitFile(stated)
	o := s.options
	if err != nil || o.Bin == 1 && s.Views == s.Stored.Shape[0] {
		return g, err
	}
	if g.Beam == geometry.Vectors {
		g.Vectors = s.binVectors(correct.Pick(g.Vectors, s.current.taken))
	} else {
		d := &g.Detector
		g.Degrees = correct.Pick(g.Degrees, s.current.taken)
		d.Spacing, d.RowSpacing = d.Spacing*float64(o.Bin), d.RowSpacing*float64(s.rowBin)
		d.Center, d.CenterRow = new(binned(*d.Center, o.Bin)), new(binned(*d.CenterRow, s.rowBin))
	}
	g.Detector.Rows, g.Detector.Columns, g.Volume = s.Rows, s.Columns, stated.Over(s.Metadata).Volume
	return g.Resolve(s.Shape(), nil)
}

// fitFile returns the geometry of all the file's views and pixels.
func (s *Scan) fitFile(stated geometry.Geometry) (geometry.Geometry, error) {
	g := stated.Over(s.Metadata)
	if s.options.Bin > 1 && len(g.Volume.Size) == 3 {
		g.Volume.Size = g.Volume.Size[1:]
	}
	if tilt := g.Detector.Tilt; tilt != nil && *tilt != 0 && g.Beam != geometry.Cone && g.Vectors == nil {
		const steepest = 90
		switch {
		case !(*tilt >= -steepest && *tilt <= steepest):
			return g, usage.Errorf("a tilt of %g degrees is not from -%d to %[2]d", *tilt, steepest)
		case s.Rows == 1:
			return g, usage.Errorf("a tilt mixes the detector's rows, and there is only one: leave --tilt out")
		}
		g.Detector.Tilt = nil
	}
	shape, size := slices.Clone(s.Stored.Shape), s.aligned()
	shape[len(shape)-1] = size.Columns
	if len(shape) == 3 {
		shape[1] = size.Rows
	}
	return g.Resolve(shape, nil)
}

// BinnedColumn returns where a column of the file, such as the centre, lies in what Read gives.
func (s *Scan) BinnedColumn(column float64) float64 { return binned(column, s.options.Bin) }

// FileColumn is the inverse of BinnedColumn.
func (s *Scan) FileColumn(column float64) float64 {
	bin := float64(s.options.Bin)
	return column*bin + (bin-1)/2
}

func binned(position float64, bin int) float64 { return (position - float64(bin-1)/2) / float64(bin) }

// binVectors lengthens the detector's steps, and moves its centre by half of what binning leaves over.
func (s *Scan) binVectors(vectors [][]float64) (result [][]float64) {
	size := s.aligned()
	for _, view := range vectors {
		view = slices.Clone(view)
		n := min(3, len(view)/3) // 2 or 3 numbers to a vector
		center, steps := view[n:2*n], view[2*n:]
		for _, axis := range [][2]int{{size.Columns, s.options.Bin}, {size.Rows, s.rowBin}}[:len(steps)/n] {
			floats.AddScaled(center, -float64(axis[0]%axis[1])/2, steps[:n])
			floats.Scale(float64(axis[1]), steps[:n])
			steps = steps[n:]
		}
		result = append(result, view)
	}
	return result
}
