package solvers_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/run/split"
	"github.com/gpurecon/gpurecon/solvers"
)

const tinyCone = "{beam: cone, source_to_axis: 6, source_to_detector: 9, degrees: {step: 15, count: 24}, " +
	"detector: {columns: 14, rows: 8, spacing: 0.24}, volume: {size: [6, 12, 12]}}"

// The objective is worked out here from the matrix's rows, with λ taken from the smoothing that the run reports.
func TestPWLSReachesItsOptimum(t *testing.T) {
	s, be := newScan(t, tinyCone), goDouble(t)
	levels := problem.Levels{Attenuation: 0.4, Expected: 0.02}
	s.Levels = &levels
	b := withNoise(times(s.Matrix, s.truth), 0.02, 1)
	b[len(b)/2+49] += 2
	x, result := solve(t, be, s.System, settings{Method: "pwls", Blocks: 1, Iterations: 1500}, b)

	descent, limit := make([]float64, len(x)), 3*levels.Expected
	for i, ax := range times(s.Matrix, x) {
		index, value := s.Matrix.AppendRow(i, nil, nil)
		for k, j := range index {
			descent[j] += value[k] * min(max(b[i]-ax, -limit), limit)
		}
	}
	p := backend.Penalty{Grid: [3]int{6, 12, 12}, Across: 1.5, Delta: 0.02 * levels.Attenuation}
	image, gradient, pull := be.NewVector(len(x), 1), be.NewVector(len(x), 1), make([]float64, len(x))
	be.Write(image, 0, x)
	be.(backend.Penalised).PenaltyGradient(gradient, image, p)
	if err := be.Read(gradient, 0, pull); err != nil {
		t.Fatal(err)
	}
	scaledWeight := 0.27 * levels.Expected // λ = this · norm, and the smoothing is λ Σc / norm²
	lambda := scaledWeight * scaledWeight * p.Neighbours() / result.Smoothing
	for j, v := range x {
		if slope := descent[j] - lambda/p.Delta*pull[j]; v < 0 || slope > 1e-3*lambda || v > 0 && slope < -1e-3*lambda {
			t.Fatalf("cell %d is %g, with a slope of %g times λ", j, v, slope/lambda)
		}
	}
}

func TestPWLSIsTheSameOnEveryBackend(t *testing.T) {
	for _, yaml := range []string{tinyScan, tinyCone} {
		s, set := newScan(t, yaml), settings{Method: "pwls", Iterations: 4}
		b := withNoise(s.b, 0.03, 1)
		want, _ := solve(t, goDouble(t), s.System, set, b)
		for name, be := range map[string]backend.Backend{"OpenCL": backendtest.Open(t, "gpu", false),
			"two devices": split.New(nil, goDouble(t), goDouble(t))} {
			if x, _ := solve(t, be, s.System, set, b); distance(x, want) > 1e-4 {
				t.Errorf("%s is off by %.2g", name, distance(x, want))
			}
		}
	}
}

func TestPWLSSmoothsByItsWeightInAnyUnit(t *testing.T) {
	s, be := parallelScan(t, 48, 72, 180), backendtest.Open(t, "go", false)
	b := withNoise(times(s.Matrix, s.truth), 0.05, 1)
	x, usual := solve(t, be, s.System, settings{Method: "pwls"}, b)
	plain, off := solve(t, be, s.System, settings{Method: "pwls", Unpenalised: true}, b)
	_, twice := solve(t, be, s.System, settings{Weight: 2}, b)
	if distance(x, s.truth) > 0.75*distance(plain, s.truth) {
		t.Errorf("off by %.3f, and with no penalty by %.3f", distance(x, s.truth), distance(plain, s.truth))
	}
	if off.Smoothing != 0 || twice.Smoothing != 2*usual.Smoothing || !(off.Misfit < usual.Misfit && usual.Misfit < twice.Misfit) {
		t.Errorf("weights of 0, 1 and 2 give %+v, %+v and %+v", off, usual, twice)
	}
	for _, by := range []float64{0x1p-40, 0x1p40} {
		if other, _ := solve(t, be, s.System, settings{Method: "pwls"}, scaled(b, by)); distance(scaled(other, 1/by), x) > 1e-5 {
			t.Errorf("data times %g give an image that is %.2g away", by, distance(scaled(other, 1/by), x))
		}
	}
	long, _ := solve(t, be, s.System, settings{Method: "pwls", Blocks: 24, Iterations: 60}, b)
	if distance(long, s.truth) > 1.2*distance(x, s.truth) {
		t.Errorf("a long run in thin blocks is off by %.3f, and the default by %.3f", distance(long, s.truth), distance(x, s.truth))
	}
}

func TestABoundThatHidesANegativePartDrawsAWarning(t *testing.T) {
	s, be := parallelScan(t, 48, 72, 180), backendtest.Open(t, "go", false)
	negative := slices.Clone(s.truth)
	for j := range negative {
		if math.Hypot(float64(j%48-24), float64(j/48-30)) < 5 {
			negative[j] = -0.3
		}
	}
	s.Levels = &problem.Levels{Attenuation: 0.3, Expected: 0.01}
	spiked := withNoise(times(s.Matrix, s.truth), 0.05, 2)
	for i := 17; i < len(spiked); i += 301 {
		spiked[i] = -floats.Max(s.b)
	}
	for _, method := range []string{"pwls", "fista", "tv"} {
		for name, b := range map[string][]float64{"negative": withNoise(times(s.Matrix, negative), 0.01, 1), "exact": s.b,
			"noisy": spiked} {
			_, result := solve(t, be, s.System, settings{Method: method}, b)
			if strings.Contains(strings.Join(result.Warnings, ""), "--min") != (name == "negative") {
				t.Errorf("%s on %s data: %+v", method, name, result)
			}
		}
	}
}

func TestTheMisfitIsTheResidualsRootMeanSquare(t *testing.T) {
	s := newScan(t, tinyScan)
	s.Levels = &problem.Levels{}
	x, result := solve(t, goDouble(t), s.System, settings{Method: "sirt", Iterations: 5}, s.b)
	if want := floats.Distance(times(s.Matrix, x), s.b, 2) / math.Sqrt(float64(len(s.b))); math.Abs(result.Misfit/want-1) > 1e-9 {
		t.Errorf("the misfit is %g, not %g", result.Misfit, want)
	}
}

func TestPWLSTakesLongerWhereItsStartIsPoor(t *testing.T) {
	iterations := func(degrees float64, started bool) int {
		s := parallelScan(t, 16, 360, degrees)
		s.Started = started
		return must(solvers.Estimate(backend.Info{}, s.System, settings{Method: "pwls"}))(t).Iterations
	}
	if full, limited, none := iterations(180, true), iterations(120, true), iterations(180, false); full != 4 || limited != 6 || none != 6 {
		t.Errorf("%d iterations from a good start, %d with limited angles and %d from none", full, limited, none)
	}
}
