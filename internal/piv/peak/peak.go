// Package peak measures the peaks of images, volumes and correlations alike.
package peak

import "math"

// Offset returns the centre of the Gaussian through three values, from the
// middle one. Where a side is dark there is none, and it is their centroid.
func Offset(before, top, after float32) float64 {
	if before <= 0 || after <= 0 {
		before, after = max(before, 0), max(after, 0)
		return float64((after - before) / (before + top + after))
	}
	a, b := math.Log(float64(before)/float64(top)), math.Log(float64(after)/float64(top))
	if a+b == 0 {
		return 0
	}
	return (a - b) / (2 * (a + b))
}

// Typical returns the one of n descending heights that splits their sum in halves, or 0 if there is none.
// Faint peaks, however many, hardly move it. The highest ten are counted as the next, so that a few
// reflections cannot move it either.
func Typical(n int, height func(i int) float64) float64 {
	const reflections = 10
	if n == 0 {
		return 0
	}
	most := height(min(n/2, reflections))
	var rest float64
	for i := range n {
		rest += min(height(i), most) / 2
	}
	for i := range n {
		rest -= min(height(i), most)
		if rest <= 0 {
			return min(height(i), most)
		}
	}
	return 0
}
