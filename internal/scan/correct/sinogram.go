package correct

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Sinogram is one detector row in every view, view after view.
type Sinogram struct {
	Views, Columns int
	Data           []float64
}

// NewSinogram returns a sinogram of zeros.
func NewSinogram(views, columns int) Sinogram {
	return Sinogram{views, columns, make([]float64, views*columns)}
}

// View returns the values of view v.
func (s Sinogram) View(v int) []float64 { return s.Data[v*s.Columns : (v+1)*s.Columns] }

// Part returns the views [from, to), without copying.
func (s Sinogram) Part(from, to int) Sinogram {
	return Sinogram{to - from, s.Columns, s.Data[from*s.Columns : to*s.Columns]}
}

// Clone returns a copy.
func (s Sinogram) Clone() Sinogram { return Sinogram{s.Views, s.Columns, slices.Clone(s.Data)} }

// FirstNotFinite returns the place of the first NaN or infinity.
func (s Sinogram) FirstNotFinite() (view, column int, found bool) {
	for i, x := range s.Data {
		if !(math.Abs(x) <= math.MaxFloat64) {
			return i / s.Columns, i % s.Columns, true
		}
	}
	return 0, 0, false
}

// AddBinned adds weight times each run of factor columns of src to one column
// of s. Columns of src that are left over at the end take no part.
func (s Sinogram) AddBinned(src Sinogram, factor int, weight float64) {
	for v := range s.Views {
		from, to := src.View(v), s.View(v)
		for u := range to {
			sum := 0.0
			for _, x := range from[u*factor : (u+1)*factor] {
				sum += x
			}
			to[u] += weight * sum
		}
	}
}

// Profile returns each column's mean over the views.
func (s Sinogram) Profile() []float64 {
	sum := make([]float64, s.Columns)
	for v := range s.Views {
		floats.Add(sum, s.View(v))
	}
	floats.Scale(1/float64(s.Views), sum)
	return sum
}

func mean(x []float64) float64 { return floats.Sum(x) / float64(len(x)) }

// Quantile returns the value below which the share q of x lies.
func Quantile(x []float64, q float64) float64 {
	sorted := slices.Clone(x)
	slices.Sort(sorted)
	return sorted[int(math.Round(q*float64(len(x)-1)))]
}

// roughness returns the mean absolute difference between neighbours. For white
// noise it is 1.13 standard deviations.
func roughness(x []float64) float64 {
	sum := 0.0
	for i := 1; i < len(x); i++ {
		sum += math.Abs(x[i] - x[i-1])
	}
	return sum / float64(max(1, len(x)-1))
}

// fold brings an index into [0, n), as a mirror at each end would.
func fold(i, n int) int {
	for i < 0 || i >= n {
		if i < 0 {
			i = -1 - i
		} else {
			i = 2*n - 1 - i
		}
	}
	return i
}

// MedianFilter returns the median of the values within reach of each.
func MedianFilter(x []float64, reach int) []float64 {
	out, window := make([]float64, len(x)), make([]float64, 2*reach+1)
	for i := range x {
		for j := range window {
			window[j] = x[fold(i+j-reach, len(x))]
		}
		slices.Sort(window)
		out[i] = window[reach]
	}
	return out
}

// Blur returns x smoothed by a Gaussian of standard deviation sigma.
func Blur(x []float64, sigma float64) []float64 {
	reach := int(math.Ceil(3 * sigma))
	weights := make([]float64, 2*reach+1)
	for j := range weights {
		d := float64(j-reach) / sigma
		weights[j] = math.Exp(-d * d / 2)
	}
	floats.Scale(1/floats.Sum(weights), weights)
	padded := make([]float64, len(x)+2*reach)
	for i := range padded {
		padded[i] = x[fold(i-reach, len(x))]
	}
	out := make([]float64, len(x))
	for i := range out {
		out[i] = floats.Dot(weights, padded[i:i+len(weights)])
	}
	return out
}
