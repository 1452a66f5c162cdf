// Package fft transforms eight complex lines at once, in single precision, with
// a line in each lane of the processor's vectors. Gonum's transforms take one
// line in double precision, and many times as long.
package fft

import (
	"math"
	"unsafe"
)

// Lanes is the number of complex lines that are transformed together.
const Lanes = 8

// Sample is one place of the lines: their real parts, then their imaginary parts.
// To a convolution with a real kernel, that is 16 real lines.
type Sample [2 * Lanes]float32

// SampleBytes is the size of a Sample: a cache line.
const SampleBytes = int(unsafe.Sizeof(Sample{}))

// Floats returns the memory of a line as numbers.
func Floats(line []Sample) []float32 {
	return unsafe.Slice((*float32)(unsafe.Pointer(unsafe.SliceData(line))), len(line)*len(Sample{}))
}

// Samples returns the memory of numbers as a line.
func Samples(numbers []float32) []Sample {
	return unsafe.Slice((*Sample)(unsafe.Pointer(unsafe.SliceData(numbers))), len(numbers)/len(Sample{}))
}

// Size returns the least length from n on that New takes: 16 times a product of 2, 3 and 5.
func Size(n int) int {
	best := math.MaxInt
	for fives := 16; fives/5 < max(n, 16); fives *= 5 {
		for threes := fives; threes/3 < max(n, 16); threes *= 3 {
			size := threes
			for size < n {
				size *= 2
			}
			best = min(best, size)
		}
	}
	return best
}

// Transform is the discrete Fourier transform of one length, in place and unscaled.
// It keeps the frequencies in a scrambled order, which saves a pass. It is safe for concurrent use.
type Transform struct {
	places []int32
	stages []stage
}

// stage is a pass of butterflies over blocks of radix × span samples.
type stage struct {
	radix, span int
	twiddles    []float32 // for each of span butterflies, the cosine and sine of legs 1 and up
}

// New returns the transform of a length that Size gave.
func New(n int) *Transform {
	t := &Transform{places: make([]int32, 1, n)}
	for block := n; block > 1; {
		s := stage{radix: firstRadix(block)}
		s.span = block / s.radix
		for j := range s.span {
			for leg := 1; leg < s.radix; leg++ {
				sin, cos := math.Sincos(-2 * math.Pi * float64(j*leg) / float64(block))
				s.twiddles = append(s.twiddles, float32(cos), float32(sin))
			}
		}
		known := t.places
		for leg := 1; leg < s.radix; leg++ {
			for _, place := range known {
				t.places = append(t.places, place+int32(leg*s.span))
			}
		}
		t.stages, block = append(t.stages, s), s.span
	}
	return t
}

func firstRadix(block int) int {
	for _, radix := range []int{5, 3, 4} {
		if block%radix == 0 {
			return radix
		}
	}
	return 2
}

// Len returns the transform's length.
func (t *Transform) Len() int { return len(t.places) }

// Place returns where a line holds frequency k, which may be any integer.
func (t *Transform) Place(k int) int32 {
	n := len(t.places)
	return t.places[(k%n+n)%n]
}

// cachedSamples is a block that stays in the first-level cache through all its remaining stages.
const cachedSamples = 384

// Forward replaces x by X(k) = Σ x(j) exp(−2πi jk/n), each at its Place.
func (t *Transform) Forward(line []Sample) { forward(line[:t.Len()], t.stages) }

// Backward replaces X, each at its Place, by x(j) = Σ X(k) exp(2πi jk/n).
func (t *Transform) Backward(line []Sample) { backward(line[:t.Len()], t.stages) }

// Convolve is Forward, a product with the real response, whose numbers are at their Place, and Backward.
func (t *Transform) Convolve(line []Sample, response []float32) {
	convolve(line[:t.Len()], t.stages, response)
}

func forward(block []Sample, stages []stage) {
	for i := range stages {
		s := &stages[i]
		if s.pass(block, false); len(block) > cachedSamples {
			for leg := range s.radix {
				forward(block[leg*s.span:][:s.span], stages[1:])
			}
			return
		}
	}
}

func backward(block []Sample, stages []stage) {
	if s := &stages[0]; len(block) > cachedSamples {
		for leg := range s.radix {
			backward(block[leg*s.span:][:s.span], stages[1:])
		}
		stages = stages[:1]
	}
	for i := len(stages) - 1; i >= 0; i-- {
		stages[i].pass(block, true)
	}
}

func convolve(block []Sample, stages []stage, response []float32) {
	if len(block) <= cachedSamples {
		forward(block, stages)
		scale(block, response)
		backward(block, stages)
		return
	}
	s := &stages[0]
	s.pass(block, false)
	for leg := range s.radix {
		convolve(block[leg*s.span:][:s.span], stages[1:], response[leg*s.span:])
	}
	s.pass(block, true)
}
