package scan

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
	"gonum.org/v1/gonum/floats"
)

// Resolve lays a stated geometry over the file's own, and returns the resolved
// geometry of what Read gives. The stated detector and views are the file's,
// before selection and binning. It finds the centre if that is asked for, or
// if the data are counts and none is stated, and warns of what looks wrong.
func (s *Scan) Resolve(ctx context.Context, stated geometry.Geometry) (geometry.Geometry, error) {
	stated = stated.Over(s.Metadata)
	g, err := s.Fit(stated)
	if err != nil {
		return g, named(s.Name, err)
	}
	if g.Beam == geometry.Vectors && stated.Detector.AutoCenter {
		return g, usage.Errorf("the centre cannot be found for a beam of vectors, whose rows place the detector: leave --center out")
	}
	middle, err := s.band(ctx, s.middleRow(g))
	if err != nil {
		return g, err
	}
	if !s.Counts && correct.LooksLikeCounts(middle) {
		s.warnf("%s is read as attenuation, %s, but looks like counts, being brightest at the detector's edges: if so, give --data counts and --flat (1 for transmission)", s.Name, s.Why)
	}
	if g.Beam == geometry.Vectors {
		return g, nil
	}
	s.checkAngles(g)
	switch d := stated.Detector; {
	case d.AutoCenter || d.Center == nil && s.Counts:
		if s.Center, err = s.findCenter(ctx, g, middle); err != nil {
			return g, err
		}
		g.Detector.Center = new(s.BinnedColumn(s.Center.Column))
	case d.Center == nil:
		s.checkCenter(g, middle)
	}
	s.checkWidth(g, middle)
	return g, nil
}

// BinnedColumn returns where a column of the file, such as the centre, lies in what Read gives.
func (s *Scan) BinnedColumn(column float64) float64 { return binned(column, s.options.Bin) }

// FileColumn is the inverse of BinnedColumn.
func (s *Scan) FileColumn(column float64) float64 {
	bin := float64(s.options.Bin)
	return column*bin + (bin-1)/2
}

func binned(position float64, bin int) float64 { return (position - float64(bin-1)/2) / float64(bin) }

// Fit is Resolve without a look at the data: a centre that is not stated is the detector's middle.
func (s *Scan) Fit(stated geometry.Geometry) (geometry.Geometry, error) {
	stated = stated.Over(s.Metadata)
	o, volume := s.options, stated.Volume
	if o.Bin > 1 && len(volume.Size) == 3 {
		stated.Volume.Size = volume.Size[1:]
	}
	g, err := stated.Resolve(s.Stored.Shape, nil)
	if err != nil || o.Bin == 1 && s.Views == s.Stored.Shape[0] {
		return g, err
	}
	if g.Beam == geometry.Vectors {
		g.Vectors = s.binVectors(g.Vectors[o.FirstView:o.EndView])
	} else {
		d := &g.Detector
		g.Degrees = g.Degrees[o.FirstView:o.EndView]
		d.Spacing, d.RowSpacing = d.Spacing*float64(o.Bin), d.RowSpacing*float64(s.rowBin)
		d.Center, d.CenterRow = new(binned(*d.Center, o.Bin)), new(binned(*d.CenterRow, s.rowBin))
	}
	g.Detector.Rows, g.Detector.Columns, g.Volume = s.Rows, s.Columns, volume
	return g.Resolve(s.Shape(), nil)
}

// binVectors lengthens the detector's steps, and moves its centre by half of what binning leaves over.
func (s *Scan) binVectors(vectors [][]float64) (result [][]float64) {
	rows, columns := s.stored()
	for _, view := range vectors {
		view = slices.Clone(view)
		n := min(3, len(view)/3) // 2 or 3 numbers to a vector
		center, steps := view[n:2*n], view[2*n:]
		for _, axis := range [][2]int{{columns, s.options.Bin}, {rows, s.rowBin}}[:len(steps)/n] {
			floats.AddScaled(center, -float64(axis[0]%axis[1])/2, steps[:n])
			floats.Scale(float64(axis[1]), steps[:n])
			steps = steps[n:]
		}
		result = append(result, view)
	}
	return result
}

func radians(g geometry.Geometry) []float64 {
	return floats.ScaleTo(make([]float64, len(g.Degrees)), math.Pi/180, g.Degrees)
}

func (s *Scan) checkAngles(g geometry.Geometry) {
	low, high := floats.Min(g.Degrees), floats.Max(g.Degrees)
	switch angles := radians(g); {
	case correct.LookLikeRadians(angles) && s.Views == s.Stored.Shape[0]:
		s.warnf("the angles run only from %.4g to %.4g degrees, which looks like radians: if so, give them with --radians", low, high)
	case correct.LookLikeDegrees(angles):
		s.warnf("the angles run from %.4g to %.4g radians, which looks like degrees: if so, give them with --degrees", floats.Min(angles), floats.Max(angles))
	case low == high && s.Views > 1:
		s.warnf("all %d views are at %.4g degrees: give the angles with --degrees", s.Views, low)
	}
}

// middleRow returns the row that is level with a cone's source, or a stack's middle.
func (s *Scan) middleRow(g geometry.Geometry) float64 {
	if g.Beam == geometry.Cone {
		return *g.Detector.CenterRow
	}
	return float64(s.Rows-1) / 2
}

