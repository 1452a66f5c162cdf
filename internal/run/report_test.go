package run

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/solvers"
)

func TestAStoppedSliceKeepsItsResidual(t *testing.T) {
	results := []solvers.Result{{Residuals: []float64{0.5}}, {Residuals: []float64{1, 0.25}}}
	got := combine(results, []float64{3, 1}, func(r solvers.Result) []float64 { return r.Residuals })
	if want := []float64{math.Sqrt((0.75 + 1) / 4), math.Sqrt((0.75 + 0.0625) / 4)}; !floats.EqualApprox(got, want, 1e-15) {
		t.Errorf("got %v, want %v", got, want)
	}
}
