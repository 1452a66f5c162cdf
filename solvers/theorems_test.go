package solvers_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/solvers"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"
	"pgregory.net/rapid"
)

func TestMain(m *testing.M) { testenv.Seeded(m, 8) }

// trial draws the parts of a random system.
type trial struct {
	*rapid.T
	*rand.Rand
}

func forRandomSystems(t *testing.T, property func(trial)) {
	rapid.Check(t, func(t *rapid.T) { property(trial{t, rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1))}) })
}

func (t trial) size(name string, lo, hi int) int { return rapid.IntRange(lo, hi).Draw(t.T, name) }

func (t trial) vector(n int, lo, hi float64) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = lo + (hi-lo)*t.Float64()
	}
	return v
}

// deficient returns a matrix of less than full rank, whose other singular values lie from 1 to 3.
func (t trial) deficient() *mat.Dense {
	m, n := t.size("rows", 3, 12), t.size("columns", 3, 12)
	rank := t.size("rank", 1, min(m, n)-1)
	var svd mat.SVD
	var u, v, a mat.Dense
	svd.Factorize(mat.NewDense(m, n, t.vector(m*n, -1, 1)), mat.SVDThin)
	svd.UTo(&u)
	svd.VTo(&v)
	a.Product(u.Slice(0, m, 0, rank), mat.NewDiagDense(rank, t.vector(rank, 1, 3)), v.Slice(0, n, 0, rank).T())
	return &a
}

// nonNegative returns a wide matrix in which about half of the entries are 0, but no row or column.
func (t trial) nonNegative() *mat.Dense {
	m := t.size("rows", 2, 5)
	n := m + t.size("more columns", 3, 6)
	a := mat.NewDense(m, n, t.vector(m*n, -1, 1))
	a.Apply(func(i, j int, v float64) float64 {
		if i == j%m {
			return 1.5
		}
		return max(v, 0)
	}, a)
	return a
}

// nearest returns the least-squares solution that is nearest to start.
func nearest(a mat.Matrix, b, start []float64) []float64 {
	var svd mat.SVD
	var move mat.VecDense
	svd.Factorize(a, mat.SVDThin)
	residual := floats.SubTo(make([]float64, len(b)), b, times(toSparse(a), start))
	svd.SolveVecTo(&move, mat.NewVecDense(len(b), residual), svd.Rank(1e-10))
	return floats.AddTo(make([]float64, len(start)), start, move.RawVector().Data)
}

func scaleRows(a mat.Matrix, b, scale []float64) (*mat.Dense, []float64) {
	var scaled mat.Dense
	scaled.Mul(mat.NewDiagDense(len(b), scale), a)
	return &scaled, floats.MulTo(make([]float64, len(b)), b, scale)
}

var untilStill = []solvers.Stop{{Rule: solvers.Step, Value: 1e-12}}

func TestLeastSquaresSolutionNearestTheStart(t *testing.T) {
	be := goDouble(t)
	for _, set := range []solvers.Settings{
		{Method: "ce"}, {Method: "ce", Blocks: 2}, {Method: "ke"}, {Method: "ke", Order: "random"}, {Method: "double-art"},
		{Method: "landweber"}, {Method: "cgls", Iterations: 300},
		{Method: "block-kaczmarz", Blocks: 1, Iterations: 1},
	} {
		t.Run(set.Method, func(t *testing.T) {
			forRandomSystems(t, func(t trial) {
				a := t.deficient()
				m, n := a.Dims()
				b := t.vector(m, -1, 1)
				set.Start = t.vector(n, -1, 1)
				if set.Iterations == 0 {
					set.Stop = untilStill
				}
				x, _ := solve(t, be, bare(toSparse(a)), set, b)
				if d := distance(x, nearest(a, b, set.Start)); d > 1e-7 {
					t.Fatalf("off by %.2g", d)
				}
			})
		})
	}
}

func TestCimminoReachesTheWeightedSolution(t *testing.T) {
	be := goDouble(t)
	forRandomSystems(t, func(t trial) {
		a := t.deficient()
		m, n := a.Dims()
		b, w, start := t.vector(m, -1, 1), t.vector(m, 0.2, 2), t.vector(n, -1, 1)
		x, _ := solve(t, be, bare(toSparse(a)), solvers.Settings{Method: "cimmino", RowWeights: w, Start: start, Stop: untilStill}, b)
		scale := make([]float64, m)
		for i := range scale {
			scale[i] = math.Sqrt(w[i]) / floats.Norm(a.RawRowView(i), 2)
		}
		scaled, scaledB := scaleRows(a, b, scale)
		if d := distance(x, nearest(scaled, scaledB, start)); d > 1e-7 {
			t.Fatalf("off by %.2g", d)
		}
	})
}

