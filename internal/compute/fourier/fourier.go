// Package fourier is filtered back projection of a parallel beam by FFTs. A filtered
// view's spectrum is a line through the image's, so the lines are spread onto an
// oversampled grid of frequencies, and one inverse transform gives the slice. It runs on the host.
//
// The lanes of a vector hold neighbouring views or grid lines of one slice. So one slice is
// as fast as many, its memory serves any number of them, and slices never touch.
package fourier

import (
	"context"
	"math"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/fft"
	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/fbp"
	"github.com/gpurecon/gpurecon/internal/compute/fbp/filter"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// widestShadow bounds the grid's shadow, in columns. Single precision could not keep the phases of a longer line.
const widestShadow = 1 << 17

// Check says why a scan cannot be reconstructed with these options, if it cannot.
func Check(g geometry.Geometry, o fbp.Options) error {
	switch {
	case g.Beam == geometry.Vectors:
		return usage.Errorf("the fourier method needs a parallel beam; for vectors, use an iterative method such as cgls")
	case g.Beam != geometry.Parallel:
		return usage.Errorf("the fourier method needs a parallel beam, and this scan is a %s beam: use fbp in its place", g.Beam)
	case !(2*shadow(g) <= widestShadow):
		return usage.Errorf("the grid reaches %.3g columns from the axis, and the fourier method takes %d at most: "+
			"check --voxel-size and --volume-center, or use fbp in its place", shadow(g), widestShadow/2)
	}
	return o.Check(g)
}

// shadow returns how many columns from the axis the grid's shadow reaches.
func shadow(g geometry.Geometry) float64 { return fbp.Radius(g) / g.Detector.Spacing }

// sizes are those of a reconstruction's arrays.
type sizes struct {
	filter.Window      // the kept columns are one period of a view
	frequencies   int  // of a view, from 0 up
	views         int  // rounded up to whole transforms
	x, y          axis // of the grid
}

// axis is one side of the grid, and of its spectrum.
type axis struct {
	cells, padded int // those rounded up to whole samples
	period        int // the transform's length
	reach         int // no view has a frequency beyond this
}

func newSizes(g geometry.Geometry) sizes {
	kept := fft.Size(int(2*shadow(g)) + 2*(taperColumns+2))
	s := sizes{
		Window:      filter.Window{Columns: g.Detector.Columns, First: int(math.Round(*g.Detector.Center)) - kept/2, Kept: kept},
		frequencies: int(highestFrequency*float64(kept)) + 1, views: roundUp(g.Views(), 2*fft.Lanes),
	}
	newAxis := func(cells int) axis {
		a := axis{cells: cells, padded: roundUp(cells, 2*fft.Lanes)}
		a.period = fft.Size(int(math.Ceil(oversampling * float64(a.padded))))
		a.reach = int(highestFrequency*g.Volume.Spacing/g.Detector.Spacing*float64(a.period)) + 1
		return a
	}
	_, ny, nx := g.Grid()
	s.x, s.y = newAxis(nx), newAxis(ny)
	return s
}

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }

// gridRows returns the rows of the spectrum's upper half, with the kernel's overhang. A real image needs no more.
func (s sizes) gridRows() int { return roundUp(s.y.reach+2*overhang+1, fft.Lanes) }

// The samples in the views' spectra, in the grid between its two transforms, and in a strip of it before them.
func (s sizes) spectraSamples() int { return s.views / fft.Lanes * s.frequencies }
func (s sizes) halfwaySamples() int { return s.x.padded / fft.Lanes * s.gridRows() }
func (s sizes) stripSamples() int   { return 2*s.stripReach() + 1 }

// stripReach returns the cells of a strip on each side of frequency 0: half a period at least.
func (s sizes) stripReach() int { return max(s.x.reach+overhang, s.x.period/2) }

// Bytes returns the memory that a Reconstructor takes, for a scan that Check has passed.
func Bytes(p *projector.Projector) int64 {
	s := newSizes(p.Geometry())
	tables, _ := fbp.FilterBytes(p.Geometry(), s.Window)
	const perView, perPlace = 96, 24
	tables += int64(perView*s.views + perPlace*(s.Kept+s.x.period+s.y.period) + 4*len(kernelTable))
	worker := s.LinesBytes() + int64(fft.SampleBytes*max(s.stripSamples(), s.y.period))
	return tables + int64(fft.SampleBytes)*int64(s.spectraSamples()+s.halfwaySamples()) + int64(parallel.Workers())*worker
}

// Faster reports whether a scan can be reconstructed here, and sooner than by fbp on the same processor.
// It looks at the geometry alone, so that the choice is the same for any slices on any machine.
func Faster(p *projector.Projector) bool {
	if Check(p.Geometry(), fbp.Options{}) != nil {
		return false
	}
	// The costs, as measured, in updates of a cell by a view.
	const perFrequency, perGridCell = 80, 30
	s := newSizes(p.Geometry())
	cost := perFrequency*float64(s.views)*float64(s.frequencies) + perGridCell*float64(s.x.period)*float64(s.gridRows())
	return cost < float64(len(p.Views))*float64(s.x.cells)*float64(s.y.cells)
}

// Reconstructor reconstructs any number of slices of one scan, one after the other, on all cores.
type Reconstructor struct {
	sizes
	geometry geometry.Geometry
	warnings []string
	views    *spectra
	grid     *grid
	memory   []byte
}

// New prepares to reconstruct. It does not use o.Width.
func New(p *projector.Projector, o fbp.Options) (*Reconstructor, error) {
	g := p.Geometry()
	if err := Check(g, o); err != nil {
		return nil, err
	}
	s := newSizes(g)
	memory, err := hostmem.Alloc(fft.SampleBytes * (s.spectraSamples() + s.halfwaySamples()))
	if err != nil {
		return nil, err
	}
	samples, lines := fft.Samples(hostmem.View[float32](memory)), s.viewLines(p)
	f, warnings := fbp.NewFilter(g, o, s.Window)
	return &Reconstructor{
		sizes: s, geometry: g, warnings: warnings, memory: memory,
		views: newSpectra(s, f, lines, samples[:s.spectraSamples()]), grid: newGrid(s, lines, samples[s.spectraSamples():]),
	}, nil
}

// Warnings says what the scan lacks for an exact image.
func (r *Reconstructor) Warnings() []string { return r.warnings }

// Close releases the memory.
func (r *Reconstructor) Close() {
	hostmem.Free(r.memory)
	r.memory, r.views, r.grid = nil, nil, nil
}

// Reconstruct fills volume, (z, y, x), with attenuation per unit of length, from
// line integrals, (view, row, column). It takes any number of rows.
func (r *Reconstructor) Reconstruct(ctx context.Context, projections, volume []float32) error {
	rows, err := fbp.CountRows(r.geometry, projections, volume)
	if err != nil {
		return err
	}
	cells := r.x.cells * r.y.cells
	for row := 0; row < rows && ctx.Err() == nil; row++ {
		r.views.transform(projections[row*r.Columns:], rows*r.Columns)
		r.grid.spread(r.views.values)
		r.grid.finish(volume[row*cells:][:cells])
	}
	return ctx.Err()
}
