package correct

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/fft"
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
	view          Size
	across, along *fft.Transform
}

func newPaganin(p Phase, view Size) paganin {
	padded := func(n int, strength float64) *fft.Transform {
		const lengths = 8 // the kernel falls by e in each
		return fft.New(fft.Size(n + 2*int(min(lengths*math.Sqrt(strength)/(2*math.Pi)+4, float64(2*n)))))
	}
	return paganin{p, view, padded(view.Columns, p.Columns), padded(view.Rows, p.Rows)}
}

// groups returns how many samples hold a row's spectrum, whose negative frequencies mirror the others.
func (p paganin) groups() int { return p.across.Len()/2/fft.Lanes + 1 }

func (p paganin) Needs() Needs {
	samples := p.groups()*p.view.Rows + p.across.Len() + p.along.Len()
	return Needs{Result: p.view, Reach: p.view.Rows, Bytes: samples * fft.SampleBytes}
}

func (p paganin) Correct(_ int, dst, src Band) {
	const lanes = fft.Lanes
	rows, n := p.view.Rows, p.across.Len()
	// Frequency k of row r is in lane k%lanes of spectra[k/lanes*rows+r].
	spectra, line := make([]fft.Sample, p.groups()*rows), make([]fft.Sample, n)
	for first := 0; first < rows; first += lanes {
		count := min(lanes, rows-first)
		clear(line)
		for lane := range count {
			for u, b := range src.Row(first + lane) {
				line[u][lane] = float32(math.Exp(-float64(b)))
			}
		}
		extend(line, p.view.Columns)
		p.across.Forward(line)
		for k := range n/2 + 1 {
			from, to := &line[p.across.Place(k)], spectra[k/lanes*rows+first:][:count]
			for lane := range to {
				to[lane][k%lanes], to[lane][lanes+k%lanes] = from[lane], from[lanes+lane]
			}
		}
	}
	p.filterColumns(spectra)
	for first := dst.From / lanes * lanes; first < dst.To; first += lanes {
		count := min(lanes, rows-first)
		clear(line)
		for k := range n/2 + 1 {
			to, mirror := &line[p.across.Place(k)], &line[p.across.Place(-k)]
			for lane := range count {
				from := &spectra[k/lanes*rows+first+lane]
				re, im := from[k%lanes], from[lanes+k%lanes]
				to[lane], to[lanes+lane], mirror[lane], mirror[lanes+lane] = re, im, re, -im
			}
		}
		p.across.Backward(line)
		for r := max(first, dst.From); r < min(first+count, dst.To); r++ {
			row := dst.Row(r)
			for u := range row {
				row[u] = float32(-log(math.Float64bits(max(float64(line[u][r-first]), leastTransmission))))
			}
		}
	}
}

// filterColumns completes the transform of the rows' spectra, applies the filter, and takes that transform back.
func (p paganin) filterColumns(spectra []fft.Sample) {
	rows, n, m := p.view.Rows, float64(p.across.Len()), p.along.Len()
	line, scale := make([]fft.Sample, m), n*float64(m) // the transforms are unscaled
	for group := range p.groups() {
		column := spectra[group*rows:][:rows]
		copy(line, column)
		extend(line, rows)
		p.along.Forward(line)
		var across [fft.Lanes]float32
		for lane := range across {
			fx := float64(group*fft.Lanes+lane) / n
			across[lane] = float32(scale * (1 + p.Columns*fx*fx))
		}
		for j := -m / 2; j < m/2; j++ {
			fy := float64(j) / float64(m)
			sample, along := &line[p.along.Place(j)], float32(scale*p.Rows*fy*fy)
			for lane, divisor := range across {
				gain := 1 / (divisor + along)
				sample[lane] *= gain
				sample[fft.Lanes+lane] *= gain
			}
		}
		p.along.Backward(line)
		copy(column, line)
	}
}

// extend continues the first n values round a circle: with the last for half the way, and then with the first.
func extend(line []fft.Sample, n int) {
	turn := (n + len(line)) / 2
	for i := n; i < len(line); i++ {
		if i < turn {
			line[i] = line[n-1]
		} else {
			line[i] = line[0]
		}
	}
}
