package fbp

import (
	"math"
	"math/bits"
	"math/cmplx"
)

// windows soften the ramp. f is the frequency over the cutoff, from 0 to 1.
var windows = []struct {
	name string
	gain func(f float64) float64
}{
	{"ramp", func(float64) float64 { return 1 }},
	{"shepp-logan", func(f float64) float64 {
		if f == 0 {
			return 1
		}
		return math.Sin(math.Pi*f/2) / (math.Pi * f / 2)
	}},
	{"cosine", func(f float64) float64 { return math.Cos(math.Pi * f / 2) }},
	{"hamming", func(f float64) float64 { return 0.54 + 0.46*math.Cos(math.Pi*f) }},
	{"hann", func(f float64) float64 { return 0.5 + 0.5*math.Cos(math.Pi*f) }},
	{"parzen", func(f float64) float64 {
		if f <= 0.5 {
			return 1 - 6*f*f*(1-f)
		}
		return 2 * (1 - f) * (1 - f) * (1 - f)
	}},
}

// Filters returns the filters' names, from the sharpest to the smoothest. The first is the default.
func Filters() []string {
	names := make([]string, len(windows))
	for i, w := range windows {
		names[i] = w.name
	}
	return names
}

// filter is a circular convolution with a windowed ramp, for a pitch of 1. Its
// transforms leave the frequencies in bit-reversed order, which costs nothing here.
type filter struct {
	twiddles []complex128 // those of the stage with span h are at [h, 2h)
	response []float64
}

// newFilter returns a filter that is exact for samples up to reach apart.
func newFilter(reach int, gain func(float64) float64, cutoff float64) *filter {
	order := max(bits.Len(uint(2*reach)), 2)
	n := 1 << order
	f := &filter{twiddles: make([]complex128, n), response: make([]float64, n)}
	for h := 1; h < n; h *= 2 {
		for k := range h {
			f.twiddles[h+k] = cmplx.Rect(1, -math.Pi*float64(k)/float64(h))
		}
	}
	// The ramp is sampled in space. Sampled in frequency, it would shift the image's level.
	ramp := make([]complex128, n)
	ramp[0] = 0.25
	for k := 1; k < n/2; k += 2 {
		ramp[k] = complex(-1/(math.Pi*math.Pi*float64(k)*float64(k)), 0)
		ramp[n-k] = ramp[k]
	}
	f.transform(ramp)
	for i, r := range ramp {
		k := int(bits.Reverse(uint(i)) >> (bits.UintSize - order))
		if frequency := float64(2*min(k, n-k)) / float64(n) / cutoff; frequency <= 1 {
			f.response[i] = real(r) * gain(frequency) / float64(n)
		}
	}
	return f
}

func (f *filter) transform(line []complex128) {
	for h := len(line) / 2; h >= 2; h /= 2 {
		twiddles := f.twiddles[h : 2*h]
		for at := 0; at < len(line); at += 2 * h {
			low, high := line[at:][:len(twiddles)], line[at+h:][:len(twiddles)]
			for k, w := range twiddles {
				low[k], high[k] = low[k]+high[k], (low[k]-high[k])*w
			}
		}
	}
	sumPairs(line)
}

func (f *filter) transformBack(line []complex128) {
	sumPairs(line)
	for h := 2; h < len(line); h *= 2 {
		twiddles := f.twiddles[h : 2*h]
		for at := 0; at < len(line); at += 2 * h {
			low, high := line[at:][:len(twiddles)], line[at+h:][:len(twiddles)]
			for k, w := range twiddles {
				turned := high[k] * cmplx.Conj(w)
				low[k], high[k] = low[k]+turned, low[k]-turned
			}
		}
	}
}

// sumPairs is the stage of span 1.
func sumPairs(line []complex128) {
	for i := 1; i < len(line); i += 2 {
		line[i-1], line[i] = line[i-1]+line[i], line[i-1]-line[i]
	}
}

// apply filters the real and the imaginary part of a line, each on its own.
func (f *filter) apply(line []complex128) {
	f.transform(line)
	for i, r := range f.response {
		line[i] = complex(real(line[i])*r, imag(line[i])*r)
	}
	f.transformBack(line)
}
