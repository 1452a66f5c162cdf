package solvers_test

import (
	"context"
	"math"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/solvers"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// fataler is a test, or a property test's trial.
type fataler interface {
	Helper()
	Fatal(args ...any)
}

func must[T any](value T, err error) func(fataler) T {
	return func(t fataler) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func readMatrix(t testing.TB, path string) *sparse.CSR {
	return must(formats.ReadMatrix(path, formats.Options{}))(t)
}

func readVector(t testing.TB, path string) []float64 {
	return must(formats.Read(path, formats.Options{}))(t).Data
}

func goDouble(t testing.TB) backend.Backend { return backendtest.Open(t, "go", true) }

// try solves the slices in b as one batch. change may add to the batch.
func try(ctx context.Context, be backend.Backend, sys problem.System, set solvers.Settings, b []float64,
	change func(*problem.Batch)) ([]float64, []solvers.Result, error) {
	rows, cols := sys.Matrix.Dims()
	slices := max(len(b)/rows, 1)
	for sys.Options.Width = 1; sys.Options.Width < slices; {
		sys.Options.Width *= 2
	}
	s, err := solvers.Prepare(ctx, be, sys, set)
	if err != nil {
		return nil, nil, err
	}
	defer s.Close()
	x := make([]float64, cols*slices)
	batch := problem.Batch{Slices: slices, B: problem.From(b, rows), X: problem.Into(x, cols)}
	if change != nil {
		change(&batch)
	}
	results, err := s.Solve(ctx, batch)
	return x, results, err
}

func solve(t fataler, be backend.Backend, sys problem.System, set solvers.Settings, b []float64) ([]float64, solvers.Result) {
	t.Helper()
	x, results, err := try(context.Background(), be, sys, set, b, nil)
	if err != nil {
		t.Fatal(err)
	}
	return x, results[0]
}

func bare(a backend.Matrix) problem.System { return problem.System{Matrix: a} }

func one(v float64) []float64 { return []float64{v} }

// distance is ‖x − want‖ / ‖want‖, or +Inf for NaN, so that no comparison passes by it.
func distance(x, want []float64) float64 {
	d := floats.Distance(x, want, 2) / max(floats.Norm(want, 2), 1e-300)
	if math.IsNaN(d) {
		return math.Inf(1)
	}
	return d
}

func times(a backend.Matrix, x []float64) []float64 {
	rows, _ := a.Dims()
	y := make([]float64, rows)
	var index []int32
	var value []float64
	for i := range y {
		index, value = a.AppendRow(i, index[:0], value[:0])
		for k, j := range index {
			y[i] += value[k] * x[j]
		}
	}
	return y
}

func toSparse(a mat.Matrix) *sparse.CSR {
	rows, cols := a.Dims()
	s := &sparse.CSR{Rows: rows, Cols: cols, Start: []int64{0}}
	for i := range rows {
		for j := range cols {
			if v := a.At(i, j); v != 0 {
				s.Index, s.Value = append(s.Index, int32(j)), append(s.Value, v)
			}
		}
		s.Start = append(s.Start, int64(len(s.Index)))
	}
	return s
}

// scan is Shepp and Logan's phantom in a geometry, with exact line integrals.
type scan struct {
	problem.System
	truth, b []float64
}

func newScan(t testing.TB, yaml string) scan {
	t.Helper()
	g := must(geometry.Parse([]byte(yaml)))(t)
	g = must(g.Resolve(nil, nil))(t)
	p := must(projector.New(g))(t)
	rows, _ := p.Dims()
	grid := phantom.GridOf(g)
	head := phantom.SheppLogan(grid)
	return scan{problem.System{Matrix: p, Views: rows / p.RaysPerView(), Measured: true},
		phantom.Sample[float64](head, grid, 4), must(phantom.Project[float64](head, g))(t)}
}

// byName gives a method only what it cannot do without, for images from 0 to top, and turns line integrals into its data.
func byName(m solvers.Method, b []float64, top float64) (solvers.Settings, []float64) {
	set := solvers.Settings{Method: m.Name}
	if set.Check() != nil {
		set.Min, set.Max = one(0), one(top)
	}
	if !m.Counts {
		return set, b
	}
	set.Incident = one(1e4)
	counts := make([]float64, len(b))
	for i, v := range b {
		counts[i] = 1e4 * math.Exp(-v)
	}
	return set, counts
}
