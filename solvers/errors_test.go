package solvers_test

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/solvers"
	"gonum.org/v1/gonum/mat"
)

type settings = solvers.Settings

func TestRefusals(t *testing.T) {
	plain := bare(toSparse(mat.NewDense(2, 2, []float64{1, 2, 0, 1})))
	signed := bare(toSparse(mat.NewDense(2, 2, []float64{1, 2, -3, 1})))
	matrixFree := plain
	matrixFree.Options.MatrixFree = true
	good := []float64{1, 2}
	for _, c := range []struct {
		sys      problem.System
		set      settings
		b        []float64
		wrongUse bool
		want     string
	}{
		{plain, settings{Method: "magic"}, good, true, `unknown method "magic"; the methods are pwls, fista`},
		{plain, settings{Method: "cgls", Min: one(0)}, good, true, "cgls cannot honour bounds (--min, --max); methods that can: " +
			"pwls, fista"},
		{plain, settings{Method: "mlem", Relax: 0.5}, good, true, "cannot honour --relax"},
		{plain, settings{Method: "art", Blocks: 2}, good, true, "cannot honour --blocks"},
		{plain, settings{Method: "sirt", RowWeights: good}, good, true, "methods that can: cimmino, ce"},
		{plain, settings{Method: "sirt", Step: "paper"}, good, true, "cannot honour --step"},
		{plain, settings{Method: "simbi", Start: one(1)}, good, true, "cannot honour --start"},
		{plain, settings{Method: "sart", Blocks: 3}, good, true, "only 2 rows"},
		{plain, settings{Method: "tv"}, good, true, "neighbours"},
		{plain, settings{Min: []float64{0, 2}, Max: one(1)}, good, true, "the bounds cross: --min is 2 and --max is 1 at position 1"},
		{plain, settings{Min: []float64{0, 0, 0}}, good, true, "--min has 3 values"},
		{plain, settings{Start: one(math.NaN())}, good, true, "--start is NaN"},
		{plain, settings{Stop: []solvers.Stop{{Rule: solvers.Error, Value: 1}}}, good, true, "--truth"},
		{plain, settings{Method: "art", RHSMin: good}, good, true, "replace the right-hand side"},
		{plain, settings{Method: "ipa-ls", Min: one(0)}, good, true, "give both --min and --max"},
		{plain, settings{Method: "ipa-ls", Min: one(0), Max: one(math.Inf(1))}, good, true, "finite bounds"},
		{plain, settings{Method: "ipa-ls", Min: one(0), Max: one(1), Start: one(1)}, good, true, "outside the interior"},
		{plain, settings{Method: "ipa-kl", Min: one(-1), Max: one(1)}, good, true, "needs x >= 0"},
		{plain, settings{Method: "ipa-tab", Min: one(0), Max: one(1)}, good, true, "--incident"},
		{plain, settings{Method: "smart", Start: []float64{1, 0}}, good, true, "the start is 0 at position 1"},
		{plain, settings{Method: "mart", Relax: 0.6}, good, true, "the largest entry is 2"},
		{matrixFree, settings{Method: "art"}, good, true, "sart, smart and mlem"},
		{signed, settings{Method: "mart"}, good, false, "a negative entry, -3 in row 1 and column 0"},
		{signed, settings{Reduce: true}, good, false, "--reduce needs"},
		{plain, settings{Method: "mlem"}, []float64{1, -2}, false, "a negative value, -2 in row 1"},
		{plain, settings{}, []float64{1, 2, math.NaN(), 1}, false, "NaN in row 0 of slice 1"},
		{plain, settings{}, []float64{1, 1e60}, false, "--precision double"},
	} {
		_, _, err := try(context.Background(), backendtest.Open(t, "go", false), c.sys, c.set, c.b, nil)
		if err == nil || !strings.Contains(err.Error(), c.want) || usage.Is(err) != c.wrongUse {
			t.Errorf("got %v, want %q with wrong use %v", err, c.want, c.wrongUse)
		}
	}
}

