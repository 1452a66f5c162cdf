package svh

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/solvers"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func onBoth(t *testing.T, body func(t *testing.T, be backend.Backend)) {
	for _, layout := range []string{"go", "cpu"} {
		t.Run(layout, func(t *testing.T) { body(t, backendtest.Open(t, layout, true)) })
	}
}

func times(a mat.Matrix, x []float64) []float64 {
	var b mat.VecDense
	b.MulVec(a, mat.NewVecDense(len(x), x))
	return b.RawVector().Data
}

func relative(got, want []float64) float64 {
	return floats.Distance(got, want, 2) / floats.Norm(want, 2)
}

func solve(t *testing.T, be backend.Backend, a *sparse.CSR, b []float64, set solvers.Settings, rank int) ([]float64, solvers.Result,
	Report) {
	t.Helper()
	s, err := Prepare(t.Context(), be, problem.System{Matrix: a}, set, rank)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	x := make([]float64, a.Cols)
	results, err := s.Solve(t.Context(), problem.Batch{Slices: 1, B: problem.From(b, a.Rows), X: problem.Into(x, a.Cols)})
	if err != nil {
		t.Fatal(err)
	}
	return x, results[0], s.Report()
}

func stopAt(method string, rule solvers.Rule, value float64) solvers.Settings {
	return solvers.Settings{Method: method, Iterations: 5000, Stop: []solvers.Stop{{Rule: rule, Value: value}}}
}

func TestIterationsDoNotDependOnTheCondition(t *testing.T) {
	onBoth(t, func(t *testing.T, be backend.Backend) {
		random, truth := rand.New(rand.NewPCG(1, 1)), []float64{1, 1, 1}
		for _, condition := range []float64{1, 1e2, 1e5, 1e8} {
			a := RandomMatrix(random, 100, 3, Graded(3, condition))
			for method, most := range map[string]int{"art": 2, "cimmino": 15} {
				set := stopAt(method, solvers.Error, 1e-3)
				set.Truth = truth
				x, result, report := solve(t, be, a, times(a, truth), set, 0)
				t.Logf("condition %g, %s: %d iterations", condition, method, result.Iterations)
				if result.Iterations > most || relative(x, truth) > 1e-3 {
					t.Errorf("condition %g, %s: %v after %d iterations", condition, method, x, result.Iterations)
				}
				if math.Abs(report.ConditionBefore/condition-1) > 1e-6 || report.Rank != 3 {
					t.Errorf("condition %g: reported %v", condition, report)
				}
			}
		}
	})
}

func TestSingularValuesBecomeTheSecond(t *testing.T) {
	be := backendtest.Open(t, "go", true)
	a := RandomMatrix(rand.New(rand.NewPCG(2, 1)), 40, 30, append([]float64{1e6, 1e4, 1e3}, Graded(27, 10)...))
	for rank, want := range map[int][]float64{
		0: slices.Repeat([]float64{1e4}, 30),
		3: append([]float64{1e4, 1e4, 1e4}, floats.ScaleTo(make([]float64, 27), 1e4, Graded(27, 10))...),
	} {
		transform := must(New(t.Context(), be, a, rank))
		var svd mat.SVD
		svd.Factorize(must(transform.Dense(t.Context())), mat.SVDNone)
		if got := svd.Values(nil); relative(got, want) > 1e-6 {
			t.Errorf("rank %d: the singular values are %v", rank, got)
		}
		if r := transform.Report; math.Abs(r.ConditionBefore/1e7-1) > 0.01 || math.Abs(r.ConditionAfter*want[29]/1e4-1) > 0.01 {
			t.Errorf("rank %d: reported %v", rank, r)
		}
	}
}

var unbounded = strings.Fields("fista sirt sart landweber cimmino ce cav drop art ke double-art cgls quad nquad block-kaczmarz " +
	"row-jacobi simbi")

// The matrices are tall and wide, of rank 5, and have an empty row and column.
func TestLeastNormAndNearestTheStart(t *testing.T) {
	onBoth(t, func(t *testing.T, be backend.Backend) {
		random := rand.New(rand.NewPCG(3, 1))
		for _, size := range [][2]int{{30, 8}, {12, 20}} {
			a := RandomMatrix(random, size[0], size[1], Graded(5, 1e4))
			a.Rows, a.Cols, a.Start = a.Rows+1, a.Cols+1, append(a.Start, a.Start[a.Rows])
			b := times(a, normal(a.Cols))
			var svd mat.SVD
			svd.Factorize(a, mat.SVDThin)
			nearest := func(start float64) []float64 {
				var x mat.VecDense
				from := slices.Repeat([]float64{start}, a.Cols)
				svd.SolveVecTo(&x, mat.NewVecDense(a.Rows, floats.SubTo(make([]float64, a.Rows), b, times(a, from))), 5)
				return floats.AddTo(from, from, x.RawVector().Data)
			}
			for _, method := range unbounded {
				x, _, report := solve(t, be, a, b, stopAt(method, solvers.Residual, 1e-10), 0)
				if e := relative(x, nearest(0)); e > 1e-5 || report.Rank != 5 {
					t.Errorf("%v, %s: %g from the solution of least norm; %v", size, method, e, report)
				}
			}
			for _, rank := range []int{0, 2, 7} {
				set := stopAt("cgls", solvers.Residual, 1e-12)
				set.Start = []float64{2}
				if x, _, _ := solve(t, be, a, b, set, rank); relative(x, nearest(2)) > 1e-7 {
					t.Errorf("%v, rank %d: %g from the solution nearest the start", size, rank, relative(x, nearest(2)))
				}
			}
		}
	})
}

