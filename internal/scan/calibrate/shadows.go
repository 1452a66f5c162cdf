package calibrate

import (
	"github.com/gpurecon/gpurecon/internal/scan/correct"
	"gonum.org/v1/gonum/floats"
)

// Shadow is where an object lies on the detector in one view.
type Shadow struct {
	View        int
	First, Last int // its outermost columns
}

// FindShadows returns the shadows in up to about sixty views of a sinogram of
// line integrals. It leaves out the views in which nothing stands above the noise.
func FindShadows(s correct.Sinogram) (shadows []Shadow) {
	run := max(1, s.Views/60)
	var profiles [][]float64
	var noise []float64
	top := 0.0
	for v := 0; v+run <= s.Views; v += run {
		means := s.Part(v, v+run).Profile()
		smooth := correct.MedianFilter(means, 2)
		profiles, top = append(profiles, smooth), max(top, floats.Max(smooth))
		noise = append(noise, floats.Distance(means, smooth, 1)/float64(s.Columns))
		// At the detector's ends the median looks only inwards, and would widen a shadow that stops just short.
		for _, u := range []int{0, s.Columns - 1} {
			smooth[u] = min(smooth[u], means[u])
		}
	}
	threshold := max(0.1*top, 6*median(noise))
	for i, profile := range profiles {
		above, _ := floats.Find(nil, func(x float64) bool { return x > threshold }, profile, -1)
		if len(above) > 0 {
			shadows = append(shadows, Shadow{i*run + run/2, above[0], above[len(above)-1]})
		}
	}
	return shadows
}
