package correct

// linearise undoes beam hardening: b becomes b + c[0] b² + c[1] b³.
type linearise [2]float64

func (c linearise) Correct(s Sinogram) {
	for i, b := range s.Data {
		s.Data[i] = b * (1 + b*(c[0]+b*c[1]))
	}
}
