package correct

import "gonum.org/v1/gonum/floats"

// air subtracts from each view what it reads where there is no object.
type air []float64

func (levels air) Correct(s Sinogram) {
	for v, level := range levels {
		floats.AddConst(-level, s.View(v))
	}
}
