// Package project has the jobs that apply a geometry's matrix, or write it.
package project

import (
	"context"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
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
		return job.describe(r, input)
	})
}

func (job Job) describe(r *run.Run, input array.Source) (*task, error) {
	projections, volume := input.Info().Shape, []int(nil)
	if !job.Back {
		projections, volume = volume, projections
	}
	g, err := job.Geometry.Resolve(projections, volume)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", job.Input, err)
	}
	t, err := newTask(r, g, job.Back)
	if err != nil {
		return nil, err
	}
	r.Report.Input, t.file = job.Input, &slab.Field{Name: job.Input, Layout: t.in, Array: input}
	if t.in.Slices() == 1 {
		t.file.Layout = slab.AsOne(input.Info().Shape)
	}
	return t, nil
}

type task struct {
	run      *run.Run
	matrix   *projector.Projector
	in, out  slab.Layout
	back     bool
	products float64 // that the operator is built for
	file     *slab.Field
}

func newTask(r *run.Run, g geometry.Geometry, back bool) (_ *task, err error) {
	t := &task{run: r, back: back, products: 1}
	t.out, t.in = grid.Sides(g)
	if back {
		t.in, t.out = t.out, t.in
	}
	r.Report.Geometry = &g
	t.matrix, err = projector.New(g)
	return t, err
}

func (t *task) Outline() run.Outline {
	g := t.matrix.Geometry()
	o := run.Outline{Matrix: t.matrix, Views: g.Views(), Slices: t.out, Output: array.Info{Shape: t.out.Shape}}
	if t.back {
		o.Output = grid.VolumeInfo(g, t.out.Shape)
	}
	return o
}

func (t *task) Need(info backend.Info, o backend.Options) (run.Need, error) {
	size := int64(info.RealBytes())
	n := run.Need{Method: "forward projection", Blocks: 1, Products: t.products, MaxWidth: backend.MaxWidth,
		In: size * int64(t.in.Size()), Out: size * int64(t.out.Size())}
	if t.back {
		n.Method = "back projection"
	}
	n.Vectors = (n.In + n.Out) * int64(o.Width)
	if t.file == nil { // the caller holds them
		n.In, n.Out = 0, 0
	}
	return n, nil
}

func (t *task) Read(_ context.Context, s *run.Slab) error {
	s.Data = t.run.NewNumbers(s.Count*t.in.Size(), t.run.Double())
	return t.file.FillFinite(s.Data, s.First, s.Count)
}

func (t *task) Open(_ context.Context, be backend.Backend, o backend.Options) (run.Processor, error) {
	products, err := newProducts(be, t.matrix, o)
	return multiplier{products, t.back}, err
}
