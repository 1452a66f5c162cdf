package solvers_test

import (
	"context"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/solvers"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// mixedUnits returns a system whose every third column is in another unit, its solution, and each unknown's unit.
func mixedUnits(unit float64) (a *mat.Dense, x, units []float64) {
	random := rand.New(rand.NewPCG(4, 4))
	a, x, units = mat.NewDense(60, 20, nil), make([]float64, 20), make([]float64, 20)
	for j := range x {
		units[j] = 1
		if j%3 == 0 {
			units[j] = unit
		}
		x[j] = max(random.Float64()-0.2, 0) / units[j]
		for i := range 60 {
			a.Set(i, j, random.Float64()*units[j])
		}
	}
	return a, x, units
}

func TestBoundedLeastSquaresDoesNotMindTheColumnsUnits(t *testing.T) {
	be := backendtest.Open(t, "go", false)
	for _, unit := range []float64{1, 1e-2, 1e-6, 1e5} {
		dense, want, units := mixedUnits(unit)
		a := toSparse(dense)
		x, result := solve(t, be, bare(a), settings{Min: one(0)}, times(a, want))
		floats.Mul(x, units)
		floats.Mul(want, units)
		if d := distance(x, want); d > 1e-3 || result.Stop != "converged" || result.Warnings != nil {
			t.Errorf("with columns times %g it is off by %.2g: %+v", unit, d, result)
		}
	}
}

func TestARunThatRoundingStopsShortIsNotConverged(t *testing.T) {
	be := backendtest.Open(t, "go", false)
	dense, want, _ := mixedUnits(1e-9)
	a := toSparse(dense)
	x, result := solve(t, be, bare(a), settings{}, times(a, want))
	if result.Stop != "stalled" || !strings.Contains(strings.Join(result.Warnings, ""), "quad") {
		t.Errorf("cgls is off by %.2g, and says %+v", distance(x, want), result)
	}
	x, result = solve(t, be, bare(a), settings{Method: "quad"}, times(a, want))
	if result.Stop != "converged" || distance(x, want) > 1e-3 {
		t.Errorf("the remedy is off by %.2g, and says %+v", distance(x, want), result)
	}
}

func TestDampingGivesTheRidgeSolution(t *testing.T) {
	const damp = 1.5
	dense, truth, _ := mixedUnits(0.01)
	a := toSparse(dense)
	b := times(a, truth)
	for _, start := range []float64{0, 0.7} {
		stacked, rhs := mat.NewDense(80, 20, nil), mat.NewVecDense(80, nil)
		stacked.Copy(dense)
		rhs.CopyVec(mat.NewVecDense(60, b))
		for j := range 20 {
			stacked.Set(60+j, j, damp)
			rhs.SetVec(60+j, damp*start)
		}
		var want mat.VecDense
		if err := want.SolveVec(stacked, rhs); err != nil {
			t.Fatal(err)
		}
		for _, set := range []settings{{Method: "lsqr"}, {Method: "quad"}, {Method: "fista"},
			{Stop: []solvers.Stop{{Rule: solvers.Normal, Value: 1e-12}}}} {
			set.Damp, set.Start = damp, one(start)
			x, result := solve(t, goDouble(t), bare(a), set, b)
			if d := distance(x, want.RawVector().Data); d > 1e-8 || result.Warnings != nil {
				t.Errorf("from %g it is off by %.2g: %+v", start, d, result)
			}
		}
	}
}

func TestNamesAreCheckedAlike(t *testing.T) {
	for name, valid := range map[string]bool{"SIRT": true, "Ipa-LS": false, "fbp": true, "FDK": true, "fourier": true, "sirt2": false} {
		if err := (settings{Method: name}).Check(); (err == nil) != valid {
			t.Errorf("%s: %v", name, err)
		}
	}
	for _, set := range []settings{{Method: "fbp", Iterations: 3}, {Method: "sirt", Damp: 1}, {Damp: math.NaN()}, {Method: "tv",
		Unpenalised: true}} {
		if set.Check() == nil {
			t.Errorf("%+v passes", set)
		}
	}
	dense, x, _ := mixedUnits(1)
	a := toSparse(dense)
	if _, result := solve(t, goDouble(t), bare(a), settings{Method: "SIRT", Iterations: 1}, times(a, x)); result.Method != "sirt" {
		t.Errorf("SIRT ran as %s", result.Method)
	}
	for _, name := range []string{"fbp", "pwls"} {
		if _, _, err := try(context.Background(), goDouble(t), bare(a), settings{Method: name}, times(a, x), nil); err == nil {
			t.Errorf("%s ran on a bare matrix", name)
		}
	}
}
