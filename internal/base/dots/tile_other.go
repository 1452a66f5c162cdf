//go:build !amd64

package dots

func quickTile(*[8]float64, []float64, []float64, int, int) int { return 0 }