// band returns the mean sinogram of up to four rows around a given one.
func (s *Scan) band(ctx context.Context, row float64) (correct.Sinogram, error) {
	mean := correct.NewSinogram(s.Views, s.Columns)
	height := min(s.Rows, 4, max(1, 2*blockBytes/4/len(mean.Data)))
	from := int(min(max(math.Round(row-float64(height-1)/2), 0), float64(s.Rows-height)))
	rows := make([]float32, height*len(mean.Data))
	if _, err := Read(ctx, s, from, from+height, rows); err != nil {
		return mean, err
	}
	for line := range s.Views * height {
		sum := mean.View(line / height)
		for u, x := range rows[line*s.Columns : (line+1)*s.Columns] {
			sum[u] += float64(x) / float64(height)
		}
	}
	return mean, nil
}

// focal returns the distance from source to detector in columns, or 0 for a parallel beam.
func focal(g geometry.Geometry) float64 { return g.SourceToDetector / g.Detector.Spacing }

// findCenter asks a cone's middle rows, or rows across a stack until some are sure.
func (s *Scan) findCenter(ctx context.Context, g geometry.Geometry, middle correct.Sinogram) (*correct.Center, error) {
	estimates := []correct.Center{correct.FindCenter(middle, radians(g), focal(g))}
	for _, heights := range [][]float64{{0.25, 0.75}, {0.1, 0.375, 0.625, 0.9}} {
		if g.Beam == geometry.Cone || s.Rows <= 4 {
			break
		}
		for _, height := range heights {
			band, err := s.band(ctx, height*float64(s.Rows-1))
			if err != nil {
				return nil, err
			}
			estimates = append(estimates, correct.FindCenter(band, radians(g), focal(g)))
		}
		if slices.ContainsFunc(estimates, func(c correct.Center) bool { return c.Doubt == "" }) {
			break
		}
	}
	c := correct.CombineCenters(estimates)
	c.Column, c.Uncertainty = math.Round(100*s.FileColumn(snap(c, s.Columns)))/100, c.Uncertainty*float64(s.options.Bin)
	if c.Doubt != "" {
		s.warnf("the centre, %g, is unsure, since %s: check it with --center-sweep, and give it with --center", c.Column, c.Doubt)
	}
	s.checkDirection(c)
	return &c, nil
}

// snap moves a centre to the detector's middle, or else to a whole or half column,
// if the data cannot tell it from there. Those give the grid more symmetries.
func snap(c correct.Center, columns int) float64 {
	middle, nearest, within := float64(columns-1)/2, math.Round(2*c.Column)/2, max(0.1, 2*c.Uncertainty)
	switch off := math.Abs(c.Column - middle); {
	case off <= min(within, 0.25), c.Doubt != "" && off <= c.Uncertainty:
		return middle
	case math.Abs(c.Column-nearest) <= min(within, 0.15):
		return nearest
	}
	return c.Column
}

// checkCenter warns if the data plainly disagree with a centre that nobody stated.
func (s *Scan) checkCenter(g geometry.Geometry, middle correct.Sinogram) {
	c := correct.FindCenter(middle, radians(g), focal(g))
	if c.Doubt == "" && math.Abs(c.Column-*g.Detector.Center) > 0.6+3*c.Uncertainty {
		s.warnf("the centre is taken to be the detector's middle, %g, but the data suggest %.1f: give --center auto, or the right column", s.FileColumn(*g.Detector.Center), s.FileColumn(c.Column))
	}
	s.checkDirection(c)
}

func (s *Scan) checkDirection(c correct.Center) {
	if c.Reversed {
		s.warnf("opposite rays of %s agree far better if the scan turns the other way: change the angles' sign", s.Name)
	}
}

// checkWidth warns if the object's shadow passes the grid's in some view.
func (s *Scan) checkWidth(g geometry.Geometry, middle correct.Sinogram) {
	_, ny, nx := g.Grid()
	voxel, needed, cut := g.Volume.Spacing, 0.0, false
	for _, shadow := range correct.FindShadows(middle) {
		for _, column := range []int{shadow.First, shadow.Last} {
			angle, offset := g.Degrees[shadow.View]*math.Pi/180, (float64(column)-*g.Detector.Center)*g.Detector.Spacing
			if g.Beam != geometry.Parallel {
				fan := math.Atan(offset / g.SourceToDetector)
				angle, offset = angle-fan, g.SourceToAxis*math.Sin(fan)
			}
			width, atEdge := 2*math.Abs(offset)/voxel, column == 0 || column == s.Columns-1
			if atEdge {
				width *= 1.15 // and more, unseen
			}
			if width > 1.02*(float64(nx)*math.Abs(math.Cos(angle))+float64(ny)*math.Abs(math.Sin(angle)))+2 {
				needed, cut = max(needed, width), cut || atEdge
			}
		}
	}
	what := fmt.Sprintf("the object is about %.0f cells wide, and the grid only %d x %d", needed, ny, nx)
	if cut {
		what = "the object is wider than the detector, and than the grid"
	}
	if needed > 0 && !s.options.Padded {
		s.warnf("%s, which gives iterative methods a bright rim: give --pad, or a larger --size", what)
	}
}
