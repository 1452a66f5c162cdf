package solvers

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
)

// Estimate tells what Prepare and Solve would need on such a backend, and allocates none of it. It also
// reports settings that do not fit the system. Like Prepare, it serves this module alone.
func Estimate(info backend.Info, sys problem.System, set Settings) (problem.Cost, error) {
	t := &dryBackend{info: info}
	s, err := newSolver(t, sys, set)
	if err != nil {
		return problem.Cost{}, err
	}
	t.rows, s.dry = s.m, t
	if err := s.prepare(context.Background()); err != nil {
		return problem.Cost{}, err
	}
	batch := problem.Batch{Slices: 1}
	if sys.SliceMasks {
		batch.RayMask, batch.VolumeMask = problem.Constant(1), problem.Constant(1)
	}
	if set.Incident == nil {
		batch.Incident = problem.Constant(1)
	}
	d := newDriver(s.newRun(batch, min(paddedWidth(sys.Options.Width), s.maxWidth())))
	if s.err != nil {
		return problem.Cost{}, s.err
	}
	cost := problem.Cost{Method: s.method.Name, Blocks: len(s.blocks), Iterations: s.set.Iterations,
		HostBytes: t.host, MaxWidth: s.maxWidth(), Stored: s.method.stored}
	cost.BlockRows = func() (lists [][]int) {
		for _, b := range s.blocks {
			lists = append(lists, b.rowList(s.m))
		}
		return lists
	}
	setUp := t.products
	if !s.method.stored {
		d.iteration.run()
	} else {
		t.products += 2
	}
	d.monitor.after.run()
	cost.Products = setUp + (t.products-setUp)*float64(cost.Iterations)
	d.assess()
	cost.Bytes = t.peak
	before := t.used
	newSnapshot(d)
	cost.StateBytes = t.used - before
	return cost, nil
}

// dryBackend is a backend that computes nothing, and counts what it is asked for.
type dryBackend struct {
	info             backend.Info
	rows             int
	used, peak, host int64
	products         float64
}

type dryVector struct{ expr.Shape }

// charge counts bytes of the backend's memory, and of the host's during set-up.
func (t *dryBackend) charge(bytes, host int64) {
	t.used += bytes
	t.peak, t.host = max(t.peak, t.used), max(t.host, host)
}

func (t *dryBackend) bytes(v expr.Vector) int64 {
	return int64(v.Len()) * int64(v.Width()*t.info.RealBytes())
}

func (t *dryBackend) NewVector(n, width int) expr.Vector {
	v := &dryVector{expr.Shape{N: n, W: width}}
	t.charge(t.bytes(v), 0)
	return v
}

func (t *dryBackend) Free(vectors ...expr.Vector) {
	for _, v := range vectors {
		t.used -= t.bytes(v)
	}
}

func (t *dryBackend) NewOperator(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	height, cols := m.Dims()
	op := dryOperator{t: t, rows: height}
	if rows != nil {
		op.rows = len(rows)
	}
	if o.MatrixFree && t.info.Backend == "opencl" && t.info.Layout == "cpu" {
		op.patternBytes = 2 * int64(op.rows+cols) * int64(t.info.RealBytes())
	}
	return op, nil
}

func (t *dryBackend) Info() backend.Info                                { return t.info }
func (*dryBackend) Write(expr.Vector, int, []float64)                   {}
func (*dryBackend) Read(expr.Vector, int, []float64) error              { return nil }
func (*dryBackend) Map(...expr.Assign)                                  {}
func (*dryBackend) Reduce(expr.Vector, backend.Fold, expr.Expr)         {}
func (*dryBackend) PenaltyGradient(_, _ expr.Vector, _ backend.Penalty) {}
func (*dryBackend) Watch(context.Context)                               {}
func (*dryBackend) Wait() error                                         { return nil }
func (*dryBackend) Close()                                              {}

type dryOperator struct {
	t    *dryBackend
	rows int
	// In the cpu layout a matrix-free Pattern product runs on the host, and takes this much there for each slice.
	patternBytes int64
}

func (o dryOperator) count()                                               { o.t.products += float64(o.rows) / float64(o.t.rows) }
func (o dryOperator) NewRows(width int) expr.Vector                        { return o.t.NewVector(o.rows, width) }
func (o dryOperator) Forward(backend.Entries, expr.Vector, ...expr.Assign) { o.count() }
func (o dryOperator) Stats() backend.Stats                                 { return backend.Stats{Rows: o.rows} }
func (dryOperator) Close()                                                 {}

func (o dryOperator) Back(of backend.Entries, y expr.Vector, _ ...expr.Assign) {
	o.count()
	if of == backend.Pattern {
		o.t.charge(0, o.patternBytes*int64(y.Width()))
	}
}
