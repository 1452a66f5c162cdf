// Package system is the job that solves A x = b for a bare matrix.
package system

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
	"github.com/gpurecon/gpurecon/internal/run/reconstruct"
	"github.com/gpurecon/gpurecon/internal/run/slab"
	"github.com/gpurecon/gpurecon/solvers"
)

// Job describes the solving of A x = b, for one b or many.
type Job struct {
	// MatrixFile and RHSFile hold A and B. Each column of B is a right-hand side, and so is each of the result.
	MatrixFile, RHSFile string
	File                formats.Options // of RHSFile
	// Matrix and RHS take their place. The right-hand sides then follow one another, and so do the solutions.
	Matrix *sparse.CSR
	RHS    []float64

	// Shape is that of the image which one solution is, if it is one.
	Shape []int
	iterate.Options
	// SVH makes the singular values equal: the Rank largest, or all for 0.
	SVH  bool
	Rank int
}

// Run solves a system. An interrupted run returns its report with the error.
func Run(ctx context.Context, job Job, o run.Options) (*run.Report, error) {
	o.Inputs = append(slices.Clip(o.Inputs), job.MatrixFile, job.RHSFile)
	return run.Perform(ctx, o, func(r *run.Run) (run.Task, error) {
		e := &equations{Job: job, run: r, problem: &iterate.Problem{Options: job.Options}}
		if job.SVH {
			e.problem.Preconditioner = homogeniser(r, job.Rank)
		}
		if err := e.load(); err != nil {
			return nil, err
		}
		return e, e.identify()
	})
}

// equations is a system that has been read.
type equations struct {
	Job
	run     *run.Run
	problem *iterate.Problem
	b       *slab.Field        // nil where there are intervals
	keeps   func(row int) bool // which rows this rank has read; nil if all
	digest  []byte             // of the matrix, for a checkpoint
}

func (e *equations) load() (err error) {
	r, p, set := e.run, e.problem, e.Settings
	method, known := solvers.Lookup(set.Method)
	switch {
	case reconstruct.IsDirect(method.Name) || reconstruct.IsDirect(e.Lists.Start):
		return usage.Errorf("filtered back projection needs a scan's geometry, which a bare matrix lacks: use 'gpurecon recon'")
	case r.Operator == run.MatrixFree:
		return usage.Errorf("--operator matrix-free needs a scan's geometry, and a bare matrix is stored: leave it out")
	case r.Preview != "" && e.Shape == nil:
		return usage.Errorf("--preview needs the image's shape: give --size NY,NX")
	case set.Method != "" && !known:
		return set.Check()
	case e.Matrix == nil:
		r.Report.Input = e.MatrixFile
		err = e.readMatrix(e.SVH)
	default:
		err = e.Matrix.Check()
	}
	if err != nil {
		return err
	}
	rows, err := e.loadRHS()
	if err == nil {
		p.System.Matrix, err = e.shareMatrix(rows.Slices())
	}
	if err != nil {
		return err
	}
	p.Held += 12*int64(len(e.Matrix.Value)) + 8*int64(e.Matrix.Rows)
	columns := slab.AsOne([]int{e.Matrix.Cols})
	if rows.Axis != slab.OneSlice {
		columns = slab.Along(slices.Insert(columns.Shape, rows.Axis, rows.Slices()), rows.Axis)
	}
	p.Rows, p.Columns = slab.WholeSide(rows), slab.WholeSide(columns)
	if e.Shape != nil {
		if array.Len(e.Shape) != e.Matrix.Cols || rows.Slices() > 1 {
			return usage.Errorf("--size %s needs one right-hand side and %d unknowns, and there are %d and %d", array.ShapeString(e.Shape),
				array.Len(e.Shape), rows.Slices(), e.Matrix.Cols)
		}
		copy(p.System.Grid[:], append([]int{1}, e.Shape...)[len(e.Shape)-2:])
	}
	if p.RayMask, err = p.LoadRayMask(r, p.Rows); err != nil {
		return err
	}
	return p.Load(r)
}

// loadRHS reads B, or takes its shape from the intervals.
func (e *equations) loadRHS() (rows slab.Layout, err error) {
	m, name := e.Matrix.Rows, e.RHSFile
	var b *array.Array
	switch intervals := e.Lists.RHSMin != "" || e.Lists.RHSMax != "" || e.Settings.RHSMin != nil || e.Settings.RHSMax != nil; {
	case intervals && (name != "" || e.RHS != nil):
		return rows, usage.Errorf("--rhs-min and --rhs-max replace the right-hand side: give either them or --rhs")
	case intervals:
		return e.intervalLayout(), nil
	case name != "":
		e.File.Memory = e.run.HostLimit()
		if b, err = formats.Read(name, e.run.FileOptions(e.File)); err != nil {
			return rows, err
		}
	case len(e.RHS) == 0 || len(e.RHS)%m != 0:
		return rows, fmt.Errorf("the right-hand side has %d values, but the matrix has %d rows", len(e.RHS), m)
	default:
		name, b = "the right-hand side", &array.Array{Shape: []int{len(e.RHS) / m, m}, Data: e.RHS}
	}
	switch rows = (slab.AsOne(b.Shape)); {
	case e.RHSFile == "":
		rows.Axis = 0
	case len(b.Shape) == 2 && b.Shape[0] == m:
		rows.Axis = 1
	case len(b.Data) == m:
		b.Shape = []int{m}
		rows.Shape = b.Shape
	case len(b.Shape) == 2 && b.Shape[1] == m:
		return rows, fmt.Errorf("%s is %s, but needs a row for each of the %d rows of %s: if each of its rows is a right-hand side, "+
			"give --axes column,row", name, array.ShapeString(b.Shape), m, e.MatrixFile)
	default:
		return rows, fmt.Errorf("%s is %s, but %s has %d rows: give one value for each row, in one column or many", name,
			array.ShapeString(b.Shape), e.MatrixFile, m)
	}
	if !e.run.Double() && vanishesInSingle(rows, b.Data) {
		return rows, fmt.Errorf("%s has a column that is too small for single precision, and would become 0: scale it, "+
			"or give --precision double", name)
	}
	e.b, e.problem.Held = &slab.Field{Name: name, Layout: rows, Array: b}, e.problem.Held+8*int64(len(b.Data))
	return rows, nil
}

