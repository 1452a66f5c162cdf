package run

import (
	"context"
	"math"
	"reflect"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/fbp"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/solvers"
)

// checkDirect refuses what filtered back projection cannot honour.
func (c *reconstruction) checkDirect() error {
	set, lists := c.Settings, c.Lists
	for _, option := range []struct {
		given bool
		flag  string
	}{
		{set.Iterations != 0 || set.Stop != nil, "--iterations or --stop"},
		{set.Min != nil || set.Max != nil || lists.Min != "" || lists.Max != "", "bounds (--min, --max)"},
		{set.History || c.it.Plot != "" || c.Iterates.any() || lists.Truth != "", "--history, --plot, --truth or saved iterates"},
		{c.Pad != 0, "--pad"},
		{lists != Lists{VolumeMask: lists.VolumeMask, RayMask: lists.RayMask}, "a start or weights"},
		{!reflect.DeepEqual(set, solvers.Settings{Method: set.Method}), "the iterative methods' settings, such as --relax and --blocks"},
	} {
		if option.given {
			return usage.Errorf("%s does not iterate, and cannot honour %s; leave that out, or use an iterative method with --start fbp", set.Method, option.flag)
		}
	}
	return nil
}

func (c *reconstruction) need(info backend.Info, o backend.Options) (n need, err error) {
	rows, cols := c.it.grid.Dims()
	size := int64(info.RealBytes())
	if c.direct {
		n = need{method: c.Settings.Method, maxWidth: backend.MaxWidth, held: c.it.held, in: size * int64(rows), out: size * int64(cols)}
	} else if n, err = c.it.need(info, o); err != nil {
		return n, err
	}
	if c.counts {
		n.in += size * int64(rows)
	}
	if c.filtered {
		n.vectors += fbp.Bytes(c.it.grid.Projector, info, o.Width)
		if !c.direct || info.Double || c.Lists.RayMask != "" { // it works on copies, in single precision
			n.held += 4 * int64(o.Width) * int64(rows+cols)
		}
	}
	return n, nil
}

// scanStage reconstructs slabs by filtered back projection, by iterating, or by one after the other.
type scanStage struct {
	*reconstruction
	filter  *fbp.Plan
	solving *solving
}

func (c *reconstruction) openStage(ctx context.Context, be backend.Backend, o backend.Options) (_ stage, err error) {
	s := &scanStage{reconstruction: c}
	if c.filtered {
		if s.filter, err = fbp.New(be, c.it.grid.Projector, fbp.Options{Filter: c.Filter, Cutoff: c.Cutoff, Width: o.Width}); err != nil {
			return nil, err
		}
	}
	if !c.direct {
		solving, err := c.it.open(ctx, be, o)
		if err != nil {
			s.Close()
			return nil, err
		}
		s.solving = solving
	}
	return s, nil
}

func (s *scanStage) Close() {
	if s.filter != nil {
		s.filter.Close()
	}
	if s.solving != nil {
		s.solving.Close()
	}
}

func (s *scanStage) process(ctx context.Context, in *slab, w *worker) (p *piece, err error) {
	began, grid := time.Now(), s.it.grid
	var estimate numbers
	if s.filtered {
		if estimate, err = s.backProject(ctx, in); err != nil {
			return nil, err
		}
	}
	if seconds := time.Since(began).Seconds(); s.direct {
		p = &piece{Values: s.masked(estimate, in), Seconds: Seconds{Iterate: seconds}}
	} else if p, err = s.solving.solve(ctx, in, w, grid.layout().source(estimate)); p == nil {
		return nil, err
	} else {
		p.Seconds.Setup += seconds
	}
	if s.direct {
		p.Warnings = s.filter.Warnings()
	}
	if err == nil && s.it.wantsPage() {
		p.Sinogram, p.Residual = s.misfit(in, p.Values)
	}
	p.Values = grid.finish(p.Values)
	return p, err
}

// integral returns the line integral at a position of the slab's data.
func (in *slab) integral(i int) float64 {
	if in.incident.len() == 0 {
		return in.data.at(i)
	}
	const darkest = 1e-6
	return -math.Log(max(in.data.at(i)/in.incident.at(i), darkest))
}

// backProject returns the slab's filtered back projection, as the solver's unknowns.
func (s *scanStage) backProject(ctx context.Context, in *slab) (numbers, error) {
	if in.data.len() == 0 || s.counts && in.incident.len() == 0 {
		return numbers{}, usage.Errorf("--start fbp needs the scan's own values and flat, which --rhs-min, --rhs-max and --incident replace")
	}
	integrals, masked := in.data.Single, s.it.Lists.RayMask != ""
	if s.counts || in.data.double() || masked {
		integrals = make([]float32, in.data.len())
		for i := range integrals {
			integrals[i] = float32(in.integral(i))
		}
	}
	if masked {
		s.bridgeMasked(numbers{Single: integrals}, in)
	}
	x := newNumbers(in.count*s.it.grid.layout().size(), false)
	if err := s.filter.Reconstruct(ctx, integrals, x.Single); err != nil {
		return x, err
	}
	if sum := float32(s.it.grid.BlobSum()); !s.direct && sum != 1 {
		for i := range x.Single {
			x.Single[i] /= sum
		}
	}
	return x, nil
}

// masked returns a filtered back projection in the run's precision, with zeros outside the volume mask.
func (s *scanStage) masked(x numbers, in *slab) numbers {
	mask, size := s.it.volumeMask.in(s.it.columns, in.volumeMask), s.it.columns.size()
	for slice := 0; slice < in.count && mask != nil; slice++ {
		inPieces(mask, slice, size, func(at int, values []float64) {
			for i, v := range values {
				if v == 0 {
					x.Single[slice*size+at+i] = 0
				}
			}
		})
	}
	if !s.it.double() {
		return x
	}
	wide := newNumbers(x.len(), true)
	array.Convert(wide.Double, x.Single)
	return wide
}

// misfit returns the middle sinogram and its residual, thinned to a picture's size, if the slab has it.
func (s *scanStage) misfit(in *slab, x numbers) (sinogram, residual report.Image) {
	const most = 640
	grid, row, rows, slice := s.it.grid, s.middleRow(), s.scan.Rows, 0
	if s.geometry.Stack() {
		row, rows = row-s.it.rows.first-in.first, in.count
		slice = row
	}
	if row < 0 || row >= rows || in.data.len() == 0 || grid.Storable() != nil {
		return sinogram, residual
	}
	views, columns, scale := s.scan.Views, s.scan.Columns, 1.0
	if s.direct {
		scale = 1 / grid.BlobSum()
	}
	down, along := (views+most-1)/most, (columns+most-1)/most
	sinogram = report.Image{Width: columns / along, Height: views / down, Pixels: make([]float32, columns/along*(views/down))}
	residual = report.NewImage(sinogram.Width, sinogram.Height, sinogram.Pixels)
	offset := slice * grid.layout().size()
	parallel.For(sinogram.Height, func(_, v int) {
		var index []int32
		var value []float64
		for u := range sinogram.Width {
			index, value = grid.AppendRow(v*down*grid.RaysPerView()+(row-slice)*columns+u*along, index[:0], value[:0])
			ax := 0.0
			for k, j := range index {
				ax += value[k] * x.at(offset+int(j))
			}
			b := in.integral((v*down*rows+row)*columns + u*along)
			sinogram.Pixels[v*sinogram.Width+u], residual.Pixels[v*sinogram.Width+u] = float32(b), float32(b-scale*ax)
		}
	})
	return sinogram, residual
}
