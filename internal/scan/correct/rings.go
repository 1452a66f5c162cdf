package correct

import "gonum.org/v1/gonum/floats"

// Stripes returns what each column of the line integrals adds in every view,
// judged against the columns within width of it. Stripes become rings.
//
// A stripe is a step from one column to the next beyond the usual slope there.
// The object's own edges move from view to view and stripes do not, so each step
// is the median over fifteen parts of the scan.
func Stripes(s Sinogram, width int) []float64 {
	parts := NewSinogram(min(15, s.Views), s.Columns)
	for i := range parts.Views {
		profile, steps := s.Part(i*s.Views/parts.Views, (i+1)*s.Views/parts.Views).Profile(), parts.View(i)
		floats.SubTo(steps[1:], profile[1:], profile[:s.Columns-1])
		floats.Sub(steps, Blur(MedianFilter(steps, width), 1))
	}
	stripes, column := make([]float64, s.Columns), make([]float64, parts.Views)
	for u := range stripes {
		for i := range column {
			column[i] = parts.View(i)[u]
		}
		stripes[u] = Quantile(column, 0.5)
	}
	floats.CumSum(stripes, stripes)
	floats.Sub(stripes, MedianFilter(stripes, width)) // the sum drifts
	return stripes
}

// rings subtracts the Stripes up to this many columns wide.
type rings int

func (width rings) Correct(s Sinogram) {
	stripes := Stripes(s, int(width))
	for v := range s.Views {
		floats.Sub(s.View(v), stripes)
	}
}
