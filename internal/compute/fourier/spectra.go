package fourier

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/fft"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/fbp/filter"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// highestFrequency is in cycles a column. It passes the detector's own 0.5, as the response of fbp's
// linear interpolation does: a cut there rings, and adds up to 8% to the error of a clean scan.
const highestFrequency = 0.6

// taperColumns is how many columns at each end of the kept ones fall to zero, so that the periods join without a step.
const taperColumns = 12

// viewLine is where a view's spectrum lies in the image's.
type viewLine struct {
	view     int
	u, v     float64 // the step from one frequency to the next, in the grid's. v is not negative
	mirrored bool    // to that end, the line has the view's negative frequencies
	origin   float64 // the place, among the kept columns, of the cell at which the inverse transform has its origin
}

// viewLines returns the views' lines in the order of their directions, so that neighbours touch the same cache lines.
func (s sizes) viewLines(p *projector.Projector) []viewLine {
	lines := make([]viewLine, len(p.Views))
	x, y := float64(s.x.padded/2)-float64(s.x.cells-1)/2, float64(s.y.padded/2)-float64(s.y.cells-1)/2
	for i, view := range p.Views {
		square := view.U[0]*view.U[0] + view.U[1]*view.U[1]
		alongX, alongY := view.U[0]/square, view.U[1]/square // columns for each cell
		line := viewLine{
			view: i, u: alongX * float64(s.x.period) / float64(s.Kept), v: alongY * float64(s.y.period) / float64(s.Kept),
			origin: p.Column0 - float64(s.First) + alongX*(x-view.Point[0]) + alongY*(y-view.Point[1]),
		}
		if line.v < 0 {
			line.u, line.v, line.mirrored = -line.u, -line.v, true
		}
		lines[i] = line
	}
	slices.SortStableFunc(lines, func(a, b viewLine) int { return cmp.Compare(b.u, a.u) })
	return lines
}

// spectra filters a slice's views, and transforms them.
type spectra struct {
	sizes
	filter  *filter.Filter
	lines   []viewLine
	fft     *fft.Transform
	terms   []term
	phases  []phases     // one for each fft.Lanes lines
	values  []fft.Sample // (group of fft.Lanes lines, frequency)
	workers []*filter.Lines
}

// term is one frequency: its Place, its negative's, and its weight.
type term struct {
	place, opposite int32
	gain            float32
}

// phases moves the origin of a group's lines.
type phases struct {
	step fft.Sample         // the factor from one frequency to the next
	sign [fft.Lanes]float32 // of the imaginary part
}

func newSpectra(s sizes, f *filter.Filter, lines []viewLine, memory []fft.Sample) *spectra {
	p := &spectra{
		sizes: s, filter: f, lines: lines, fft: fft.New(s.Kept), values: memory,
		terms: make([]term, s.frequencies), phases: make([]phases, s.views/fft.Lanes), workers: make([]*filter.Lines, parallel.Workers()),
	}
	for k := range p.terms {
		// Parting two real lines doubles each, and so does the grid's mirror image. Frequency 0 is its own mirror image.
		gain := 0.25
		if angle := math.Pi * float64(k) / float64(s.Kept); k > 0 {
			gain = 0.5 * math.Pow(math.Sin(angle)/angle, 2) // the response of fbp's linear interpolation
		}
		p.terms[k] = term{p.fft.Place(k), p.fft.Place(-k), float32(gain / float64(s.Kept))}
	}
	for i, line := range lines {
		group, l := &p.phases[i/fft.Lanes], i%fft.Lanes
		sin, cos := math.Sincos(2 * math.Pi * line.origin / float64(s.Kept))
		group.sign[l] = 1
		if line.mirrored {
			sin, group.sign[l] = -sin, -1
		}
		if i/fft.Lanes%2 == 1 { // part gives the conjugate of the line that was the imaginary part
			group.sign[l] *= -1
		}
		group.step[l], group.step[fft.Lanes+l] = float32(cos), float32(sin)
	}
	return p
}

// transform takes the sinogram whose views are stride apart.
func (p *spectra) transform(sinogram []float32, stride int) {
	parallel.Ranges(len(p.lines), 2*fft.Lanes, func(worker, from, to int) {
		if p.workers[worker] == nil {
			p.workers[worker] = p.filter.NewLines()
		}
		rows := p.workers[worker]
		for l := range 2 * fft.Lanes {
			if from+l >= to {
				clear(rows.Row(l))
				continue
			}
			view := p.lines[from+l].view
			fft.Multiply(rows.Row(l), sinogram[view*stride:], p.filter.OfView(view), p.filter.Views[view])
		}
		kept := rows.Convolve()
		for c, share := range taper {
			for l := range kept[c] {
				kept[c][l] *= share
				kept[p.Kept-1-c][l] *= share
			}
		}
		p.fft.Forward(kept)
		for half := range 2 {
			group := from/fft.Lanes + half
			part(p.values[group*p.frequencies:][:p.frequencies], kept, p.terms, &p.phases[group], half)
		}
	})
}

var taper = func() (shares [taperColumns]float32) {
	for c := range shares {
		shares[c] = float32(0.5 - 0.5*math.Cos(math.Pi*float64(c)/taperColumns))
	}
	return shares
}()
