package preprocess

import "gonum.org/v1/gonum/floats"

// Stripes returns what each column of the line integrals adds in every view,
// judged against the columns within width of it. Stripes become rings.
//
// The object's own edges move from view to view and stripes do not, so this is
// the median of what fifteen parts of the scan each take for stripes.
func Stripes(s Sinogram, width int) []float64 {
	parts := min(15, s.Views)
	estimates := make([][]float64, parts)
	for i := range parts {
		estimates[i] = steps(s.Part(i*s.Views/parts, (i+1)*s.Views/parts).profile(), width)
	}
	stripes, column := make([]float64, s.Columns), make([]float64, parts)
	for u := range stripes {
		for i, estimate := range estimates {
			column[i] = estimate[u]
		}
		stripes[u] = quantile(column, 0.5)
	}
	return stripes
}

// steps returns the narrow features of a profile. A median alone does not see a
// small step on a slope, so it first takes the usual slope out of the differences.
func steps(profile []float64, width int) []float64 {
	rest := make([]float64, len(profile))
	floats.SubTo(rest[1:], profile[1:], profile[:len(profile)-1])
	floats.Sub(rest, blur(medianFilter(rest, width), 1))
	floats.CumSum(rest, rest)
	floats.Sub(rest, medianFilter(rest, width))
	return rest
}

// RemoveStripes subtracts the Stripes from the line integrals.
func RemoveStripes(s Sinogram, width int) {
	stripes := Stripes(s, width)
	for v := range s.Views {
		floats.Sub(s.View(v), stripes)
	}
}
