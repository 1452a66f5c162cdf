package solvers

import (
	"math"
	"math/bits"

	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"gonum.org/v1/gonum/dsp/fourier"
)

// periodogram measures how far a residual is from white noise. Each view is a
// signal, and a bare matrix's rows are one.
type periodogram struct {
	*run
	residuals []Vector
	fft       *fourier.FFT
	piece     []float64
	signal    []float64
	spectrum  []complex128
}

// longestSignal cuts a signal into parts, whose distances are averaged as the views' are.
const longestSignal = 1 << 14

func newPeriodogram(r *run, residuals []Vector) *periodogram {
	longest := r.blocks[0].rows()
	if r.scan() {
		longest = 0
		for _, v := range r.views {
			longest = max(longest, v.len())
		}
	}
	n := 1 << bits.Len(uint(min(max(longest, 4), longestSignal)-1))
	return &periodogram{r, residuals, fourier.NewFFT(n), make([]float64, n*r.width), make([]float64, n), make([]complex128, n/2+1)}
}

// measure averages the distances of all signals that are not constant, for each slice.
func (p *periodogram) measure(into *lanes) {
	*into = lanes{}
	var counts lanes
	for _, b := range p.blocks {
		signals, at := b.spans, 0
		if len(p.blocks) == 1 && p.scan() {
			signals = p.views
		}
		for _, signal := range signals {
			for end := at + signal.len(); at < end && p.ok(); {
				n := min(end-at, len(p.signal))
				p.fail(p.be.Read(p.residuals[b.index], at*p.width, p.piece[:n*p.width]))
				for slice := range p.batch.Slices {
					if d := p.distance(slice, n); d > 0 {
						counts[slice]++
						into[slice] += (d - into[slice]) / counts[slice]
					}
				}
				at += n
			}
		}
	}
}

// distance is the root mean square of the deviation between a slice's normalised cumulative periodogram and the
// straight line of white noise, for the n values in piece.
func (p *periodogram) distance(slice, n int) float64 {
	mean := 0.0
	for i := range n {
		mean += p.piece[i*p.width+slice] / float64(n)
	}
	clear(p.signal)
	for i := range n {
		p.signal[i] = p.piece[i*p.width+slice] - mean
	}
	waves := p.fft.Coefficients(p.spectrum, p.signal)[1:]
	power := func(c complex128) float64 { return real(c)*real(c) + imag(c)*imag(c) }
	var total, below, square float64
	for _, c := range waves {
		total += power(c)
	}
	if total == 0 {
		return 0
	}
	for k, c := range waves {
		below += power(c)
		deviation := below/total - float64(k+1)/float64(len(waves))
		square += deviation * deviation
	}
	return math.Sqrt(square / float64(len(waves)))
}

// ncpEnds waits for some iterations that are all further from white, since the distance zigzags.
// A residual that is still smooth, at a distance near 0.58, may have a long way to go first.
func ncpEnds(_ float64, least bestProgress, iteration int) bool {
	if least.Value > 0.25 {
		return iteration >= least.At+max(100, least.At)
	}
	return iteration >= least.At+max(5, least.At/10)
}
