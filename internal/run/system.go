package run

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
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
	"github.com/gpurecon/gpurecon/solvers"
)

// System describes the solving of A x = b, for one b or many.
type System struct {
	// MatrixFile and RHSFile hold A and B. Each column of B is a right-hand side, and so is each of the result.
	MatrixFile, RHSFile string
	Read                formats.Options // of RHSFile
	// Matrix and RHS take their place. The right-hand sides then follow one another, and so do the solutions.
	Matrix *sparse.CSR
	RHS    []float64

	// Shape is that of the image which one solution is, if it is one.
	Shape []int
	Solving
	Preconditioner *Preconditioner
}

// Solve solves a system. An interrupted run returns its report with the error.
func Solve(ctx context.Context, s System, o Options) (*Report, error) {
	o.Inputs = append(slices.Clip(o.Inputs), s.MatrixFile, s.RHSFile)
	return perform(ctx, o, func(r *run) (task, error) {
		e := &equations{System: s, it: &iteration{run: r, Solving: s.Solving, preconditioner: s.Preconditioner}}
		if err := e.load(); err != nil {
			return task{close: e.it.close}, err
		}
		return e.newTask()
	})
}

// equations is a system that has been read.
type equations struct {
	System
	it    *iteration
	b     *field             // nil where there are intervals
	keeps func(row int) bool // which rows this rank has read; nil if all
}

func (e *equations) load() (err error) {
	it, set := e.it, e.Settings
	switch {
	case isFBP(set.Method) || isFBP(e.Lists.Start):
		return usage.Errorf("filtered back projection needs a scan's geometry, which a bare matrix lacks: use 'gpurecon recon'")
	case it.Operator == matrixFree:
		return usage.Errorf("--operator matrix-free needs a scan's geometry, and a bare matrix is stored: leave it out")
	case it.Preview != "" && e.Shape == nil:
		return usage.Errorf("--preview needs the image's shape: give --size NY,NX")
	case !slices.ContainsFunc(solvers.Methods(), func(m solvers.Method) bool { return m.Name == set.Method }) && set.Method != "":
		return set.Check()
	case e.Matrix == nil:
		it.report.Input = e.MatrixFile
		err = e.readMatrix(e.Preconditioner != nil)
	default:
		err = e.Matrix.Check()
	}
	if err != nil {
		return err
	}
	rows, err := e.loadRHS()
	if err == nil {
		it.system.Matrix, err = e.shareMatrix(rows.slices())
	}
	if err != nil {
		return err
	}
	it.held += 12*int64(len(e.Matrix.Value)) + 8*int64(e.Matrix.Rows)
	columns := layout{[]int{e.Matrix.Cols}, oneSlice}
	if rows.axis != oneSlice {
		columns = layout{slices.Insert(columns.shape, rows.axis, rows.slices()), rows.axis}
	}
	it.rows, it.columns = wholeSide(rows), wholeSide(columns)
	if e.Shape != nil {
		if array.Len(e.Shape) != e.Matrix.Cols || rows.slices() > 1 {
			return usage.Errorf("--size %s needs one right-hand side and %d unknowns, and there are %d and %d", array.ShapeString(e.Shape), array.Len(e.Shape), rows.slices(), e.Matrix.Cols)
		}
		copy(it.system.Grid[:], append([]int{1}, e.Shape...)[len(e.Shape)-2:])
	}
	if err := it.loadRayMask(); err != nil {
		return err
	}
	return it.load()
}