func TestScalingRowsChangesNothing(t *testing.T) {
	be := goDouble(t)
	for method, geometric := range map[string]bool{"art": true, "nquad": true, "quad": false} {
		forRandomSystems(t, func(t trial) {
			a := t.deficient()
			m, _ := a.Dims()
			b, scale := t.vector(m, -1, 1), t.vector(m, -3, 3)
			for i, power := range scale {
				scale[i] = math.Pow(10, power)
			}
			scaled, scaledB := scaleRows(a, b, scale)
			set := solvers.Settings{Method: method, Iterations: 3}
			x, _ := solve(t, be, bare(toSparse(a)), set, b)
			y, _ := solve(t, be, bare(toSparse(scaled)), set, scaledB)
			if d := distance(y, x); (d < 1e-9) != geometric {
				t.Fatalf("%s changed by %.2g", method, d)
			}
		})
	}
}

// A solution is the nearest to the start in KL distance exactly if log(x / start) is a combination of the rows.
func TestMultiplicativeMethodsReachTheKLNearestSolution(t *testing.T) {
	be := goDouble(t)
	for _, set := range []solvers.Settings{{Method: "smart"}, {Method: "mart"}, {Method: "remart"}} {
		forRandomSystems(t, func(t trial) {
			a := t.nonNegative()
			m, n := a.Dims()
			// SMART's distance weighs each column by its sum, so give them all the same.
			for j := range n {
				column := mat.Col(nil, j, a)
				floats.Scale(1/floats.Sum(column), column)
				a.SetCol(j, column)
			}
			set.Start, set.Stop = t.vector(n, 0.2, 2), untilStill
			want := times(toSparse(a.T()), t.vector(m, -1, 1))
			for j, v := range want {
				want[j] = set.Start[j] * math.Exp(v)
			}
			x, _ := solve(t, be, bare(toSparse(a)), set, times(toSparse(a), want))
			if d := distance(x, want); d > 1e-7 {
				t.Fatalf("%s is off by %.2g", set.Method, d)
			}
		})
	}
}

func kl(a, b float64) float64 { return a*math.Log(a/b) + b - a }

func TestInteriorPointStaysInsideAndDescends(t *testing.T) {
	const incident = 50
	be := goDouble(t)
	for method, cost := range map[string]func(ax, b float64) float64{
		"ipa-ls":  func(ax, b float64) float64 { return (ax - b) * (ax - b) },
		"ipa-kl":  kl,
		"ipa-tab": func(ax, b float64) float64 { return kl(b, incident*math.Exp(-ax)) },
	} {
		forRandomSystems(t, func(t trial) {
			a := toSparse(t.nonNegative())
			set := solvers.Settings{Method: method, Iterations: 40, Blocks: t.size("blocks",
				1, 2), Min: t.vector(a.Cols, 0, 0.2), Max: t.vector(a.Cols, 0.3, 1),
				Step: rapid.SampledFrom([]string{"auto", "paper"}).Draw(t.T, "step")}
			b := t.vector(a.Rows, 0.1, 5)
			if method == "ipa-tab" {
				set.Incident = one(incident)
			}
			x, first, last := make([]float64, a.Cols), 0.0, math.Inf(1)
			check := func(k int, read func(problem.Sink) error) error {
				err, objective := read(problem.Into(x, a.Cols)), 0.0
				for i, ax := range times(a, x) {
					objective += cost(ax, b[i])
				}
				for j, v := range x {
					if !(v >= set.Min[j] && v <= set.Max[j]) {
						t.Fatalf("%s: unknown %d is %g after iteration %d", method, j, v, k)
					}
				}
				if set.Blocks == 1 && !(objective <= last*(1+1e-12)+1e-14) {
					t.Fatalf("%s: the objective rose from %g to %g in iteration %d", method, last, objective, k)
				}
				last = objective
				if k == 1 {
					first = objective
				}
				return err
			}
			if _, _, err := try(context.Background(), be, bare(a), set, b, func(b *problem.Batch) { b.Iterate = check }); err != nil ||
				set.Blocks == 1 && last >= first {
				t.Fatalf("%s went from %g to %g: %v", method, first, last, err)
			}
		})
	}
}

