package solvers_test

import (
	"context"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/solvers"
)

func scaled(v []float64, by float64) []float64 {
	return floats.ScaleTo(make([]float64, len(v)), by, v)
}

func scaledMatrix(a *sparse.CSR, by float64) *sparse.CSR {
	copied := *a
	copied.Value = scaled(a.Value, by)
	return &copied
}

func TestUnitsChangeNeitherTheImageNorTheStop(t *testing.T) {
	be := backendtest.Open(t, "go", false)
	a, b := readMatrix(t, testenv.Data(t, "fan/A.mtx")), readVector(t, testenv.Data(t, "fan/b.mtx"))
	for _, method := range []string{"cgls", "nquad", "sirt", "fista", "tv"} {
		for _, rule := range []solvers.Rule{solvers.Residual, solvers.Normal, solvers.Discrepancy} {
			if method == "tv" && rule == solvers.Normal {
				continue
			}
			run := func(ofMatrix, ofData float64) ([]float64, solvers.Result) {
				stop := solvers.Stop{Rule: rule, Value: 0.1}
				if rule == solvers.Discrepancy {
					stop.Value *= floats.Norm(b, 2) * ofData
				}
				sys := bare(scaledMatrix(a, ofMatrix))
				sys.Grid = [3]int{1, 11, 12}
				// The second slice has ordinary data, in the same batch.
				x, results, err := try(context.Background(), be, sys, solvers.Settings{Method: method, Iterations: 20,
					Stop: []solvers.Stop{stop}}, slices.Concat(scaled(b, ofData), b), nil)
				if err != nil {
					t.Fatal(err)
				}
				return scaled(x[:a.Cols], ofMatrix/ofData), results[0]
			}
			want, plain := run(1, 1)
			for _, by := range [][2]float64{{1, 0x1p-80}, {1, 0x1p70}, {0x1p-24, 0x1p-24}, {0x1p36, 1}} {
				if x, r := run(by[0], by[1]); distance(x, want) > 1e-5 || r.Iterations != plain.Iterations || r.Stop != plain.Stop {
					t.Errorf("%s to %s, A and b times %.0e: %g away after %d iterations, not %d",
						method, rule, by, distance(x, want), r.Iterations, plain.Iterations)
				}
			}
		}
	}

	for _, by := range []float64{1e-20, 1e20} {
		_, _, err := try(context.Background(), be, bare(scaledMatrix(a, by)), solvers.Settings{Method: "cimmino"}, b, nil)
		if err == nil || !strings.Contains(err.Error(), "--precision double") {
			t.Errorf("a matrix times %g: %v", by, err)
		}
	}
	emptyRow := problem.System{Matrix: a, Levels: &problem.Levels{Expected: 0.01}}
	if _, r := solve(t, be, emptyRow, solvers.Settings{Method: "cimmino"}, scaled(b, 1e-40)); r.Warnings != nil {
		t.Errorf("an empty row of an ordinary scan gave the warnings %q", r.Warnings)
	}
	if _, r := solve(t, be, bare(a), solvers.Settings{Method: "cimmino"}, scaled(b, 1e-40)); len(r.Warnings) != 1 {
		t.Errorf("data that underflow gave the warnings %q", r.Warnings)
	}
}
