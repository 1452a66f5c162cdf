package reconstruct

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"time"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/run/grid"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
	"github.com/gpurecon/gpurecon/internal/run/slab"
	"github.com/gpurecon/gpurecon/internal/scan"
)

// task is a scan that is ready to be solved slab by slab.
type task struct {
	run     *run.Run
	job     Job
	method  method
	in      *input
	problem *iterate.Problem
}

func (t *task) Outline() run.Outline {
	o, in, g := t.problem.Outline(t.run), t.in, t.in.geometry
	if shape := o.Slices.Shape; !g.Stack() && len(shape) == 3 {
		o.Slices.Shape = []int{in.end - in.first, shape[1], shape[2]}
	}
	o.Output = grid.VolumeInfo(g, o.Slices.Shape)
	if t.job.Geometry.Detector.Spacing == 0 {
		o.Output.Unit = in.scan.Unit
	}
	described, _ := json.Marshal(g)
	o.Identity["geometry"] = checkpoint.Digest(described)
	o.Identity["slices"] = fmt.Sprintf("%d:%d", in.first, in.end)
	o.Identity["pad"], o.Identity["coefficients"] = fmt.Sprint(t.problem.Grid.Pad), fmt.Sprint(t.job.Coefficients)
	o.Identity["filtered back projection"] = fmt.Sprintf("%t (filter %q, cutoff %g)", t.method.filtered, t.job.Filter, t.job.Cutoff)
	return o
}

func (t *task) Need(info backend.Info, o backend.Options) (n run.Need, err error) {
	rows, cols := t.problem.Grid.Dims()
	size := int64(info.RealBytes())
	if t.method.direct {
		n = run.Need{Method: t.method.Settings.Method, MaxWidth: backend.MaxWidth, Held: t.problem.Held, In: size * int64(rows), Out: size * int64(cols)}
	} else if n, err = t.problem.Need(t.run, info, o); err != nil {
		return n, err
	}
	if t.method.counts {
		n.In += size * int64(rows)
	}
	if t.method.filtered {
		err = t.addFilterNeed(&n, info, o)
	}
	return n, err
}

func (t *task) Read(ctx context.Context, s *run.Slab) (err error) {
	p, double := t.problem, t.run.Double()
	if p.Settings.RHSMin != nil || p.Settings.RHSMax != nil {
		return p.ReadFields(t.run, s)
	}
	from, to := p.Rows.First+s.First, p.Rows.First+s.First+s.Count
	if !t.in.geometry.Stack() {
		from, to = 0, t.in.scan.Rows
	}
	s.Data = slab.NewNumbers(s.Count*p.Rows.Size(), double)
	if t.method.counts {
		s.Incident = slab.NewNumbers(s.Data.Len(), double)
	}
	if double {
		s.Tally, err = readRows(ctx, t.in.scan, from, to, s.Data.Double, s.Incident.Double)
	} else {
		s.Tally, err = readRows(ctx, t.in.scan, from, to, s.Data.Single, s.Incident.Single)
	}
	if err != nil {
		return err
	}
	if p.Settings.Incident != nil {
		s.Incident = slab.Numbers{}
	}
	return p.ReadFields(t.run, s)
}

func readRows[T array.Float](ctx context.Context, s *scan.Scan, from, to int, data, flat []T) (scan.Tally, error) {
	if flat != nil {
		return scan.ReadCounts(ctx, s, from, to, data, flat)
	}
	return scan.Read(ctx, s, from, to, data)
}

// processor reconstructs slabs by filtered back projection, by iterating, or by one after the other.
type processor struct {
	*task
	filter *filtering
	solver *iterate.Solver
}

func (t *task) Open(ctx context.Context, be backend.Backend, o backend.Options) (_ run.Processor, err error) {
	p := &processor{task: t}
	if t.method.filtered {
		if p.filter, err = t.openFilter(be, o); err != nil {
			return nil, err
		}
	}
	if t.method.direct {
		return p, nil
	}
	solver, err := t.problem.Open(ctx, be, o)
	if err != nil {
		p.Close()
		return nil, err
	}
	p.solver = solver
	return p, nil
}

func (p *processor) Close() {
	if p.filter != nil {
		p.filter.Close()
	}
	if p.solver != nil {
		p.solver.Close()
	}
}

func (p *processor) Process(ctx context.Context, in *run.Slab, w *run.Worker) (piece *run.Piece, err error) {
	began, cells := time.Now(), p.problem.Grid
	var estimate slab.Numbers
	if p.filter != nil {
		if estimate, err = p.filter.reconstruct(ctx, in); err != nil {
			return nil, err
		}
	}
	seconds := time.Since(began).Seconds()
	if p.solver == nil {
		piece = &run.Piece{Values: p.masked(estimate, in), Seconds: run.Seconds{Iterate: seconds}, Warnings: p.filter.Warnings()}
	} else {
		if piece, err = p.solver.Solve(ctx, in, w, cells.Layout().Source(estimate)); piece == nil {
			return nil, err
		}
		piece.Seconds.Setup += seconds
	}
	if err == nil {
		p.measureMisfit(in, piece)
	}
	piece.Values = cells.Finish(piece.Values)
	return piece, err
}

// masked returns a filtered back projection in the run's precision, with zeros outside the volume mask.
func (t *task) masked(x slab.Numbers, in *run.Slab) slab.Numbers {
	p := t.problem
	mask, size := p.VolumeMask.In(p.Columns, in.VolumeMask), p.Columns.Size()
	for slice := 0; slice < in.Count && mask != nil; slice++ {
		slab.InPieces(mask, slice, size, func(at int, values []float64) {
			for i, v := range values {
				if v == 0 {
					x.Single[slice*size+at+i] = 0
				}
			}
		})
	}
	if !t.run.Double() {
		return x
	}
	wide := slab.NewNumbers(x.Len(), true)
	array.Convert(wide.Double, x.Single)
	return wide
}

// integral returns the line integral at a position of a slab's data.
func integral(in *run.Slab, i int) float64 {
	if in.Incident.Len() == 0 {
		return in.Data.At(i)
	}
	const darkest = 1e-6
	return -math.Log(max(in.Data.At(i)/in.Incident.At(i), darkest))
}
