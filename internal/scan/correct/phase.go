package correct

import (
	"math"

	"gonum.org/v1/gonum/dsp/fourier"
)

// Phase is the strength of Paganin's filter along the columns and along the rows: the transmission's spectrum
// is divided by 1 + Columns fx² + Rows fy², with f in cycles per pixel. D. Paganin, S. C. Mayo, T. E. Gureyev,
// P. R. Miller and S. W. Wilkins, J. Microscopy 206 (2002) 33-40.
type Phase struct{ Columns, Rows float64 }

// wavelengthAtOneKeV is hc / 1 keV, in mm.
const wavelengthAtOneKeV = 1.23984198e-6

// NewPhase returns the filter for a material's δ/β and an energy in keV. The distance from the sample
// to the detector, and the pitches as seen at the sample, are in mm and for a parallel beam.
func NewPhase(deltaOverBeta, energy, distance, pitch, rowPitch float64) Phase {
	area := math.Pi * wavelengthAtOneKeV / energy * distance * deltaOverBeta
	return Phase{area / (pitch * pitch), area / (rowPitch * rowPitch)}
}

// paganin filters whole views, whose edges it first extends so that opposite ones do not mix.
type paganin struct {
	Phase
	view, padded Size
}

func newPaganin(p Phase, view Size) paganin {
	pad := func(n int, strength float64) int {
		if n == 1 {
			return 1
		}
		const lengths = 8 // the kernel falls by e in each
		n += 2 * int(min(lengths*math.Sqrt(strength)/(2*math.Pi)+4, float64(2*n)))
		for !IsSmooth(n) {
			n++
		}
		return n
	}
	return paganin{p, view, Size{pad(view.Rows, p.Rows), pad(view.Columns, p.Columns)}}
}

func (p paganin) Needs() Needs {
	return Needs{Result: p.view, Reach: p.view.Rows, Bytes: 16*p.view.Rows*(p.padded.Columns/2+1) + 64*(p.padded.Rows+p.padded.Columns)}
}

func (p paganin) Correct(_ int, dst, src Band) {
	rows, columns := p.view.Rows, p.view.Columns
	across, line := fourier.NewFFT(p.padded.Columns), make([]float64, p.padded.Columns)
	half := len(line)/2 + 1
	spectra := make([]complex128, rows*half)
	for r := range rows {
		for u, b := range src.Row(r) {
			line[u] = math.Exp(-float64(b))
		}
		extend(line, columns)
		across.Coefficients(spectra[r*half:][:half], line)
	}
	along, column := fourier.NewCmplxFFT(p.padded.Rows), make([]complex128, p.padded.Rows)
	for k := range half {
		for r := range rows {
			column[r] = spectra[r*half+k]
		}
		extend(column, rows)
		along.Coefficients(column, column)
		fx := across.Freq(k)
		for j, c := range column {
			fy := along.Freq(j)
			gain := 1 / ((1 + p.Columns*fx*fx + p.Rows*fy*fy) * float64(len(line)*len(column)))
			column[j] = complex(gain*real(c), gain*imag(c))
		}
		along.Sequence(column, column)
		for r := dst.From; r < dst.To; r++ {
			spectra[r*half+k] = column[r]
		}
	}
	for r := dst.From; r < dst.To; r++ {
		across.Sequence(line, spectra[r*half:][:half])
		for u, t := range line[:columns] {
			dst.Row(r)[u] = float32(-log(math.Float64bits(max(t, leastTransmission))))
		}
	}
}

// extend continues the first n values round a circle: with the last for half the way, and then with the first.
func extend[T any](line []T, n int) {
	turn := (n + len(line)) / 2
	for i := n; i < len(line); i++ {
		if i < turn {
			line[i] = line[n-1]
		} else {
			line[i] = line[0]
		}
	}
}
