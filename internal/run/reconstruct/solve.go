package reconstruct

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/run/grid"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
	"github.com/gpurecon/gpurecon/internal/run/paged"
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
	outside *outside // nil if the grid holds the object
}

func (t *task) Outline() run.Outline {
	o, in, g := t.problem.Outline(t.run), t.in, t.in.geometry
	if shape := o.Slices.Shape; !g.Stack() && len(shape) == 3 {
		o.Slices.Shape = []int{in.end - in.first, shape[1], shape[2]}
	}
	o.Output = grid.SlicesInfo(g, in.first, in.end)
	if t.job.Geometry.Detector.Spacing == 0 {
		o.Output.Unit = in.scan.Unit
	}
	described, _ := json.Marshal(g)
	o.Identity["geometry"] = checkpoint.Digest(described)
	o.Identity["slices"] = fmt.Sprintf("%d:%d", in.first, in.end)
	o.Identity["pad"], o.Identity["coefficients"] = fmt.Sprint(t.problem.Grid.Pad), fmt.Sprint(t.job.Coefficients)
	if t.outside != nil {
		o.Identity["pad"] += " and an estimate"
	}
	o.Identity["filtered back projection"] = fmt.Sprintf("%t (filter %q, cutoff %g)", t.method.filtered, t.job.Filter, t.job.Cutoff)
	if t.method.filtered && t.byFourier() {
		o.Identity["filtered back projection"] += " by fourier"
	}
	return o
}

func (t *task) Need(info backend.Info, o backend.Options) (n run.Need, err error) {
	rows, cols := t.problem.Grid.Dims()
	size := int64(info.RealBytes())
	if t.method.direct {
		n = run.Need{Method: t.method.Settings.Method, MaxWidth: backend.MaxWidth, Held: t.problem.Held, In: size * int64(rows),
			Out: size * int64(cols)}
	} else if n, err = t.problem.Need(t.run, info, o); err != nil {
		return n, err
	}
	if t.method.counts {
		n.In += size * int64(rows)
	}
	switch {
	case !t.method.filtered:
	case t.in.geometry.Stack():
		err = t.addFilterNeed(&n, info, o)
	default: // a volume's start is over before its method is set up
		var start run.Need
		err = t.addFilterNeed(&start, info, o)
		n.Start, n.StartHeld, n.LeastStart = start.Vectors+start.Setup, start.Held, startBytes(t.problem.Grid.Projector, info, 1)
	}
	n.Staging, n.Reading = 2*int64(t.stagedRows())*t.rowBytes(), t.in.scan.Scratch()
	t.addOutsideNeed(&n, info, o)
	return n, err
}

func (t *task) Read(ctx context.Context, s *run.Slab) (err error) {
	p, double := t.problem, t.run.Double()
	if p.Settings.RHSMin != nil || p.Settings.RHSMax != nil {
		return p.ReadFields(t.run, s)
	}
	s.Data = t.run.NewNumbers(s.Count*p.Rows.Size(), double)
	if t.method.counts {
		s.Incident = s.Data.Like(s.Data.Len())
	}
	switch rows := t.bandOf(s); {
	case s.Data.Spilled() && double:
		err = readSpilled[float64](ctx, t, s)
	case s.Data.Spilled():
		err = readSpilled[float32](ctx, t, s)
	case double:
		s.Tally, err = readRows(ctx, t.in.scan, rows.first, rows.first+rows.rows, s.Data.Double, s.Incident.Double)
	default:
		s.Tally, err = readRows(ctx, t.in.scan, rows.first, rows.first+rows.rows, s.Data.Single, s.Incident.Single)
	}
	if err != nil {
		return err
	}
	if p.Settings.Incident != nil {
		s.Incident.Free()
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
	be      backend.Backend
	options backend.Options
	filter  *filtering      // nil where a volume is paged
	solver  *iterate.Solver // a volume's is opened after its start, so that they share the memory
}

func (t *task) Open(ctx context.Context, be backend.Backend, o backend.Options) (_ run.Processor, err error) {
	p := &processor{task: t, be: be, options: o}
	if t.method.filtered && !t.run.Report.Plan.Paged() {
		p.filter, err = t.openFilter(be, o)
	}
	if err == nil && t.in.geometry.Stack() {
		err = p.openSolver(ctx)
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (p *processor) openSolver(ctx context.Context) error {
	if p.method.direct || p.solver != nil {
		return nil
	}
	solver, err := p.problem.Open(ctx, p.be, p.options)
	if err == nil {
		p.solver = solver
	}
	return err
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
	estimate, err := p.start(ctx, in)
	defer estimate.Free()
	if err == nil {
		err = p.openSolver(ctx)
	}
	if err != nil {
		return nil, err
	}
	seconds := time.Since(began).Seconds()
	if p.method.direct {
		mask := p.problem.VolumeMask.In(p.problem.Columns, in.VolumeMask)
		piece = &run.Piece{Values: p.masked(estimate, mask, in.Count), Seconds: run.Seconds{Iterate: seconds},
			Warnings: p.filter.Warnings()}
	} else {
		if piece, err = p.solver.Solve(ctx, in, w, cells.Layout().Source(estimate)); piece == nil {
			return nil, err
		}
		piece.Seconds.Setup += seconds
	}
	if err == nil {
		p.measureMisfit(in, piece)
	}
	if p.outside != nil { // the misfit is mostly the coarse estimate's, so the check's figure stands for it
		piece.Misfit = run.Misfit{}
	}
	piece.Values = cells.Finish(piece.Values)
	return piece, err
}

// start returns a slab's filtered back projection, if the method takes one, and rids the data of what lies outside the grid.
func (p *processor) start(ctx context.Context, in *run.Slab) (estimate slab.Numbers, err error) {
	be := p.be
	if pages, isPaged := be.(*paged.Backend); isPaged {
		be = pages.Device()
	}
	switch {
	case !p.method.filtered:
	case in.Data.Len() == 0 || p.method.counts && in.Incident.Len() == 0:
		err = usage.Errorf("--start fbp needs the scan's own values and flat, which --rhs-min, --rhs-max and --incident replace")
	case p.filter != nil:
		estimate, err = p.filter.reconstruct(ctx, in)
	default:
		estimate, err = p.filterSlabs(ctx, be, in)
	}
	if err == nil {
		err = p.subtractOutside(ctx, be, p.options.Width, in)
	}
	if be != p.be { // each rank has worked alone
		err = p.run.World.Check(err)
	}
	return estimate, err
}

// masked returns some slices of a filtered back projection in the run's precision, with zeros outside a mask, which may be nil.
func (t *task) masked(x slab.Numbers, mask problem.Source, count int) slab.Numbers {
	size := x.Len() / count
	for slice := 0; slice < count && mask != nil; slice++ {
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
	return lineIntegral(in.Data.At(i), in.Incident.At(i))
}

func lineIntegral(count, flat float64) float64 {
	const darkest = 1e-6
	return -math.Log(max(count/flat, darkest))
}
