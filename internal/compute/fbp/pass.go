package fbp

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/fbp/filter"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// pass takes every view into a batch of a stack or a slab of a cone. The views go
// in groups, whose filtered projections are on the backend together.
type pass struct {
	*Reconstructor
	filter.Shape
	cells, width int
	runner       filter.Runner
	smears       []backend.Operator // one for each group
}

func (r *Reconstructor) newPass(slab span) (*pass, error) {
	d := &r.detector
	whole, err := projector.New(d.geometry(slab))
	if err != nil {
		return nil, err
	}
	p := &pass{Reconstructor: r, Shape: d.shape(slab, r.be.Info()), width: d.width(slab)}
	_, p.cells = whole.Dims()
	job := &filter.Job{Shape: p.Shape, Filter: r.filter}
	if !whole.Flat {
		rows := d.upright(slab)
		job.Cosines = d.cosines(rows)
		_, job.Tilt = d.measured(rows)
	}
	p.runner = filter.Open(r.be, job)
	for from := 0; from < len(whole.Views); from += p.Group {
		group := matrixfree.NewSmear(whole)
		group.Views = whole.Views[from:min(from+p.Group, len(whole.Views))]
		smear, err := r.be.NewOperator(group, nil, backend.Options{MatrixFree: true, InPlace: true, Width: p.width})
		if err != nil {
			p.close()
			return nil, err
		}
		p.smears = append(p.smears, smear)
	}
	return p, nil
}

func (p *pass) close() {
	p.runner.Close()
	for _, smear := range p.smears {
		smear.Close()
	}
	p.smears = nil
}

// stage returns room on the host for n numbers.
func (r *Reconstructor) stage(n int) []float32 {
	if len(r.staged) < n {
		r.staged = make([]float32, n)
	}
	return r.staged[:n]
}

// run fills the volume from a source that has the given rows.
func (p *pass) run(ctx context.Context, rows int, read Source, volume []float32) error {
	x := p.be.NewVector(p.cells, p.width)
	defer p.be.Free(x)
	sum := expr.Set(x, expr.Product)
	for i, smear := range p.smears {
		y := smear.NewRows(p.width)
		err := p.filterGroup(ctx, y, i*p.Group, rows, read)
		if err == nil {
			smear.Back(backend.Plain, y, sum)
		}
		p.be.Free(y)
		if err != nil {
			return err
		}
		sum = expr.Set(x, expr.Add(x, expr.Product))
	}
	if err := p.readVolume(x, volume); err != nil {
		return err
	}
	return ctx.Err()
}

func (p *pass) filterGroup(ctx context.Context, y backend.Vector, first, rows int, read Source) error {
	p.runner.Begin(y, first)
	for view, end := first, min(first+p.Group, p.detector.g.Views()); view < end; view += p.Run {
		if err := ctx.Err(); err != nil {
			return err
		}
		views := min(p.Run, end-view)
		measured := p.stage(views * rows * p.Columns)
		if err := read(view, view+views, measured); err != nil {
			return err
		}
		p.runner.Put(views, measured)
	}
	p.runner.End()
	return nil
}

// readVolume copies x to the host, and takes a batch's slices apart.
func (p *pass) readVolume(x backend.Vector, volume []float32) error {
	if p.width == 1 {
		return backend.Read32(p.be, x, 0, volume)
	}
	const cachedCells = 256
	for cell, most := 0, readNumbers/p.width; cell < p.cells; cell += most {
		cells := min(most, p.cells-cell)
		part := p.stage(cells * p.width)
		if err := backend.Read32(p.be, x, cell*p.width, part); err != nil {
			return err
		}
		parallel.Ranges(cells, cachedCells, func(_, from, to int) {
			for s := range len(volume) / p.cells {
				slice := volume[s*p.cells+cell:]
				for i := from; i < to; i++ {
					slice[i] = part[i*p.width+s]
				}
			}
		})
	}
	return nil
}
