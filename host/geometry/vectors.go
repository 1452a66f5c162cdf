package geometry

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"
)

// The lengths of a row of vectors.
const (
	planarRow  = 6
	spatialRow = 12
)

// splitRow returns a row's four vectors. In a slice, the row step is along z and as long as the column step.
func splitRow(r []float64) (first, center, u, v r3.Vec) {
	if len(r) == planarRow {
		return r3.Vec{X: r[0], Y: r[1]}, r3.Vec{X: r[2], Y: r[3]}, r3.Vec{X: r[4], Y: r[5]}, r3.Vec{Z: math.Hypot(r[4], r[5])}
	}
	at := func(i int) r3.Vec { return r3.Vec{X: r[i], Y: r[i+1], Z: r[i+2]} }
	return at(0), at(3), at(6), at(9)
}

func (g *Geometry) checkVectors() error {
	d := g.Detector
	switch {
	case len(g.Vectors) == 0:
		return errors.New("beam is vectors, but there are none: " +
			"give vectors as a list of rows or a file, with 12 numbers for each view, or 6 for a slice")
	case g.hasAngles() || g.SourceToAxis != 0 || g.SourceToDetector != 0:
		return errors.New("the vectors place each view, so angles, source_to_axis and source_to_detector do not apply: remove them")
	case d.Spacing != 0 || d.RowSpacing != 0 || d.Center != nil || d.AutoCenter || d.CenterRow != nil || d.Tilt != nil:
		return errors.New("the vectors place the detector, so its spacing, center and tilt do not apply: give only its columns and rows")
	}
	for i, row := range g.Vectors {
		if len(row) != planarRow && len(row) != spatialRow || len(row) != len(g.Vectors[0]) {
			return fmt.Errorf("view %d (counted from 0) of the vectors has %d numbers: every view needs 12, or every view 6", i, len(row))
		}
		if slices.ContainsFunc(row, notFinite) {
			return fmt.Errorf("view %d (counted from 0) of the vectors has a number that is not finite", i)
		}
		if _, _, u, v := splitRow(row); !(r3.Norm(r3.Cross(u, v)) > 1e-6*r3.Norm(u)*r3.Norm(v)) {
			return fmt.Errorf("view %d (counted from 0) of the vectors has detector steps that are zero or parallel: "+
				"the order is source, detector centre, column step, row step", i)
		}
	}
	return nil
}

// resolveRays settles what the rows' first vectors are, and checks that the rays cross the detector.
func (g *Geometry) resolveRays() error {
	if g.Beam != Vectors {
		return nil
	}
	if g.Rays == "" {
		g.Rays = ParallelRays
		for _, row := range g.Vectors {
			first, _, u, _ := splitRow(row)
			if math.Abs(r3.Norm(first)-1) > 1e-3 {
				g.Rays = DivergingRays
				break
			}
			// A source at a distance of 1 could light a detector this small.
			if r3.Norm(u)*float64(max(g.Detector.Columns, slices.Max(append([]int{1}, g.Volume.Size...)))) < 4 {
				return errors.New("the vectors' first three numbers have length 1, and could be a source or a direction: " +
					"set rays to diverging or parallel")
			}
		}
	}
	for i, row := range g.Vectors {
		ray, center, u, v := splitRow(row)
		if g.Rays == DivergingRays {
			ray = r3.Sub(center, ray)
		}
		if normal := r3.Unit(r3.Cross(u, v)); !(math.Abs(r3.Dot(ray, normal)) > 1e-6*r3.Norm(ray)) {
			return fmt.Errorf("in view %d (counted from 0) of the vectors, the rays lie in the detector's plane: "+
				"the order is source, detector centre, column step, row step", i)
		}
	}
	return nil
}

// vectorPitch returns the median over the views of the detector's pitches, as seen at the origin.
func (g Geometry) vectorPitch() (wide, high float64) {
	var wides, highs []float64
	for _, row := range g.Vectors {
		source, center, u, v := splitRow(row)
		scale := 1.0
		if normal := r3.Cross(u, v); g.Rays == DivergingRays {
			if s := -r3.Dot(source, normal) / r3.Dot(r3.Sub(center, source), normal); s > 0 {
				scale = s
			}
		}
		wides, highs = append(wides, scale*r3.Norm(u)), append(highs, scale*r3.Norm(v))
	}
	return tidyMedian(wides), tidyMedian(highs)
}

// travel returns by how many rows of the given height a helical scan's detector
// moves from the middle plane. It is 0 for a scan that stays at one height.
func (g Geometry) travel(row float64) int {
	low, high := math.Inf(1), math.Inf(-1)
	for _, view := range g.Vectors {
		ray, center, _, _ := splitRow(view)
		if g.Rays == DivergingRays {
			ray = r3.Sub(center, ray)
		}
		z := center.Z - ray.Z*r3.Dot(center, ray)/r3.Norm2(ray) // where the central ray is nearest to the origin
		low, high = min(low, z), max(high, z)
	}
	if !(high-low > 2*row) {
		return 0
	}
	return int(min(math.Round(max(-low, high)/row), maxExtent))
}

// tidyMedian rounds the median to the digits that survive sines stored as float32.
func tidyMedian(values []float64) float64 {
	slices.Sort(values)
	median := values[len(values)/2]
	scale := math.Pow(10, 6-math.Ceil(math.Log10(median)))
	if tidy := math.Round(median*scale) / scale; math.Abs(tidy-median) < 2e-7*median {
		return tidy
	}
	return median
}

// checkSources refuses a source well inside the volume, which is a slip of units or of rays.
func (g *Geometry) checkSources() error {
	if g.Rays == ParallelRays {
		return nil
	}
	nz, ny, nx := g.Grid()
	middle := g.Volume.Middle()
	for i, row := range g.Vectors {
		s, _, _, _ := splitRow(row)
		level := g.Stack() || math.Abs(s.Z-middle[2]) <= float64(nz)*g.Volume.SliceSpacing/2
		if level && math.Hypot((s.X-middle[0])/float64(nx), (s.Y-middle[1])/float64(ny)) <= g.Volume.Spacing/2 {
			return fmt.Errorf("in view %d (counted from 0) of the vectors, the source (%g, %g, %g) lies inside the volume: "+
				"check volume.size and the units, or set rays to parallel if it is a direction", i, s.X, s.Y, s.Z)
		}
	}
	return nil
}
