package calibrate

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/scan/correct"
	"gonum.org/v1/gonum/floats"
)

// edgesAndMiddle returns the mean value at each edge of the detector, and between them.
func edgesAndMiddle(s correct.Sinogram) (left, right, middle float64) {
	profile, m := s.Profile(), correct.Margin(s.Columns)
	return mean(profile[:m]), mean(profile[s.Columns-m:]), mean(profile[s.Columns/4 : s.Columns-s.Columns/4])
}

// LooksLikeCounts reports whether data are positive throughout, with both edges
// of the detector brighter than its middle and near the brightest values.
// Line integrals are least at the edges.
func LooksLikeCounts(s correct.Sinogram) bool {
	left, right, middle := edgesAndMiddle(s)
	edge := min(left, right)
	return s.Columns >= 8 && floats.Min(s.Data) > -0.05*edge && middle < 0.99*edge && edge > 0.5*floats.Max(s.Profile())
}

// LooksLikeAttenuation reports whether both edges of the detector are far darker than its middle.
func LooksLikeAttenuation(s correct.Sinogram) bool {
	left, right, middle := edgesAndMiddle(s)
	return s.Columns >= 8 && max(left, right) < 0.3*middle
}

// LookLikeRadians reports whether angles that were taken for degrees, and are
// now in radians, cover so little that they were probably radians already.
func LookLikeRadians(angles []float64) bool {
	degrees := span(angles) * 180 / math.Pi
	return len(angles) >= 3 && degrees > 0 && degrees <= 2*math.Pi*1.02
}

// LookLikeDegrees reports whether angles in radians make so many turns, in
// such long steps, that they were probably degrees.
func LookLikeDegrees(angles []float64) bool {
	return span(angles) >= 28 && span(angles) <= 361 && span(angles)/float64(len(angles)) >= 0.05
}

func span(x []float64) float64 {
	if len(x) == 0 {
		return 0
	}
	return floats.Max(x) - floats.Min(x)
}

func mean(x []float64) float64 { return floats.Sum(x) / float64(len(x)) }

func median(x []float64) float64 { return correct.Quantile(x, 0.5) }
