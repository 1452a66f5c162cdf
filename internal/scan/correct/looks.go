package correct

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Shadow is where an object lies on the detector in one view.
type Shadow struct {
	View        int
	First, Last int // its outermost columns
}

// FindShadows returns the shadows in up to about sixty views of a sinogram of
// line integrals. It leaves out the views in which nothing stands above the noise.
func FindShadows(s Sinogram) (shadows []Shadow) {
	run := max(1, s.Views/60)
	var profiles [][]float64
	var noise []float64
	top := 0.0
	for v := 0; v+run <= s.Views; v += run {
		means := s.Part(v, v+run).profile()
		smooth := medianFilter(means, 2)
		profiles, top = append(profiles, smooth), max(top, floats.Max(smooth))
		noise = append(noise, floats.Distance(means, smooth, 1)/float64(s.Columns))
		// At the detector's ends the median looks only inwards, and would widen a shadow that stops just short.
		for _, u := range []int{0, s.Columns - 1} {
			smooth[u] = min(smooth[u], means[u])
		}
	}
	threshold := max(0.1*top, 6*quantile(noise, 0.5))
	for i, profile := range profiles {
		if above, _ := floats.Find(nil, func(x float64) bool { return x > threshold }, profile, -1); len(above) > 0 {
			shadows = append(shadows, Shadow{i*run + run/2, above[0], above[len(above)-1]})
		}
	}
	return shadows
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
