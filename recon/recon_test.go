package recon

import (
	"context"
	"errors"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/solvers"
)

var double = &sparse.CSR{Rows: 1, Cols: 1, Start: []int64{0, 1}, Index: []int32{0}, Value: []float64{2}}

func TestACancelledRunReturnsItsImage(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	o := Options{Backend: "go", Settings: solvers.Settings{Method: "landweber", Relax: 0.125, Iterations: 1000}}
	o.Iterate = func(iteration, _ int, _ []float64) {
		if iteration == 2 {
			cancel()
		}
	}
	// Each iteration halves the distance to 4.
	result, err := Solve(ctx, double, []float64{8}, o)
	if !errors.Is(err, context.Canceled) || result == nil || result.X[0] != 3 || result.Slices[0].Iterations != 2 {
		t.Errorf("got %+v, %v", result, err)
	}
}

func TestRightHandSidesKeepTheirOrderAcrossSlabs(t *testing.T) {
	b := floats.Span(make([]float64, 37), 2, 74)
	result, err := Solve(t.Context(), double, b, Options{Backend: "go"})
	if err != nil {
		t.Fatal(err)
	}
	if want := floats.Span(make([]float64, 37), 1, 37); !floats.EqualApprox(result.X, want, 1e-6) || len(result.Slices) != 37 {
		t.Errorf("got %v in %d slices", result.X, len(result.Slices))
	}
}

func TestWrongInputIsAnError(t *testing.T) {
	o, g := Options{Backend: "go"}, geometry.Geometry{Degrees: []float64{0, 90}}
	for name, call := range map[string]func() (*Result, error){
		"no matrix":        func() (*Result, error) { return Solve(t.Context(), nil, []float64{1}, o) },
		"a broken matrix":  func() (*Result, error) { return Solve(t.Context(), &sparse.CSR{Rows: 1, Cols: 1}, []float64{1}, o) },
		"a vanishing b":    func() (*Result, error) { return Solve(t.Context(), double, []float64{1, 1e-50}, o) },
		"no b":             func() (*Result, error) { return Solve(t.Context(), double, nil, o) },
		"too few values":   func() (*Result, error) { return Scan(t.Context(), []float64{1}, []int{2, 2}, g, o) },
		"no shape":         func() (*Result, error) { return Scan(t.Context(), []float64{1}, nil, g, o) },
		"too many angles":  func() (*Result, error) { return Scan(t.Context(), []float64{1, 1}, []int{1, 2}, g, o) },
		"no output's name": func() (*Result, error) { return File(t.Context(), "scan.npy", "", g, o) },
	} {
		if result, err := call(); err == nil || result != nil {
			t.Errorf("%s: got %+v, %v", name, result, err)
		}
	}
}
