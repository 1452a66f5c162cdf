package fft

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"
)

// inBothForms runs a test on the assembly, if there is any, and on plain Go.
func inBothForms(t *testing.T, test func(*testing.T)) {
	defer func(was bool) { Vectorised = was }(Vectorised)
	if Vectorised {
		t.Run("assembly", test)
	}
	Vectorised = false
	t.Run("plain", test)
}

func randomLine(n int) []Sample {
	random, line := rand.New(rand.NewPCG(1, uint64(n))), make([]Sample, n)
	for i := range Floats(line) {
		Floats(line)[i] = float32(random.IntN(2001)-1000) / 1024
	}
	return line
}

func lane(s Sample, l int) complex128 { return complex(float64(s[l]), float64(s[Lanes+l])) }

func TestSize(t *testing.T) {
	for n, want := range map[int]int{0: 16, 16: 16, 17: 32, 81: 96, 97: 128, 2049: 2160, 2500: 2560, 4977: 5120} {
		if got := Size(n); got != want {
			t.Errorf("Size(%d) = %d, want %d", n, got, want)
		}
	}
}

func TestTransformsAgreeWithGonum(t *testing.T) {
	inBothForms(t, func(t *testing.T) {
		for _, n := range []int{16, 32, 48, 80, 480, 3600} {
			transform, given := New(n), randomLine(n)
			spectrum := slices.Clone(given)
			transform.Forward(spectrum)
			again := slices.Clone(spectrum)
			transform.Backward(again)
			// Half of a step to either side has the response cos(2πk/n).
			convolved, response := slices.Clone(given), make([]float32, n)
			for k := range n {
				response[transform.Place(k)] = float32(real(cmplx.Rect(1/float64(n), 2*math.Pi*float64(k)/float64(n))))
			}
			transform.Convolve(convolved, response)
			for l := range Lanes {
				line := make([]complex128, n)
				for j := range line {
					line[j] = lane(given[j], l)
				}
				for k, want := range fourier.NewCmplxFFT(n).Coefficients(nil, line) {
					for what, miss := range map[string]complex128{
						"Forward":  (lane(spectrum[transform.Place(k-n)], l) - want) / cmplx.Sqrt(complex(float64(n), 0)),
						"Backward": lane(again[k], l)/complex(float64(n), 0) - line[k],
						"Convolve": lane(convolved[k], l) - (line[(k+1)%n]+line[(k+n-1)%n])/2,
					} {
						if !(cmplx.Abs(miss) < 1e-6) {
							t.Fatalf("%s of %d misses number %d of lane %d by %g", what, n, k, l, miss)
						}
					}
				}
			}
		}
	})
}

// The inputs have so few digits that these loops are exact.
func TestSmallLoops(t *testing.T) {
	inBothForms(t, func(t *testing.T) {
		const n, stride = 24, 29
		rows, line := Floats(randomLine(stride)), make([]Sample, n)
		for part := range 2 {
			Transpose(Part(line, part), Squares{rows[part*Lanes*stride:], stride, Lanes}, n/Lanes)
		}
		sizes, product := (*[2]Sample)(randomLine(2)), make([]float32, n-3)
		AddShapes(line, [2][]float32{rows[3:], rows[50:]}, sizes)
		Multiply(product, rows, rows[7:], 0.5)
		for i, s := range line {
			for l, got := range s {
				if want := rows[l*stride+i] + rows[3+i]*sizes[0][l] + rows[50+i]*sizes[1][l]; got != want {
					t.Fatalf("sample %d, lane %d is %g, not %g", i, l, got, want)
				}
			}
		}
		for i, got := range product {
			if want := rows[i] * rows[7+i] / 2; got != want {
				t.Fatalf("product %d is %g, not %g", i, got, want)
			}
		}
	})
}
