// Package prepare turns a camera's raw frames into images of the particles alone:
// no background, no noise between the particles, and about a pixel to a voxel.
package prepare

import (
	"image"
	"math"
	"slices"
)

// Image is intensities, row by row.
type Image struct {
	Width, Height int
	Pixels        []float32
}

// NewImage returns a dark image.
func NewImage(width, height int) Image { return Image{width, height, make([]float32, width*height)} }

func (m Image) row(y int) []float32 { return m.Pixels[y*m.Width : (y+1)*m.Width] }

// Crop returns a copy of a part of the image.
func (m Image) Crop(r image.Rectangle) Image {
	out := NewImage(r.Dx(), r.Dy())
	for y := range out.Height {
		copy(out.row(y), m.row(r.Min.Y + y)[r.Min.X:])
	}
	return out
}

// minus returns m − other.
func (m Image) minus(other Image) Image {
	out := NewImage(m.Width, m.Height)
	for i, v := range m.Pixels {
		out.Pixels[i] = v - other.Pixels[i]
	}
	return out
}

// atLeast raises the pixels to least, in place.
func (m Image) atLeast(least float32) Image {
	for i, v := range m.Pixels {
		m.Pixels[i] = max(v, least)
	}
	return m
}

func (m Image) scale(factor float32) {
	for i := range m.Pixels {
		m.Pixels[i] *= factor
	}
}

func (m Image) median() float32 { return quantile(slices.Clone(m.Pixels), 0.5) }

// taps give one output pixel as a weighted sum of consecutive input pixels.
type taps struct {
	from    int
	weights []float32
}

// filter applies one set of taps along the rows, and another down the columns.
func (m Image) filter(across, down []taps) Image {
	narrow := NewImage(len(across), m.Height)
	for y := range m.Height {
		in, out := m.row(y), narrow.row(y)
		for x, t := range across {
			var sum float32
			for k, v := range in[t.from : t.from+len(t.weights)] {
				sum += t.weights[k] * v
			}
			out[x] = sum
		}
	}
	result := NewImage(len(across), len(down))
	for y, t := range down {
		out := result.row(y)
		for k, w := range t.weights {
			for x, v := range narrow.row(t.from + k)[:len(out)] {
				out[x] += w * v
			}
		}
	}
	return result
}

// gaussianTaps samples a line of n pixels at start, start+step and so on, through
// a Gaussian of the given variance. Beyond the ends, the last pixel repeats.
func gaussianTaps(n, count int, start, step, variance float64) []taps {
	radius := max(1, 3*math.Sqrt(variance))
	weight := func(d float64) float64 { return math.Exp(-d * d / (2 * variance)) }
	if step == 1 && variance <= 0.4 {
		// Samples of so narrow a Gaussian would not have its variance. These three taps do.
		radius, weight = 1, func(d float64) float64 { return [2]float64{1 - variance, variance / 2}[int(math.Abs(d))] }
	}
	all := make([]taps, count)
	for i := range all {
		center := start + float64(i)*step
		lo, hi := int(math.Ceil(center-radius)), int(math.Floor(center+radius))
		from := clamp(lo, n)
		weights := make([]float32, clamp(hi, n)-from+1)
		var sum float32
		for k := lo; k <= hi; k++ {
			w := float32(weight(float64(k) - center))
			weights[clamp(k, n)-from] += w
			sum += w
		}
		for k := range weights {
			weights[k] /= sum
		}
		all[i] = taps{from, weights}
	}
	return all
}

func clamp(i, n int) int { return max(0, min(i, n-1)) }

// blur returns the image seen through a Gaussian of the given variance, and
// the factor by which that lowers the standard deviation of white noise.
func (m Image) blur(variance float64) (blurred Image, noiseGain float32) {
	across := gaussianTaps(m.Width, m.Width, 0, 1, variance)
	for _, w := range across[m.Width/2].weights {
		noiseGain += w * w
	}
	return m.filter(across, gaussianTaps(m.Height, m.Height, 0, 1, variance)), noiseGain
}

// quantile returns the value below which the given share of values lies. It reorders them.
func quantile(values []float32, share float64) float32 {
	if len(values) == 0 {
		return 0
	}
	k := int(share*float64(len(values)-1) + 0.5)
	for lo, hi := 0, len(values)-1; lo < hi; {
		pivot, i, j := values[k], lo, hi
		for i <= j {
			for values[i] < pivot {
				i++
			}
			for values[j] > pivot {
				j--
			}
			if i <= j {
				values[i], values[j] = values[j], values[i]
				i, j = i+1, j-1
			}
		}
		if j < k {
			lo = i
		}
		if k < i {
			hi = j
		}
	}
	return values[k]
}
