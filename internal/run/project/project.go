// Package project has the jobs that apply a geometry's matrix, or write it.
package project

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
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/grid"
	"github.com/gpurecon/gpurecon/internal/run/slab"
)

// Job describes A x of a volume, or Aᵀ y of projections.
type Job struct {
	Input    string
	Read     formats.Options
	Geometry geometry.Geometry
	Back     bool
}

// Run projects a volume, or back-projects projections, slab by slab.
func Run(ctx context.Context, job Job, o run.Options) (*run.Report, error) {
	o.Inputs = append(slices.Clip(o.Inputs), job.Input)
	return run.Perform(ctx, o, func(r *run.Run) (run.Task, error) {
		input, err := formats.Open(job.Input, r.FileOptions(job.Read))
		if err != nil {
			return nil, err
		}
		r.Keep(input)
		return newTask(r, job, input)
	})
}

type task struct {
	outline run.Outline
	file    *slab.Field
	back    bool
	double  bool
}

func newTask(r *run.Run, job Job, input array.Source) (_ *task, err error) {
	var g geometry.Geometry
	shape := input.Info().Shape
	if job.Back {
		g, err = job.Geometry.Resolve(shape, nil)
	} else {
		g, err = job.Geometry.Resolve(nil, shape)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", job.Input, err)
	}
	matrix, err := projector.New(g)
	if err != nil {
		return nil, err
	}
	r.Report.Input, r.Report.Geometry = job.Input, &g
	out, in := grid.Sides(g)
	output := array.Info{Shape: out.Shape}
	if job.Back {
		in, out = out, in
		output = grid.VolumeInfo(g, out.Shape)
	}
	if in.Slices() == 1 {
		in = slab.AsOne(shape)
	}
	return &task{outline: run.Outline{Matrix: matrix, Views: g.Views(), Slices: out, Output: output},
		file: &slab.Field{Name: job.Input, Layout: in, Array: input}, back: job.Back, double: r.Double()}, nil
}

func (t *task) Outline() run.Outline { return t.outline }

func (t *task) Need(info backend.Info, o backend.Options) (run.Need, error) {
	size := int64(info.RealBytes())
	n := run.Need{Method: "forward projection", Blocks: 1, Products: 1, MaxWidth: backend.MaxWidth,
		In: size * int64(t.file.Size()), Out: size * int64(t.outline.Slices.Size())}
	if t.back {
		n.Method = "back projection"
	}
	n.Vectors = (n.In + n.Out) * int64(o.Width)
	return n, nil
}

func (t *task) Read(_ context.Context, s *run.Slab) (err error) {
	s.Data, err = t.file.ReadFinite(s.First, s.Count, t.double)
	return err
}

func (t *task) Open(_ context.Context, be backend.Backend, o backend.Options) (run.Processor, error) {
	op, err := be.NewOperator(t.outline.Matrix, nil, o)
	return &multiplying{op, be, o.Width, t.file.Layout, t.outline.Slices, t.back}, err
}

// multiplying does one product.
type multiplying struct {
	backend.Operator
	be      backend.Backend
	width   int
	in, out slab.Layout
	back    bool
}

// transferStep is the number of elements that go to or from the backend at once.
const transferStep = 1 << 14

func (m *multiplying) Process(ctx context.Context, s *run.Slab, _ *run.Worker) (*run.Piece, error) {
	from, to, product := m.be.NewVector(m.Stats().Cols, m.width), m.NewRows(m.width), m.Forward
	defer m.be.Free(from, to)
	if m.back {
		from, to, product = to, from, m.Back
	}
	lanes, values := make([]float64, transferStep*m.width), make([]float64, transferStep)
	source := m.in.Source(s.Data)
	for at := 0; at < from.Len(); at += transferStep {
		n := min(transferStep, from.Len()-at)
		for slice := range s.Count {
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
	p := &run.Piece{Seconds: run.Seconds{Iterate: time.Since(began).Seconds()}, Values: slab.NewNumbers(s.Count*to.Len(), s.Data.IsDouble())}
	sink := m.out.Sink(p.Values)
	for at := 0; at < to.Len(); at += transferStep {
		n := min(transferStep, to.Len()-at)
		if err := m.be.Read(to, at*m.width, lanes[:n*m.width]); err != nil {
			return nil, err
		}
		for slice := range s.Count {
			for i := range n {
				values[i] = lanes[i*m.width+slice]
			}
			sink(slice, at, values[:n])
		}
	}
	return p, nil
}
