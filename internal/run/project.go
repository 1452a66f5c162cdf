package run

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Product describes A x of a volume, or Aᵀ y of projections.
type Product struct {
	Input    string
	Read     formats.Options
	Geometry geometry.Geometry
	Back     bool
}

// Multiply projects a volume, or back-projects projections, slab by slab.
func Multiply(ctx context.Context, p Product, o Options) (*Report, error) {
	o.Inputs = append(slices.Clip(o.Inputs), p.Input)
	return perform(ctx, o, func(r *run) (task, error) {
		input, err := formats.Open(p.Input, r.fileOptions(p.Read))
		if err != nil {
			return task{}, err
		}
		t, err := p.newTask(r, input)
		t.close = func() { input.Close() }
		return t, err
	})
}

func (p Product) newTask(r *run, input array.Source) (t task, err error) {
	var g geometry.Geometry
	shape, method := input.Info().Shape, "forward projection"
	if p.Back {
		g, err = p.Geometry.Resolve(shape, nil)
	} else {
		g, err = p.Geometry.Resolve(nil, shape)
	}
	if err != nil {
		return t, fmt.Errorf("%s: %w", p.Input, err)
	}
	if t.matrix, err = projector.New(g); err != nil {
		return t, err
	}
	r.report.Input, r.report.Geometry, t.views = p.Input, &g, g.Views()
	out, in := sidesOf(g)
	if t.output = (array.Info{Shape: out.shape}); p.Back {
		in, out, method = out, in, "back projection"
		t.output = VolumeInfo(g, out.shape)
	}
	if t.out = out; in.slices() == 1 {
		in = layout{shape, oneSlice}
	}
	file := &field{name: p.Input, layout: in, array: input}
	t.read = func(_ context.Context, s *slab) (err error) {
		s.data, err = file.readFinite(s.first, s.count, r.double())
		return err
	}
	t.need = func(info backend.Info, o backend.Options) (need, error) {
		size := int64(info.RealBytes())
		n := need{method: method, blocks: 1, products: 1, maxWidth: backend.MaxWidth, in: size * int64(in.size()), out: size * int64(out.size())}
		n.vectors = (n.in + n.out) * int64(o.Width)
		return n, nil
	}
	t.open = func(_ context.Context, be backend.Backend, o backend.Options) (stage, error) {
		op, err := be.NewOperator(t.matrix, nil, o)
		return &multiplying{op, be, o.Width, in, out, p.Back}, err
	}
	return t, nil
}

// multiplying is the stage that does one product.
type multiplying struct {
	backend.Operator
	be      backend.Backend
	width   int
	in, out layout
	back    bool
}

// transferStep is the number of elements that go to or from the backend at once.
const transferStep = 1 << 14

func (m *multiplying) process(ctx context.Context, s *slab, _ *worker) (*piece, error) {
	from, to, product := m.be.NewVector(m.Stats().Cols, m.width), m.NewRows(m.width), m.Forward
	defer m.be.Free(from, to)
	if m.back {
		from, to, product = to, from, m.Back
	}
	lanes, values := make([]float64, transferStep*m.width), make([]float64, transferStep)
	source := m.in.source(s.data)
	for at := 0; at < from.Len(); at += transferStep {
		n := min(transferStep, from.Len()-at)
		for slice := range s.count {
			source(slice, at, values[:n])
			for i, v := range values[:n] {
				lanes[i*m.width+slice] = v
			}
		}
		m.be.Write(from, at*m.width, lanes[:n*m.width])
	}
	began := time.Now()
	product(backend.Plain, from, expr.Set(to, expr.Product))
	if err := m.be.Wait(); ctx.Err() != nil {
		return nil, ctx.Err()
	} else if err != nil {
		return nil, err
	}
	p := &piece{Seconds: Seconds{Iterate: time.Since(began).Seconds()}, Values: newNumbers(s.count*to.Len(), s.data.double())}
	sink := m.out.sink(p.Values)
	for at := 0; at < to.Len(); at += transferStep {
		n := min(transferStep, to.Len()-at)
		if err := m.be.Read(to, at*m.width, lanes[:n*m.width]); err != nil {
			return nil, err
		}
		for slice := range s.count {
			for i := range n {
				values[i] = lanes[i*m.width+slice]
			}
			sink(slice, at, values[:n])
		}
	}
	return p, nil
}
