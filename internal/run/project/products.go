package project

import (
	"cmp"
	"context"
	"time"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/grid"
	"github.com/gpurecon/gpurecon/internal/run/slab"
)

// Products applies a geometry's matrix and its transpose on one backend.
type Products struct {
	op            backend.Operator
	be            backend.Backend
	rows, columns slab.Layout
	y, x          backend.Vector
	free          func() // the backend, if it is the products' own
}

func newProducts(be backend.Backend, p *projector.Projector, o backend.Options) (*Products, error) {
	op, err := be.NewOperator(p, nil, o)
	if err != nil {
		return nil, err
	}
	rows, columns := grid.Sides(p.Geometry())
	return &Products{op, be, rows, columns, op.NewRows(o.Width), be.NewVector(columns.Size(), o.Width), func() {}}, nil
}

// Open prepares the products of a resolved geometry on the devices that o keeps, to be used many times.
func Open(ctx context.Context, g geometry.Geometry, o run.Options) (*Products, *run.Report, error) {
	const manyProducts = 200
	var t *task
	o.DryRun = true
	report, err := run.Perform(ctx, o, func(r *run.Run) (_ run.Task, err error) {
		if t, err = newTask(r, g, false); err == nil {
			t.products = manyProducts
		}
		return t, err
	})
	if err != nil {
		return nil, nil, err
	}
	be, free := o.Kept.Backend(ctx, report.Plan, t.matrix)
	be.Watch(ctx)
	p, err := newProducts(be, t.matrix, report.Plan.Options())
	if err != nil {
		free()
		return nil, nil, err
	}
	p.free = free
	return p, report, nil
}

// Close releases what the backend holds.
func (p *Products) Close() {
	p.be.Free(p.x, p.y)
	p.op.Close()
	p.free()
}

// Apply fills out with A in, or for back with Aᵀ in. Both hold as many slices.
func (p *Products) Apply(ctx context.Context, back bool, in, out slab.Numbers) error {
	p.be.Watch(ctx)
	if p.be.Info().Double {
		return apply(ctx, p, back, in, out, p.be.Write, p.be.Read)
	}
	return apply(ctx, p, back, in, out,
		func(v backend.Vector, at int, data []float32) { backend.Write32(p.be, v, at, data) },
		func(v backend.Vector, at int, data []float32) error { return backend.Read32(p.be, v, at, data) })
}

func apply[T array.Float](ctx context.Context, p *Products, back bool, in, out slab.Numbers,
	write func(backend.Vector, int, []T), read func(backend.Vector, int, []T) error) error {
	from, to, product, source, target := p.x, p.y, p.op.Forward, p.columns, p.rows
	if back {
		from, to, product, source, target = p.y, p.x, p.op.Back, p.rows, p.columns
	}
	width, slices := from.Width(), in.Len()/from.Len()
	for first := 0; first < slices; first += width {
		batch := slab.Batch{First: first, Count: min(width, slices-first), Width: width}
		slab.Upload(in, source, batch, func(at int, lanes []T) { write(from, at, lanes) })
		product(backend.Plain, from, expr.Set(to, expr.Product))
		err := slab.Download(out, target, batch, func(at int, lanes []T) error { return read(to, at, lanes) })
		if err := cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
	}
	return nil
}

// Process projects one of a job's slabs.
func (m multiplier) Process(ctx context.Context, s *run.Slab, w *run.Worker) (*run.Piece, error) {
	began, values := time.Now(), w.NewNumbers(s.Count*w.Slices().Size(), w.Double())
	if err := m.Apply(ctx, m.back, s.Data, values); err != nil {
		return nil, err
	}
	return &run.Piece{Values: values, Seconds: run.Seconds{Iterate: time.Since(began).Seconds()}}, nil
}

type multiplier struct {
	*Products
	back bool
}
