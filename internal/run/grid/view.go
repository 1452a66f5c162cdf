package grid

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
)

// Radius returns that of the widest circle round the axis that some ray of a circular scan touches.
func Radius(g geometry.Geometry) float64 {
	d := g.Detector
	radius := (max(*d.Center, float64(d.Columns-1)-*d.Center) + 0.5) * d.Spacing
	if g.Beam == geometry.Parallel {
		return radius
	}
	return g.SourceToAxis * math.Sin(math.Atan(radius/g.SourceToDetector))
}

// FullTurn reports whether a circular scan sees from opposite sides, all round.
func FullTurn(g geometry.Geometry) bool {
	const mostMissing = 10 // degrees
	span := slices.Max(g.Degrees) - slices.Min(g.Degrees)
	return g.Views() > 1 && span+span/float64(g.Views()-1) >= 360-mostMissing
}

// HalfAcquisition reports whether a scan's axis was put towards the detector's edge, to see a wider object in a full turn.
func HalfAcquisition(g geometry.Geometry) bool {
	const leastOffset = 1.0 / 8 // of the detector's width
	return g.Beam != geometry.Vectors && FullTurn(g) &&
		math.Abs(*g.Detector.Center-float64(g.Detector.Columns-1)/2) >= leastOffset*float64(g.Detector.Columns)
}

// FieldOfView returns a resolved geometry's volume, with what the user has not stated fitted to what the detector sees.
// It is wider if widen is set, and a cone's is level with the detector's middle.
func FieldOfView(g geometry.Geometry, stated geometry.Volume, widen bool) geometry.Volume {
	v := g.Volume
	if n := len(v.Size); widen && stated.Size == nil {
		width := max(v.Size[n-1], int(math.Ceil(2*Radius(g)/v.Spacing-1e-9)))
		v.Size = append(slices.Clone(v.Size[:n-2]), width, width)
	}
	if g.Beam != geometry.Cone || len(stated.Size) == 3 || len(stated.Center) == 3 {
		return v
	}
	d, middle := g.Detector, v.Middle()
	if z := (float64(d.Rows-1)/2 - *d.CenterRow) * d.RowSpacing * g.SourceToAxis / g.SourceToDetector; z != 0 {
		v.Center = []float64{middle[0], middle[1], z}
	}
	return v
}
