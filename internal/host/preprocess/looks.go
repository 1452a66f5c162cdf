package preprocess

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Shadow is where an object lies on the detector, over all views.
type Shadow struct {
	First, Last       int  // its outermost columns; Last < First if there is no object
	CutLeft, CutRight bool // it runs off that end of the detector in some views
}

// FindShadow returns the shadow in a sinogram of line integrals.
func FindShadow(s Sinogram) Shadow {
	peak, noise := peaks(s)
	top := floats.Max(peak)
	threshold := max(0.1*top, 6*noise)
	shadow := Shadow{First: s.Columns, Last: -1}
	for u, x := range peak {
		if x > threshold {
			shadow.First, shadow.Last = min(shadow.First, u), u
		}
	}
	shadow.CutLeft, shadow.CutRight = shadow.First == 0, shadow.Last == s.Columns-1
	return shadow
}

// peaks returns each column's greatest mean over a few views in a row, with
// stripes left out, and the standard deviation of such a mean's noise.
func peaks(s Sinogram) (peak []float64, noise float64) {
	run := max(1, s.Views/60)
	peak = make([]float64, s.Columns)
	var rough []float64
	for v := 0; v+run <= s.Views; v += run {
		means := Sinogram{run, s.Columns, s.Data[v*s.Columns : (v+run)*s.Columns]}.profile()
		smooth := medianFilter(means, 2)
		for u, x := range smooth {
			peak[u] = max(peak[u], x)
		}
		rough = append(rough, floats.Distance(means, smooth, 1)/float64(s.Columns))
	}
	return peak, quantile(rough, 0.5)
}

// edgesAndMiddle returns the mean value at each edge of the detector, and between them.
func edgesAndMiddle(s Sinogram) (left, right, middle float64) {
	profile, m := s.profile(), margin(s.Columns)
	return mean(profile[:m]), mean(profile[s.Columns-m:]), mean(profile[s.Columns/4 : s.Columns-s.Columns/4])
}

// LooksLikeCounts reports whether data are positive throughout, with both edges
// of the detector brighter than its middle and near the brightest values.
// Line integrals are least at the edges.
func LooksLikeCounts(s Sinogram) bool {
	left, right, middle := edgesAndMiddle(s)
	edge := min(left, right)
	return s.Columns >= 8 && floats.Min(s.Data) > -0.05*edge && middle < 0.99*edge && edge > 0.5*floats.Max(s.profile())
}

// LooksLikeAttenuation reports whether both edges of the detector are far darker than its middle.
func LooksLikeAttenuation(s Sinogram) bool {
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