func TestParseStop(t *testing.T) {
	for text, want := range map[string]solvers.Stop{"ncp": {Rule: solvers.NCP}, "kkt=1e-6": {Rule: solvers.KKT, Value: 1e-6}} {
		if got, err := solvers.ParseStop(text); got != want || err != nil {
			t.Errorf("%s gives %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "ncp=1", "ncp=", "residual", "residual=", "residual=-1", "step=nan", "luck=1"} {
		if _, err := solvers.ParseStop(text); !usage.Is(err) {
			t.Errorf("%q gives %v", text, err)
		}
	}
}

func TestDivergenceIsReported(t *testing.T) {
	a, b := readMatrix(t, testenv.Data(t, "fan/A.mtx")), readVector(t, testenv.Data(t, "fan/b.mtx"))
	for _, set := range []settings{
		{Method: "sirt", Relax: 2.05, Iterations: 20}, // far from overflowing
		{Method: "sirt", Relax: 10, Iterations: 1},
		{Method: "landweber", Relax: 1, Min: one(0), Iterations: 50}, // every other iterate is 0
		{Method: "sart", Relax: 2.5}, {Method: "cimmino", Relax: 200}, {Method: "ce", Relax: 200}, {Method: "cav", Relax: 4},
		{Method: "art", Relax: 2.2}, {Method: "ke", Relax: 2.2}, {Method: "smart", Relax: 3}, {Method: "remart", Relax: 8},
		{Method: "block-kaczmarz", Relax: 2.2}, {Method: "row-jacobi", Relax: 3}, {Method: "fista", Relax: 3},
		{Method: "sirt", Relax: 1e30, Stop: []solvers.Stop{{Rule: solvers.Step, Value: 1e-3}}},
	} {
		_, _, err := try(context.Background(), backendtest.Open(t, "go", false), bare(a), set, b, nil)
		if err == nil || !strings.Contains(err.Error(), "diverged") || !strings.Contains(err.Error(), "lower --relax") {
			t.Errorf("%s at %g: %v", set.Method, set.Relax, err)
		}
	}
}

// A slice above the object holds nothing but noise, which no image fits.
func TestNoiseIsNotDivergence(t *testing.T) {
	s := newScan(t, tinyScan)
	noise := withNoise(s.b, 0.01, 1)
	for i := range noise {
		noise[i] -= s.b[i]
	}
	eachMethod(t, func(t *testing.T, m solvers.Method) {
		set, b := byName(m, noise, 2)
		x, result := solve(t, backendtest.Open(t, "go", false), s.System, set, b)
		if largest := max(slices.Max(x), -slices.Min(x)); !(largest < 0.3) {
			t.Errorf("the image reaches %g: %+v", largest, result)
		}
	})
}

// detached is a backend that cannot work in sequence, as one over several devices.
type detached struct{ backend.Backend }

func TestRowByRowNeedsOneDevice(t *testing.T) {
	s := newScan(t, tinyScan)
	if _, err := solvers.Prepare(context.Background(), detached{goDouble(t)}, s.System, settings{Method: "mart"}); err == nil ||
		!strings.Contains(err.Error(), "several devices") {
		t.Error(err)
	}
}

func TestBoundsDoNotHideDivergence(t *testing.T) {
	a, b := readMatrix(t, testenv.Data(t, "fan/A.mtx")), readVector(t, testenv.Data(t, "fan/b.mtx"))
	for method, relax := range map[string]float64{"landweber": 1, "cimmino": 5000, "sirt": 50} {
		set := settings{Method: method, Relax: relax, Min: one(0), Max: one(0.8), Iterations: 10}
		if _, _, err := try(context.Background(), goDouble(t), bare(a), set, b, nil); err == nil || !strings.Contains(err.Error(),
			"diverged") {
			t.Errorf("%s with a relaxation of %g: %v", method, relax, err)
		}
	}
}

func TestSimbiTellsRoundingFromDrift(t *testing.T) {
	a := readMatrix(t, testenv.Data(t, "petra/A.mtx"))
	b := times(a, slices.Repeat(one(0.3), a.Cols))
	if _, r := solve(t, goDouble(t), bare(a), settings{Method: "simbi", Blocks: 1}, b); r.Stop != "converged" || len(r.Warnings) > 0 {
		t.Errorf("consistent data ended by %s, with %q", r.Stop, r.Warnings)
	}
}

func TestHopelessRunsEndWithAWarning(t *testing.T) {
	a, b := readMatrix(t, testenv.Data(t, "fan/A.mtx")), readVector(t, testenv.Data(t, "fan/b.mtx"))
	_, r := solve(t, goDouble(t), bare(a), settings{Stop: []solvers.Stop{{Rule: solvers.Residual, Value: 1e-30}}}, b)
	if r.Stop != "converged" || r.Iterations > 5000 || len(r.Warnings) != 1 {
		t.Errorf("a rule that cannot hold: %+v", r)
	}
	for threshold, warnings := range map[float64]int{0: 0, 1e6: 1} {
		if _, r := solve(t, goDouble(t), bare(a), settings{Method: "sirt",
			Reduce: true, Threshold: threshold}, b); len(r.Warnings) != warnings {
			t.Errorf("reducing at %g: %q", threshold, r.Warnings)
		}
	}
}

func TestTheDefaultTakesIntervals(t *testing.T) {
	a := toSparse(mat.NewDense(2, 2, []float64{1, 2, 0, 1}))
	if x, _ := solve(t, goDouble(t), bare(a), settings{RHSMin: one(1)}, nil); slices.Min(times(a, x)) < 1-1e-6 {
		t.Errorf("A x is %v", times(a, x))
	}
}
