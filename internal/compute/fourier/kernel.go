package fourier

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/fft"
)

// The kernel that spreads a frequency onto the grid is the "exponential of a semicircle" of Barnett,
// Magland and af Klinteberg (SIAM J. Sci. Comput. 41, 2019). The assembly has these sizes built in.
const (
	kernelWidth = 5 // cells of the grid
	overhang    = 3 // cells by which it passes a place, at most
	phaseBits   = 8 // the kernel is tabulated for 2^phaseBits places between two cells
	tableRow    = 2 * fft.Lanes
)

// oversampling is the least ratio of a transform's length to the image's. At 1.25, what
// folds in from outside a region of interest is more than fbp's whole error on a smooth object.
const oversampling = 1.4

// kernel returns the weight at a distance.
func kernel(distance float64) float64 {
	const shape = 0.97 * math.Pi * kernelWidth * (1 - 0.5/oversampling)
	z := 2 * distance / kernelWidth
	return math.Exp(shape * (math.Sqrt(max(1-z*z, 0)) - 1))
}

// kernelTable has a row for each place: fft.Lanes zeros, the weights, and more zeros.
// So the weights of a strip's rows are any fft.Lanes neighbours in it.
var kernelTable = newKernelTable()

func newKernelTable() (table [tableRow<<phaseBits + fft.Lanes]float32) {
	for phase := range 1 << phaseBits {
		for cell := range kernelWidth {
			table[phase*tableRow+fft.Lanes+cell] = float32(kernel(float64(cell) + 1 - kernelWidth/2.0 - float64(phase)/(1<<phaseBits)))
		}
	}
	return table
}

// fixed is a place on the grid, with 32 bits for the fraction.
type fixed int64

const fixedOne = 1 << 32

func toFixed(place float64) fixed { return fixed(math.Round(place * fixedOne)) }

// zeroFrequency is where the kernel of frequency 0 starts, if cell 0 is frequency -overhang.
// The whole part of a place is the kernel's first cell, and its fraction, which this rounds, the table's row.
const zeroFrequency fixed = (overhang+1-kernelWidth/2.0)*fixedOne + fixedOne>>(phaseBits+1)

func (f fixed) cell() int { return int(f >> 32) }
func (f fixed) row() int  { return int(uint32(f)>>(32-phaseBits)) * tableRow }

// gains returns, for each padded cell of an axis, the factor that undoes the kernel's transform.
func (a axis) gains() []float32 {
	const steps = 32 // of the integral, for each cell
	var weights [kernelWidth * steps / 2]float64
	for i := range weights {
		weights[i] = 2 * kernel((float64(i)+0.5)/steps) / steps
	}
	gains := make([]float32, a.padded)
	for i := range gains {
		// cos((j + 1/2) angle) by its recurrence.
		angle := 2 * math.Pi * float64(i-a.padded/2) / float64(a.period) / steps
		twice, cos, sum := 2*math.Cos(angle), math.Cos(angle/2), 0.0
		before := cos
		for _, weight := range weights {
			sum += weight * cos
			cos, before = twice*cos-before, cos
		}
		gains[i] = float32(1 / sum)
	}
	return gains
}