// spiked is sparse, too large to be stored whole, and well conditioned but for four of its columns.
func spiked() *sparse.CSR {
	random := rand.New(rand.NewPCG(4, 1))
	var row, col []int32
	var value []float64
	for k := range 900 * 6 {
		j, v := random.IntN(100), random.NormFloat64()
		if j < 4 {
			v *= math.Pow(10, float64(j+2))
		}
		row, col, value = append(row, int32(k/6)), append(col, int32(j)), append(value, v)
	}
	return must(sparse.FromTriplets(901, 100, row, col, value))
}

func TestPartialRankOnASparseMatrix(t *testing.T) {
	a, truth := spiked(), normal(100)
	b := times(a, truth)
	onBoth(t, func(t *testing.T, be backend.Backend) {
		for _, method := range []string{"cgls", "cimmino", "sart", "cav", "art"} {
			set := stopAt(method, solvers.Error, 1e-6)
			set.Truth = truth
			if x, result, report := solve(t, be, a, b, set, 4); result.Iterations > 200 || relative(x, truth) > 1e-6 ||
				report.ConditionBefore < 1e5 || report.ConditionAfter > 5 {
				t.Errorf("%s: an error of %g after %d iterations; %v", method, relative(x, truth), result.Iterations, report)
			}
		}
	})
}

func TestComposedOperatorMatchesTheDenseOne(t *testing.T) {
	a := spiked()
	be := backendtest.Open(t, "go", true)
	transform := must(New(t.Context(), be, a, 4))
	ops := []backend.Operator{must(transform.NewOperator(be)),
		must(be.NewOperator(must(transform.Dense(t.Context())), nil, backend.Options{}))}
	for of, tolerance := range map[backend.Entries]float64{backend.Plain: 1e-9, backend.Squared: 0.25, backend.Absolute: 0.25,
		backend.Pattern: 0.01} {
		var sums [2][]float64
		for k, op := range ops {
			x, y := be.NewVector(a.Cols, 1), op.NewRows(1)
			be.Map(expr.Set(x, expr.Const(2)))
			op.Forward(of, x, expr.Set(y, expr.Product))
			sums[k] = make([]float64, a.Rows)
			if err := be.Read(y, 0, sums[k]); err != nil {
				t.Fatal(err)
			}
		}
		if e := relative(sums[0], sums[1]); e > tolerance || sums[0][900] != 0 {
			t.Errorf("form %d: the row sums differ by %g, and the empty row's is %g", of, e, sums[0][900])
		}
	}
}

func TestLeastResidualOfIllc1033(t *testing.T) {
	a := must(formats.ReadMatrix(testenv.Shared(t, "data/hb-lsq/illc1033.mtx.gz"), formats.Options{}))
	b := must(formats.Read(testenv.Shared(t, "data/hb-lsq/illc1033_rhs1.mtx.gz"), formats.Options{})).Data
	x, result, report := solve(t, backendtest.Open(t, "go", true), a, b, stopAt("ce", solvers.Normal, 1e-9), 0)
	t.Log(result.Iterations, report)
	if residual := floats.Distance(times(a, x), b, 2); math.Abs(residual-0.7521578687) > 1e-8*residual ||
		math.Round(report.ConditionBefore) != 18888 {
		t.Errorf("a residual of %.10f after %d iterations; %v", residual, result.Iterations, report)
	}
}

func TestRefusals(t *testing.T) {
	info := backend.Info{Double: true, Memory: 2 << 30}
	huge := problem.System{Matrix: &sparse.CSR{Rows: 200_000, Cols: 50_000, Start: make([]int64, 200_001)}}
	for want, c := range map[string]struct {
		set  solvers.Settings
		rank int
	}{
		"--rank K":       {solvers.Settings{}, 0},
		"smaller --rank": {solvers.Settings{}, 20_000},
		"only products":  {solvers.Settings{Method: "art"}, 5},
		"bounds":         {solvers.Settings{Min: []float64{0}}, 5},
		"signs":          {solvers.Settings{Method: "smart"}, 5},
		"positive":       {solvers.Settings{}, -1},
	} {
		if _, err := Estimate(info, huge, c.set, c.rank); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	if _, err := Estimate(info, huge, solvers.Settings{}, 20); err != nil {
		t.Error(err)
	}
}