func TestBregmanMatchesTheLinearProgram(t *testing.T) {
	be := goDouble(t)
	forRandomSystems(t, func(t trial) {
		m, n := t.size("rows", 2, 5), t.size("columns", 6, 12)
		a, b := mat.NewDense(m, n, t.vector(m*n, -1, 1)), t.vector(m, -1, 1)
		var negated, both mat.Dense
		negated.Scale(-1, a)
		both.Augment(a, &negated)
		least, _, err := lp.Simplex(slices.Repeat(one(1), 2*n), &both, b, 0, nil)
		if err != nil {
			t.Fatal(err)
		}
		x, _ := solve(t, be, bare(toSparse(a)), solvers.Settings{Method: "bregman"}, b)
		if norm, misfit := floats.Norm(x, 1), distance(times(toSparse(a), x), b); math.Abs(norm-least) > 1e-6*least || misfit > 1e-6 {
			t.Fatalf("a 1-norm of %.8g at a residual of %.2g; the least is %.8g", norm, misfit, least)
		}
	})
}

// A view with more rays than the grid has cells across is rank deficient, and noise makes it inconsistent.
func TestBlocksTakeTheTruePseudoInverse(t *testing.T) {
	random := trial{Rand: rand.New(rand.NewPCG(1, 2))}
	for _, geometry := range []string{
		"{degrees: [0], detector: {columns: 41, spacing: 0.35}, volume: {size: [9, 12], spacing: 1}}",
		"{degrees: [0], detector: {columns: 61, spacing: 0.7, center: 29.2}, volume: {size: [9, 40], spacing: 1}, model: joseph}",
		"{degrees: [45], detector: {columns: 61, spacing: 0.3}, volume: {size: [12, 12], spacing: 1}}",
		"{degrees: [0, 90, 180], detector: {columns: 12}, volume: {size: [12, 12]}}",
	} {
		sys := newScan(t, geometry).System
		rows, cols := sys.Matrix.Dims()
		a, b := mat.NewDense(rows, cols, nil), random.vector(rows, 0, 1)
		for i := range rows {
			index, value := sys.Matrix.AppendRow(i, nil, nil)
			for k, j := range index {
				a.Set(i, int(j), value[k])
			}
		}
		want := nearest(a, b, make([]float64, cols))
		for _, layout := range []string{"go", "cpu"} {
			for double, tolerance := range map[bool]float64{false: 1e-4, true: 1e-8} {
				be := backendtest.Open(t, layout, double)
				for _, set := range []solvers.Settings{{Method: "block-kaczmarz", Relax: 1}, {Method: "row-jacobi",
					Relax: 1}, {Method: "simbi"}} {
					set.Blocks, set.Iterations = 1, 2
					if x, _ := solve(t, be, sys, set, b); distance(x, want) > tolerance {
						t.Errorf("%s on %s, double %v: off by %.2g in %s", set.Method, layout, double, distance(x, want), geometry)
					}
				}
			}
		}
	}
}

func TestIntervalsAreMet(t *testing.T) {
	be := goDouble(t)
	for _, method := range []string{"art", "cimmino"} {
		forRandomSystems(t, func(t trial) {
			a := toSparse(t.deficient())
			ax := times(a, t.vector(a.Cols, -3, 3))
			set := solvers.Settings{Method: method, Stop: untilStill, RHSMin: t.vector(a.Rows, -0.2, 0), RHSMax: t.vector(a.Rows, 0, 0.2)}
			floats.Add(set.RHSMin, ax)
			floats.Add(set.RHSMax, ax)
			set.RHSMax[0] = math.Inf(1)
			if t.IntN(2) == 0 {
				set.RHSMin = nil
			}
			x, _ := solve(t, be, bare(a), set, nil)
			for i, v := range times(a, x) {
				if !(v <= set.RHSMax[i]+1e-8) || set.RHSMin != nil && v < set.RHSMin[i]-1e-8 {
					t.Fatalf("%s leaves row %d at %g", method, i, v)
				}
			}
		})
	}
}

func TestDefaultWithBoundsReachesTheOptimum(t *testing.T) {
	be := goDouble(t)
	forRandomSystems(t, func(t trial) {
		a := t.deficient()
		m, _ := a.Dims()
		b := t.vector(m, -1, 1)
		x, result := solve(t, be, bare(toSparse(a)), solvers.Settings{Min: one(0), Max: one(0.2)}, b)
		floats.Sub(b, times(toSparse(a), x))
		for j, descent := range times(toSparse(a.T()), b) {
			if moved := min(max(x[j]+descent, 0), 0.2); !(math.Abs(moved-x[j]) < 1e-9) || result.Stop != "converged" {
				t.Fatalf("unknown %d is %g with a slope of %g: %+v", j, x[j], -descent, result)
			}
		}
	})
}
