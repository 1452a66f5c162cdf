package fbp

import (
	"math"
	"math/bits"

	"gonum.org/v1/gonum/dsp/fourier"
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

// rampTaps returns the windowed ramp for a pitch of 1, at the distances from 0 to reach.
func rampTaps(reach int, gain func(float64) float64, cutoff float64) []float64 {
	n := 1 << max(bits.Len(uint(2*reach)), 2)
	// The ramp is sampled in space. Sampled in frequency, it would shift the image's level.
	ramp := make([]float64, n)
	ramp[0] = 0.25
	for k := 1; k < n/2; k += 2 {
		ramp[k] = -1 / (math.Pi * math.Pi * float64(k) * float64(k))
		ramp[n-k] = ramp[k]
	}
	transform := fourier.NewFFT(n)
	response := transform.Coefficients(nil, ramp)
	for k, r := range response {
		response[k] = 0
		if frequency := float64(2*k) / float64(n) / cutoff; frequency <= 1 {
			response[k] = complex(real(r)*gain(frequency)/float64(n), 0)
		}
	}
	return transform.Sequence(ramp, response)[:reach+1]
}
