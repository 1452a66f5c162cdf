package solvers_test

import (
	"encoding/json"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/solvers"
	"gonum.org/v1/gonum/floats"
)

func settingsOf(t *testing.T, flags []string) (set solvers.Settings) {
	for pair := range slices.Chunk(flags, 2) {
		v, _ := strconv.ParseFloat(pair[1], 64)
		switch pair[0] {
		case "--method":
			set.Method = pair[1]
		case "--step":
			set.Step = pair[1]
		case "--iterations":
			set.Iterations = int(v)
		case "--blocks":
			set.Blocks = int(v)
		case "--relax":
			set.Relax = v
		case "--start":
			set.Start = one(v)
		case "--min":
			set.Min = one(v)
		case "--max":
			set.Max = one(v)
		case "--incident":
			set.Incident = one(v)
		default:
			t.Fatalf("unknown flag %s", pair[0])
		}
	}
	return set
}

func TestReferenceCases(t *testing.T) {
	var cases []struct {
		RHS   string
		Flags []string
		X     []float64
	}
	if err := json.Unmarshal(must(os.ReadFile(testenv.Data(t, "fan/cases.json")))(t), &cases); err != nil || len(cases) == 0 {
		t.Fatal("no cases: ", err)
	}
	a := readMatrix(t, testenv.Data(t, "fan/A.mtx"))
	delicate := []string{"cgls", "quad", "nquad", "block-kaczmarz", "row-jacobi", "simbi"}
	backendtest.Each(t, func(t *testing.T, be backend.Backend) {
		for _, c := range cases {
			set, tolerance := settingsOf(t, c.Flags), 1e-4
			if be.Info().Double {
				tolerance = 1e-7
			} else if slices.Contains(delicate, set.Method) {
				tolerance = 1e-3
			}
			x, result := solve(t, be, bare(a), set, readVector(t, testenv.Data(t, "fan/"+c.RHS)))
			if d := distance(x, c.X); d > tolerance || result.Iterations != set.Iterations || result.Stop != "iterations" {
				t.Errorf("%s: off by %.2g after %d iterations (%s)", strings.Join(c.Flags, " "), d, result.Iterations, result.Stop)
			}
		}
	})
}

func TestPetraTable3(t *testing.T) {
	a := readMatrix(t, testenv.Data(t, "petra/A.mtx"))
	b, truth := readVector(t, testenv.Data(t, "petra/b.mtx")), readVector(t, testenv.Data(t, "petra/x.mtx"))
	for _, layout := range []string{"go", "cpu", "gpu"} {
		be := backendtest.Open(t, layout, true)
		for _, want := range []struct {
			method          string
			bounded         bool
			iterations      int
			error, residual float64
		}{{"cimmino", false, 201, 0.5, 2e-6}, {"ce", false, 397, 0.5, 3e-6}, {"cimmino", true, 531, 997e-6, 315e-6}, {"ce",
			true, 582, 995e-6, 314e-6}} {
			set := solvers.Settings{Method: want.method, Relax: 2, Truth: truth, History: true,
				Stop: []solvers.Stop{{Rule: solvers.Error, Value: 1e-3}, {Rule: solvers.Step, Value: 1.6e-7}, {Rule: solvers.Normal,
					Value: 1e-6}}}
			if want.bounded {
				set.Min, set.Max = one(0), one(1)
			}
			x, got := solve(t, be, bare(a), set, b)
			e, r := distance(x, truth), distance(times(a, x), b)
			if got.Iterations != want.iterations || math.Abs(e-want.error) > 5e-7 || math.Abs(r-want.residual) > 5e-7 {
				t.Fatalf("%s: %d iterations, error %.6f, residual %.6f; want %+v", layout, got.Iterations, e, r, want)
			}
			if last := got.Iterations - 1; math.Abs(got.Errors[last]-e) > 1e-12 || math.Abs(got.Residuals[last]-r) > 1e-12 {
				t.Errorf("%s: the history ends with error %g and residual %g, not %g and %g",
					layout, got.Errors[last], got.Residuals[last], e, r)
			}
		}
	}
}

// One block of every row is a direct solve, here of condition 18,888 with 713 dependent rows.
func TestOneExactBlockReachesTheLeastResidual(t *testing.T) {
	a, b := readMatrix(t, testenv.Shared(t, "data/hb-lsq/illc1033.mtx.gz")), readVector(t, testenv.Shared(t,
		"data/hb-lsq/illc1033_rhs1.mtx.gz"))
	x, _ := solve(t, backendtest.Open(t, "cpu", true), bare(a), solvers.Settings{Method: "block-kaczmarz", Blocks: 1, Iterations: 3}, b)
	if r := floats.Distance(times(a, x), b, 2); !(math.Abs(r-0.7521578687) <= 1e-8) {
		t.Errorf("the residual is %.10g", r)
	}
}

func TestHarwellBoeingLeastSquares(t *testing.T) {
	for name, least := range map[string]float64{"illc1033": 0.7521578687, "illc1850": 1.278139346, "well1850": 1.278139346} {
		a, b := readMatrix(t, testenv.Shared(t, "data/hb-lsq/"+name+".mtx.gz")), readVector(t, testenv.Shared(t,
			"data/hb-lsq/"+name+"_rhs1.mtx.gz"))
		x, result := solve(t, goDouble(t), bare(a), solvers.Settings{}, b)
		if r := floats.Distance(times(a, x), b, 2); !(math.Abs(r-least) <= 1e-9) || result.Method != "cgls" || result.Stop != "converged" {
			t.Errorf("%s: residual %.10g, not %.10g: %+v", name, r, least, result)
		}
		t.Logf("%s: %d iterations", name, result.Iterations)
	}
}