// vanishesInSingle reports whether a slice that is not all zeros lies wholly below float32's normal range.
func vanishesInSingle(l slab.Layout, data []float64) bool {
	for slice := range l.Slices() {
		largest := 0.0
		slab.InPieces(l.Source(slab.Numbers{Double: data}), slice, l.Size(), func(_ int, values []float64) {
			largest = max(largest, floats.Norm(values, math.Inf(1)))
		})
		if largest > 0 && largest < 0x1p-126 {
			return true
		}
	}
	return false
}

// intervalLayout finds how many columns the intervals have. Their faults come out when they are loaded.
func (e *equations) intervalLayout() slab.Layout {
	m := e.Matrix.Rows
	if n := max(len(e.Settings.RHSMin), len(e.Settings.RHSMax)); n > 0 {
		return slab.Along([]int{max(1, n/m), m}, 0)
	}
	shape := []int{m}
	for _, spec := range []string{e.Lists.RHSMin, e.Lists.RHSMax} {
		if a, err := formats.Open(spec, formats.Options{}); err == nil {
			if s := a.Info().Shape; len(s) == 2 && s[0] == m && array.Len(s) >= array.Len(shape) {
				shape = s
			}
			a.Close()
		}
	}
	if len(shape) == 1 {
		return slab.AsOne(shape)
	}
	return slab.Along(shape, 1)
}

func (e *equations) identify() (err error) {
	if e.run.Checkpoint.Dir != "" {
		e.digest, err = e.digestMatrix()
	}
	return err
}

func (e *equations) Outline() run.Outline {
	o := e.problem.Outline(e.run)
	o.Output, o.Gathered = array.Info{Shape: o.Slices.Shape}, true
	if e.Shape != nil {
		o.Output = array.Info{Shape: e.Shape, Spacing: slices.Repeat([]float64{1}, len(e.Shape))}
	}
	o.Identity["matrix"] = checkpoint.Digest(e.digest, fmt.Append(nil, e.Matrix.Rows, e.Matrix.Cols, e.Shape, o.Slices))
	o.Identity["preconditioner"] = "none"
	if e.SVH {
		o.Identity["preconditioner"] = e.problem.Preconditioner.Name
	}
	return o
}

func (e *equations) Need(info backend.Info, o backend.Options) (run.Need, error) {
	return e.problem.Need(e.run, info, o)
}

func (e *equations) Read(_ context.Context, s *run.Slab) (err error) {
	if s.Data, err = e.b.ReadFinite(s.First, s.Count, e.run.Double()); err != nil {
		return err
	}
	return e.problem.ReadFields(e.run, s)
}

func (e *equations) Open(ctx context.Context, be backend.Backend, o backend.Options) (run.Processor, error) {
	return e.problem.Open(ctx, be, o)
}

// Finish works out the result's residual on the host, in double precision.
func (e *equations) Finish(result *array.Array) error {
	a, r, p := e.Matrix, e.run, e.problem
	if e.b == nil || p.Settings.Incident != nil || e.Lists.RayMask != "" || result == nil && e.keeps == nil {
		return nil
	}
	data := e.b.Array.(*array.Array).Data
	b, x := make([]float64, a.Rows), make([]float64, a.Cols)
	var norm float64
	for slice := range p.Rows.Slices() {
		p.Rows.Source(slab.Numbers{Double: data})(slice, 0, b)
		if result != nil {
			p.Columns.Source(slab.Numbers{Double: result.Data})(slice, 0, x)
		}
		if err := mpi.Broadcast(e.holders(), x, nil); err != nil {
			return err
		}
		parallel.Ranges(a.Rows, 4096, func(_, from, to int) {
			for i := from; i < to; i++ {
				if e.keeps != nil && !e.keeps(i) {
					b[i] = 0
				}
				for k := a.Start[i]; k < a.Start[i+1]; k++ {
					b[i] -= a.Value[k] * x[a.Index[k]]
				}
			}
		})
		norm = math.Hypot(norm, floats.Norm(b, 2))
	}
	norms, err := mpi.Gather(e.holders(), []float64{norm}, nil)
	norm = floats.Norm(norms, 2)
	if r.Report.Residual = (&run.Residual{Norm: norm}); norm > 0 {
		r.Report.Residual.Relative = min(norm/floats.Norm(data, 2), math.MaxFloat64)
	}
	return err
}
