// Package fbp is filtered back projection for parallel and fan beams, and
// Feldkamp, Davis and Kress's form of it for a circular cone. The host weighs
// and filters the projections, and a backend projects them back.
package fbp

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// Options choose the filter. The zero value is the plain ramp, one slice at a time.
type Options struct {
	Filter string  // one of Filters
	Cutoff float64 // the highest frequency kept, as a share of the detector's own; 0 is 1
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
		return usage.Errorf("filtered back projection needs a parallel, fan or cone beam; for vectors, use an iterative method such as cgls")
	}
	return nil
}

// Plan reconstructs any number of data sets of one scan.
type Plan struct {
	be       backend.Backend
	width    int
	cells    int
	detector detector
	weights  *weights
	filter   *filter
	groups   []group
}

// group is the views [from, to), whose filtered projections are on the backend together.
type group struct {
	from, to int
	smear    backend.Operator
}

// run is how many numbers pass between the host and the backend at once.
const run = 1 << 19

// groupViews returns the views in a group: some 30 MB of them, and enough to outweigh a pass over the volume.
func (d *detector) groupViews(width int) int {
	return min(d.g.Views(), 32*max(1, run/2/(d.rows*d.columns*width)))
}

// stagedViews returns the views that are filtered at once: a pair for each core at least.
func (d *detector) stagedViews(width int) int {
	return min(d.groupViews(width), 2*max(parallel.Workers(), run/2/(d.rows*d.columns*width)))
}

// Bytes returns the memory that a plan takes, on the backend and on the host together.
func Bytes(p *projector.Projector, info backend.Info, width int) int64 {
	if p.Geometry().Beam == geometry.Vectors {
		return 0
	}
	d, width := newDetector(p.Geometry()), max(width, 1)
	_, cells := p.Dims()
	view := d.rows * d.columns * width
	return int64(2*cells*width+d.groupViews(width)*view)*int64(info.RealBytes()) + 8*int64(d.stagedViews(width)*view)
}

// New prepares to reconstruct on a backend.
func New(be backend.Backend, p *projector.Projector, o Options) (*Plan, error) {
	g := p.Geometry()
	if err := o.Check(g); err != nil {
		return nil, err
	}
	d := newDetector(g)
	plan := &Plan{
		be: be, width: 1, detector: d, weights: newWeights(g, d.pitch),
		filter: newFilter(d.reach(), windows[o.window()].gain, cmp.Or(o.Cutoff, 1)),
	}
	if _, plan.cells = p.Dims(); g.Stack() {
		plan.width = max(o.Width, 1)
	}
	for from, views := 0, d.groupViews(plan.width); from < g.Views(); from += views {
		if err := plan.addGroup(from, min(from+views, g.Views())); err != nil {
			plan.Close()
			return nil, err
		}
	}
	return plan, nil
}

func (p *Plan) addGroup(from, to int) error {
	part, err := projector.New(p.detector.geometry(from, to))
	if err != nil {
		return err
	}
	smear, err := p.be.NewOperator(&matrixfree.Smear{Scan: part.Scan}, nil, backend.Options{MatrixFree: true, Width: p.width})
	if err == nil {
		p.groups = append(p.groups, group{from, to, smear})
	}
	return err
}

// Warnings says what the scan lacks for an exact image.
func (p *Plan) Warnings() []string { return p.weights.warnings }

// Close releases the plan's operators.
func (p *Plan) Close() {
	for _, g := range p.groups {
		g.smear.Close()
	}
	p.groups = nil
}

// Reconstruct fills volume, (z, y, x), with attenuation per unit of length, from
// line integrals, (view, row, column). Of a stack it takes any number of rows.
func (p *Plan) Reconstruct(ctx context.Context, projections, volume []float32) error {
	g := &p.detector.g
	count, rows := len(volume)/p.cells, len(volume)/p.cells
	if !g.Stack() {
		count, rows = 1, g.Detector.Rows
	}
	if count == 0 || len(volume) != count*p.cells || len(projections) != g.Views()*rows*g.Detector.Columns {
		return fmt.Errorf("%d line integrals and %d cells do not fit projections of shape %v and a volume of shape %v", len(projections), len(volume), g.ProjectionShape(), g.Volume.Size)
	}
	for first := 0; first < count; first += p.width {
		if err := p.batch(ctx, projections, first, volume[first*p.cells:min(first+p.width, count)*p.cells]); err != nil {
			return err
		}
	}
	return nil
}

// batch reconstructs a cone, or the slices of a stack from first on.
func (p *Plan) batch(ctx context.Context, projections []float32, first int, volume []float32) error {
	x := p.be.NewVector(p.cells, p.width)
	defer p.be.Free(x)
	perView := p.detector.rows * p.detector.columns * p.width
	staged := make([]float64, p.detector.stagedViews(p.width)*perView)
	for _, g := range p.groups {
		y := g.smear.NewRows(p.width)
		for view, views := g.from, len(staged)/perView; view < g.to && ctx.Err() == nil; view += views {
			part := staged[:min(views, g.to-view)*perView]
			p.filterViews(part, projections, view, first, len(volume)/p.cells)
			p.be.Write(y, (view-g.from)*perView, part)
		}
		g.smear.Back(backend.Plain, y, expr.Set(x, expr.Add(x, expr.Product)))
		p.be.Free(y)
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	for cell, cells := 0, len(staged)/p.width; cell < p.cells; cell += cells {
		part := staged[:min(cells, p.cells-cell)*p.width]
		if err := p.be.Read(x, cell*p.width, part); err != nil {
			return err
		}
		for s := range len(volume) / p.cells {
			for i, slice := 0, volume[s*p.cells+cell:]; i < len(part)/p.width; i++ {
				slice[i] = float32(part[i*p.width+s])
			}
		}
	}
	return ctx.Err()
}

// filterViews fills out with the filtered views from view on. Of a stack it takes count rows from first.
// Lines are filtered in pairs of neighbouring views, so that slices do not touch each other even by rounding.
func (p *Plan) filterViews(out []float64, projections []float32, view, first, count int) {
	d := &p.detector
	n, perView := d.g.Detector.Columns, d.rows*d.columns*p.width
	views, measured := len(out)/perView, len(projections)/d.g.Views()
	lines, lineStep := count, 1
	if !d.g.Stack() {
		lines, lineStep = d.rows, d.columns
	}
	parallel.For((views+1)/2, func(_, pair int) {
		both := [2]int{2 * pair, min(2*pair+1, views-1)}
		circle := make([]complex128, len(p.filter.response))
		var weight, row [2][]float64
		for i, v := range both {
			weight[i], row[i] = make([]float64, n), make([]float64, n)
			p.weights.ofView(view+v, weight[i])
		}
		for line := range lines {
			for i, v := range both {
				d.weighted(row[i], projections[(view+v)*measured:][:measured], first+line, weight[i])
			}
			d.pad(circle, row[0], row[1])
			p.filter.apply(circle)
			a, b := out[both[0]*perView+line*lineStep:], out[both[1]*perView+line*lineStep:]
			// The outermost columns stay zero: they stand for all that lies beyond.
			for c := 1; c < d.columns-1; c++ {
				v := circle[(c-d.left)&(len(circle)-1)]
				b[c*p.width], a[c*p.width] = imag(v), real(v)
			}
		}
	})
}