// loadRHS reads B, or takes its shape from the intervals.
func (e *equations) loadRHS() (rows layout, err error) {
	m, name := e.Matrix.Rows, e.RHSFile
	var b *array.Array
	switch intervals := e.Lists.RHSMin != "" || e.Lists.RHSMax != "" || e.Settings.RHSMin != nil || e.Settings.RHSMax != nil; {
	case intervals && (name != "" || e.RHS != nil):
		return rows, usage.Errorf("--rhs-min and --rhs-max replace the right-hand side: give either them or --rhs")
	case intervals:
		return e.intervalLayout(), nil
	case name != "":
		if b, err = formats.Read(name, e.it.fileOptions(e.Read)); err != nil {
			return rows, err
		}
	case len(e.RHS) == 0 || len(e.RHS)%m != 0:
		return rows, fmt.Errorf("the right-hand side has %d values, but the matrix has %d rows", len(e.RHS), m)
	default:
		name, b = "the right-hand side", &array.Array{Shape: []int{len(e.RHS) / m, m}, Data: e.RHS}
	}
	switch rows = (layout{b.Shape, oneSlice}); {
	case e.RHSFile == "":
		rows.axis = 0
	case len(b.Shape) == 2 && b.Shape[0] == m:
		rows.axis = 1
	case len(b.Data) == m:
		b.Shape = []int{m}
		rows.shape = b.Shape
	case len(b.Shape) == 2 && b.Shape[1] == m:
		return rows, fmt.Errorf("%s is %s, but needs a row for each of the %d rows of %s: if each of its rows is a right-hand side, give --axes column,row", name, array.ShapeString(b.Shape), m, e.MatrixFile)
	default:
		return rows, fmt.Errorf("%s is %s, but %s has %d rows: give one value for each row, in one column or many", name, array.ShapeString(b.Shape), e.MatrixFile, m)
	}
	if !e.it.double() && vanishesInSingle(rows, b.Data) {
		return rows, fmt.Errorf("%s has a column that is too small for single precision, and would become 0: scale it, or give --precision double", name)
	}
	e.b, e.it.held = &field{name: name, layout: rows, array: b}, e.it.held+8*int64(len(b.Data))
	return rows, nil
}

// vanishesInSingle reports whether a slice that is not all zeros lies wholly below float32's normal range.
func vanishesInSingle(l layout, data []float64) bool {
	for slice := range l.slices() {
		largest := 0.0
		inPieces(l.source(numbers{Double: data}), slice, l.size(), func(_ int, values []float64) {
			largest = max(largest, floats.Norm(values, math.Inf(1)))
		})
		if largest > 0 && largest < 0x1p-126 {
			return true
		}
	}
	return false
}

// intervalLayout finds how many columns the intervals have. Their faults come out when they are loaded.
func (e *equations) intervalLayout() layout {
	m := e.Matrix.Rows
	if n := max(len(e.Settings.RHSMin), len(e.Settings.RHSMax)); n > 0 {
		return layout{[]int{max(1, n/m), m}, 0}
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
		return layout{shape, oneSlice}
	}
	return layout{shape, 1}
}

func (e *equations) newTask() (task, error) {
	it := e.it
	t := it.newTask()
	t.out, t.output, t.gathered, t.after = it.columns.layout, array.Info{Shape: it.columns.shape}, true, e.measure
	if e.Shape != nil {
		t.output = array.Info{Shape: e.Shape, Spacing: slices.Repeat([]float64{1}, len(e.Shape))}
	}
	t.read = func(_ context.Context, s *slab) (err error) {
		if s.data, err = e.b.readFinite(s.first, s.count, it.double()); err != nil {
			return err
		}
		return it.readFields(s)
	}
	t.open = func(ctx context.Context, be backend.Backend, o backend.Options) (stage, error) {
		return it.open(ctx, be, o)
	}
	if a := e.Matrix; it.Checkpoint.Dir != "" {
		entries, err := e.digestMatrix()
		if err != nil {
			return t, err
		}
		t.identity["matrix"] = checkpoint.Digest(entries, fmt.Append(nil, a.Rows, a.Cols, e.Shape, t.out))
		if t.identity["preconditioner"] = "none"; e.Preconditioner != nil {
			t.identity["preconditioner"] = e.Preconditioner.Name
		}
	}
	return t, nil
}

// measure works out the result's residual on the host, in double precision.
func (e *equations) measure(result *array.Array) error {
	a, it := e.Matrix, e.it
	if e.b == nil || it.Settings.Incident != nil || e.Lists.RayMask != "" || result == nil && e.keeps == nil {
		return nil
	}
	data := e.b.array.(*array.Array).Data
	b, x := make([]float64, a.Rows), make([]float64, a.Cols)
	var norm float64
	for slice := range it.rows.slices() {
		it.rows.source(numbers{Double: data})(slice, 0, b)
		if result != nil {
			it.columns.source(numbers{Double: result.Data})(slice, 0, x)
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
	if it.report.Residual = (&Residual{Norm: norm}); norm > 0 {
		it.report.Residual.Relative = min(norm/floats.Norm(data, 2), math.MaxFloat64)
	}
	return err
}
