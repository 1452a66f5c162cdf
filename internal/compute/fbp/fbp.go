// Package fbp is filtered back projection for parallel and fan beams, and
// Feldkamp, Davis and Kress's form of it for a circular cone. Package filter
// weighs and filters the projections, and a backend projects them back.
package fbp

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/fbp/filter"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// Options choose the filter. The zero value is the plain ramp, one slice at a time.
type Options struct {
	Filter string  // one of Filters
	Cutoff float64 // the highest frequency kept, as a share of the detector's own; 0 is 1
	Fade   int     // columns over which a row's edges are continued to zero; 0 is an eighth of the detector
	Width  int     // slices of a stack in a batch
}

func (o Options) window() int {
	plain := strings.NewReplacer("-", "", "_", "").Replace
	name := plain(strings.ToLower(o.Filter))
	if name == "" || name == "ramlak" {
		return 0
	}
	return slices.IndexFunc(Filters(), func(filter string) bool { return plain(filter) == name })
}

// Check says why a scan cannot be reconstructed with these options, if it cannot.
func (o Options) Check(g geometry.Geometry) error {
	switch {
	case o.window() < 0:
		return usage.Errorf("unknown filter %q: use one of %s", o.Filter, strings.Join(Filters(), ", "))
	case !(o.Cutoff >= 0 && o.Cutoff <= 1):
		return usage.Errorf("a cutoff of %g: give a share of the detector's highest frequency, above 0 and at most 1", o.Cutoff)
	case g.Beam == geometry.Vectors:
		return usage.Errorf("filtered back projection needs a parallel, fan or cone beam; for vectors, " +
			"use an iterative method such as cgls")
	}
	return nil
}

// Reconstructor reconstructs any number of data sets of one scan.
type Reconstructor struct {
	be       backend.Backend
	detector detector
	filter   *filter.Filter
	warnings []string
	stack    *pass // every batch of a stack takes the same
	staged   []float32
}

// New prepares to reconstruct on a backend.
func New(be backend.Backend, p *projector.Projector, o Options) (r *Reconstructor, err error) {
	g := p.Geometry()
	if err := o.Check(g); err != nil {
		return nil, err
	}
	r = &Reconstructor{be: be, detector: newDetector(g)}
	r.filter, r.warnings = NewFilter(g, o, r.detector.Window)
	if g.Stack() {
		if r.stack, err = r.newPass(span{0, max(o.Width, 1)}); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// Warnings says what the scan lacks for an exact image.
func (r *Reconstructor) Warnings() []string { return r.warnings }

// Close releases what the backend holds.
func (r *Reconstructor) Close() {
	if r.stack != nil {
		r.stack.close()
	}
}

// Band returns the detector rows that the slices [first, first+count) see.
func Band(p *projector.Projector, first, count int) (firstRow, rows int) {
	if p.Flat {
		return first, count
	}
	d := newDetector(p.Geometry())
	band, _ := d.measured(d.upright(span{first, count}))
	return band.first, band.count
}

// Source fills to with the line integrals of the views [from, end) in a band of rows: (view, row, column).
// It is asked for each view once, in order, on the caller's goroutine.
type Source = func(from, end int, to []float32) error

// Slab fills volume, (z, y, x), with the slices [first, first+count) of a cone, from the rows of their Band.
// Of a stack it takes as many slices as a batch has, or fewer.
func (r *Reconstructor) Slab(ctx context.Context, first, count int, read Source, volume []float32) error {
	nz, ny, nx := r.detector.g.Grid()
	if r.stack != nil {
		first, nz = 0, r.stack.Rows
	}
	if first < 0 || count < 1 || first+count > nz || len(volume) != count*ny*nx {
		return fmt.Errorf("%d cells do not fit %d slices from %d on, of %d of %d x %d", len(volume), count, first, nz, ny, nx)
	}
	if r.stack != nil {
		return r.stack.run(ctx, count, read, volume)
	}
	slab, err := r.newPass(span{first, count})
	if err != nil {
		return err
	}
	defer slab.close()
	return slab.run(ctx, slab.Measured, read, volume)
}

// Reconstruct fills volume, (z, y, x), with attenuation per unit of length, from
// line integrals, (view, row, column). Of a stack it takes any number of rows.
func (r *Reconstructor) Reconstruct(ctx context.Context, projections, volume []float32) error {
	g := &r.detector.g
	rows, err := CountRows(*g, projections, volume)
	if err != nil {
		return err
	}
	from := func(band span) Source {
		size := band.count * g.Detector.Columns
		return func(from, end int, to []float32) error {
			for view := from; view < end; view++ {
				copy(to[(view-from)*size:][:size], projections[(view*rows+band.first)*g.Detector.Columns:])
			}
			return nil
		}
	}
	nz, ny, nx := g.Grid()
	if r.stack == nil {
		band, _ := r.detector.measured(r.detector.upright(span{0, nz}))
		return r.Slab(ctx, 0, nz, from(band), volume)
	}
	for first := 0; first < rows && err == nil; first += r.stack.Rows {
		count := min(r.stack.Rows, rows-first)
		err = r.Slab(ctx, first, count, from(span{first, count}), volume[first*ny*nx:][:count*ny*nx])
	}
	return err
}

// CountRows returns the detector rows in the projections, if they and the volume are a whole cone or any slices of a stack.
func CountRows(g geometry.Geometry, projections, volume []float32) (int, error) {
	nz, ny, nx := g.Grid()
	rows := g.Detector.Rows
	if g.Stack() {
		nz = len(volume) / (ny * nx)
		rows = nz
	}
	if nz == 0 || len(volume) != nz*ny*nx || len(projections) != g.Views()*rows*g.Detector.Columns {
		return 0, fmt.Errorf("%d line integrals and %d cells do not fit projections of shape %v and a volume of shape %v",
			len(projections), len(volume), g.ProjectionShape(), g.Volume.Size)
	}
	return rows, nil
}
