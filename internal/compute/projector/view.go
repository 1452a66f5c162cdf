package projector

import (
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/gpurecon/gpurecon/host/geometry"
)

// angleSlack is how far, in radians, an angle stored as a float32 may lie from
// the one that was meant.
const angleSlack = 5e-7

// Vec is a point or a direction: x, y, z.
type Vec = [3]float64

// View holds one view's rays. With c and r counted from the detector's
// reference pixel, a ray passes through Point + c·U + r·V, along Direction, to
// which c·U + r·V is added if the rays diverge. Point lies near the
// axis, not on the real detector, so that single precision is enough.
type View struct {
	Point, U, V, Direction Vec
}

// sincos returns the sine and cosine of an angle in degrees. Mirrored and
// quarter-turned angles get the same digits, and multiples of 45 are exact.
func sincos(degrees float64) (sin, cos float64) {
	if nearest := 45 * math.Round(degrees/45); math.Abs(degrees-nearest) <= angleSlack*180/math.Pi {
		degrees = nearest
	}
	quarters := math.Round(degrees / 90)
	rest := degrees - 90*quarters
	sin, cos = math.Sincos(rest * math.Pi / 180)
	if math.Abs(rest) == 45 {
		sin, cos = math.Copysign(math.Sqrt2/2, rest), math.Sqrt2/2
	}
	for range int(math.Mod(quarters, 4)+4) % 4 {
		sin, cos = cos, -sin
	}
	return sin, cos
}

func diverges(g geometry.Geometry) bool {
	return g.Beam != geometry.Parallel && g.Rays != geometry.ParallelRays
}

// viewsOf returns the views of a resolved geometry, in cells.
func viewsOf(g geometry.Geometry) []View {
	middle, spacing := g.Volume.Middle(), Vec{g.Volume.Spacing, g.Volume.Spacing, g.Volume.SliceSpacing}
	if g.Stack() {
		middle[2] = 0
	}
	views := make([]View, 0, g.Views())
	for _, degrees := range g.Degrees {
		views = append(views, circularView(g, degrees).inCells(middle, spacing))
	}
	for _, row := range g.Vectors {
		views = append(views, vectorView(row, diverges(g)).inCells(middle, spacing))
	}
	return views
}

// circularView returns the view at an angle of a parallel, fan or cone beam.
func circularView(g geometry.Geometry, degrees float64) View {
	sin, cos := sincos(degrees)
	across, up, along := r3.Vec{X: cos, Y: sin}, r3.Vec{Z: 1}, r3.Vec{X: -sin, Y: cos}
	if g.Beam == geometry.Cone {
		s, c := sincos(*g.Detector.Tilt)
		across, up = r3.Add(r3.Scale(c, across), r3.Scale(s, up)), r3.Sub(r3.Scale(c, up), r3.Scale(s, across))
	}
	shrink := 1.0
	if g.Beam != geometry.Parallel {
		shrink, along = g.SourceToAxis/g.SourceToDetector, r3.Scale(g.SourceToAxis, along)
	}
	return View{
		U:         array(r3.Scale(shrink*g.Detector.Spacing, across)),
		V:         array(r3.Scale(shrink*g.Detector.RowSpacing, up)),
		Direction: array(along),
	}
}

// vectorView returns the view of one row of vectors.
func vectorView(row []float64, diverging bool) View {
	if len(row) == 6 {
		row = []float64{row[0], row[1], 0, row[2], row[3], 0, row[4], row[5], 0, 0, 0, math.Hypot(row[4], row[5])}
	}
	first, center, u, v := tidy(row[0:3]), tidy(row[3:6]), tidy(row[6:9]), tidy(row[9:12])
	normal := r3.Cross(u, v)
	if !diverging {
		point := r3.Sub(center, r3.Scale(r3.Dot(center, first)/r3.Norm2(first), first))
		return View{array(point), array(u), array(v), array(first)}
	}
	along := r3.Sub(center, first)
	// Shrink the detector towards the source until its plane holds the origin.
	shrink := -r3.Dot(first, normal) / r3.Dot(along, normal)
	if shrink < 1e-4 {
		shrink = 1
	}
	along = r3.Scale(shrink, along)
	return View{array(r3.Add(first, along)), array(r3.Scale(shrink, u)), array(r3.Scale(shrink, v)), array(along)}
}

// tidy zeroes the components that are only the rounding of a sine or a cosine.
func tidy(v []float64) r3.Vec {
	noise := angleSlack * math.Sqrt(v[0]*v[0]+v[1]*v[1]+v[2]*v[2])
	keep := func(c float64) float64 {
		if math.Abs(c) <= noise {
			return 0
		}
		return c
	}
	return r3.Vec{X: keep(v[0]), Y: keep(v[1]), Z: keep(v[2])}
}

func array(v r3.Vec) Vec { return Vec{v.X, v.Y, v.Z} }

func vector(v Vec) r3.Vec { return r3.Vec{X: v[0], Y: v[1], Z: v[2]} }

// inCells returns the view in units of cells from the grid's middle, with y growing with the grid's row.
func (v View) inCells(middle, spacing Vec) View {
	for a := range v.Point {
		v.Point[a] -= middle[a]
	}
	for _, vec := range []*Vec{&v.Point, &v.U, &v.V, &v.Direction} {
		*vec = Vec{vec[0] / spacing[0], -vec[1] / spacing[1], vec[2] / spacing[2]}
	}
	return v
}
