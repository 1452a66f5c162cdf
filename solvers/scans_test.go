package solvers_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/solvers"
	"gonum.org/v1/gonum/floats"
)

func parallelScan(t testing.TB, size, views int, degrees float64) scan {
	return newScan(t, fmt.Sprintf("{degrees: {start: 0, step: %v, count: %d}, detector: {columns: %d, spacing: %v}, volume: {size: "+
		"[%d, %d]}}",
		degrees/float64(views), views, size, 2/float64(size), size, size))
}

func TestEveryMethodGivesAnImageByItsNameAlone(t *testing.T) {
	s := parallelScan(t, 32, 48, 180)
	noisy := withNoise(times(s.Matrix, s.truth), 0.01, 1)
	eachMethod(t, func(t *testing.T, m solvers.Method) {
		set, b := byName(m, noisy, 1.5)
		x, result := solve(t, backendtest.Open(t, "go", false), s.System, set, b)
		if d := distance(x, s.truth); d > 0.25 {
			t.Errorf("off by %.3f: %+v", d, result)
		}
		if multiplicative := slices.Contains([]string{"mart", "remart", "smart", "mlem",
			"ipa-kl"}, m.Name); multiplicative != (result.Floored > 0) {
			t.Errorf("%d data were floored", result.Floored)
		}
	})
}

func TestFISTABeatsAHundredSIRTIterations(t *testing.T) {
	be := backendtest.Open(t, "go", false)
	for name, s := range map[string]scan{"full": parallelScan(t, 64, 90, 180), "few views": parallelScan(t, 64, 18, 180),
		"limited angle": parallelScan(t, 64, 50, 100)} {
		for _, noise := range []float64{0.01, 0.05} {
			b := withNoise(s.b, noise, 1)
			x, result := solve(t, be, s.System, settings{}, b)
			slow, _ := solve(t, be, s.System, settings{Method: "sirt", Iterations: 100}, b)
			if distance(x, s.truth) > distance(slow, s.truth) || result.Iterations > 14 || !result.NonNegative {
				t.Errorf("%s, noise %g: off by %.3f, and sirt by %.3f: %+v",
					name, noise, distance(x, s.truth), distance(slow, s.truth), result)
			}
		}
	}
}

func TestMomentumStaysStableInThinBlocks(t *testing.T) {
	s := parallelScan(t, 32, 48, 180)
	b := times(s.Matrix, s.truth)
	for _, blocks := range []int{4, 24} {
		x, _ := solve(t, goDouble(t), s.System, settings{Blocks: blocks, Iterations: 150, Min: one(math.Inf(-1))}, b)
		if r := distance(times(s.Matrix, x), b); r > 2e-3 {
			t.Errorf("%d blocks leave a residual of %.2g", blocks, r)
		}
	}
}

func TestNegativeObjectsAreNotClipped(t *testing.T) {
	s := parallelScan(t, 32, 48, 180)
	floats.AddConst(-0.1, s.truth)
	x, result := solve(t, goDouble(t), s.System, settings{}, times(s.Matrix, s.truth))
	if result.NonNegative || distance(x, s.truth) > 0.2 {
		t.Errorf("off by %.3f: %+v", distance(x, s.truth), result)
	}
}

// tvObjective is what tv minimises, worked out in plain loops.
func tvObjective(s scan, size [3]int, weight float64, b []float64) func(x []float64) float64 {
	back := make([]float64, len(s.truth))
	for i, v := range b {
		index, value := s.Matrix.AppendRow(i, nil, nil)
		for k, j := range index {
			back[j] += value[k] * v
		}
	}
	lambda := weight * floats.Norm(back, math.Inf(1)) / math.Sqrt(float64(slices.Max(size[:])))
	return func(x []float64) float64 {
		sum := math.Pow(floats.Distance(times(s.Matrix, x), b, 2), 2) / 2
		for j := range x {
			squares, stride := 0.0, 1
			for axis := 2; axis >= 0; axis-- {
				if j/stride%size[axis] < size[axis]-1 {
					squares += math.Pow(x[j+stride]-x[j], 2)
				}
				stride *= size[axis]
			}
			sum += lambda * math.Sqrt(squares)
		}
		return sum
	}
}

func TestTVReachesItsOptimum(t *testing.T) {
	for size, geometry := range map[[3]int]string{
		{1, 7, 9}: "{degrees: {start: 3, step: 30, count: 6}, detector: {columns: 11}, volume: {size: [7, 9]}}",
		{3, 4, 5}: "{beam: cone, degrees: {start: 3, step: 72, count: 5}, detector: {columns: 7, rows: 4, spacing: 1.5}, source_to_axis: " +
			"20, source_to_detector: 30, volume: {size: [3, 4, 5]}}",
	} {
		s := newScan(t, geometry)
		b := withNoise(s.b, 0.1, 1)
		set := settings{Method: "tv", Weight: 0.04, Iterations: 600, Min: one(0.02), Max: one(0.25)}
		x, _ := solve(t, goDouble(t), s.System, set, b)
		// The objective is convex, so no move within the bounds may lower it. Those of level sets are the ones that tell.
		objective := tvObjective(s, size, set.Weight, b)
		least := objective(x)
		for j, level := range x {
			for _, step := range []float64{-1e-4, 1e-4} {
				for _, moves := range []func(k int) bool{
					func(k int) bool { return k == j }, func(k int) bool { return math.Abs(x[k]-level) < 1e-5 },
					func(k int) bool { return x[k] > level-1e-5 },
				} {
					moved := slices.Clone(x)
					for k := range moved {
						if moves(k) {
							moved[k] = min(max(moved[k]+step, 0.02), 0.25)
						}
					}
					if f := objective(moved); !(f >= least*(1-1e-8)) {
						t.Fatalf("%v: a move about cell %d lowers the objective from %.10g to %.10g", size, j, least, f)
					}
				}
			}
		}
	}
}

func TestTVScalesWithTheDataAndSuitsFewViews(t *testing.T) {
	s, be := parallelScan(t, 96, 20, 180), goDouble(t)
	b := withNoise(times(s.Matrix, s.truth), 0.02, 1)
	x, _ := solve(t, be, s.System, settings{Method: "tv"}, b)
	plain, _ := solve(t, be, s.System, settings{Method: "sirt", Min: one(0)}, b)
	if distance(x, s.truth) > 0.8*distance(plain, s.truth) {
		t.Errorf("off by %.3f, and sirt by %.3f", distance(x, s.truth), distance(plain, s.truth))
	}
	floats.Scale(1000, b)
	floats.Scale(1000, x)
	if large, _ := solve(t, be, s.System, settings{Method: "tv"}, b); distance(large, x) > 1e-9 {
		t.Errorf("scaled data are off by %.2g", distance(large, x))
	}
}

func TestRulesForNoiseStopNearTheBestIterate(t *testing.T) {
	s, be := parallelScan(t, 48, 90, 180), goDouble(t)
	clean := times(s.Matrix, s.truth)
	b := withNoise(clean, 0.06, 1)
	for _, method := range []string{"cgls", "sart", "sirt"} {
		set := settings{Method: method, Iterations: 40, Truth: s.truth, History: true}
		if method == "sart" {
			set.Relax = 0.5
		} else if method == "sirt" {
			set.Iterations = 120
		}
		_, all := solve(t, be, s.System, set, b)
		for _, stop := range []solvers.Stop{{Rule: solvers.NCP}, {Rule: solvers.Discrepancy, Value: floats.Distance(b, clean, 2)}} {
			set.Stop = []solvers.Stop{stop}
			x, result := solve(t, be, s.System, set, b)
			d := distance(x, s.truth)
			if result.Stop != string(stop.Rule) || d > 1.25*slices.Min(all.Errors) || math.Abs(d-all.Errors[result.Iterations-1]) > 1e-12 {
				t.Errorf("%s stopped by %s after %d, off by %.3f; the errors are %.3f",
					method, result.Stop, result.Iterations, d, all.Errors)
			}
		}
	}
}

func TestSimbiNoticesDrift(t *testing.T) {
	s, be := parallelScan(t, 24, 36, 180), goDouble(t)
	clean := times(s.Matrix, s.truth)
	set := settings{Method: "simbi", Iterations: 150, Truth: s.truth, History: true}
	if _, result := solve(t, be, s.System, set, clean); result.Stop != "iterations" || !slices.IsSortedFunc(result.Errors, func(a,
		b float64) int {
		return int(math.Copysign(1, b-a))
	}) {
		t.Errorf("on consistent data: %+v", result)
	}
	x, result := solve(t, be, s.System, set, withNoise(clean, 0.05, 1))
	if d := distance(x, s.truth); result.Stop != "drift" || len(result.Warnings) != 1 || d > 1.25*slices.Min(result.Errors) {
		t.Errorf("on noisy data it is off by %.3f: %s after %d, %.3f %.3f",
			d, result.Stop, result.Iterations, result.Errors, result.Residuals)
	}
}

func TestViewsAreDealtToBlocksInTurn(t *testing.T) {
	s, be := newScan(t, tinyScan), goDouble(t)
	rows, _ := s.Matrix.Dims()
	const blocks = 5
	x, _ := solve(t, be, s.System, settings{Method: "sart", Blocks: blocks, Order: "natural", Relax: 1, Iterations: 1}, s.b)
	want := make([]float64, len(x))
	for k := range blocks {
		mask := make([]float64, rows)
		for i := range mask {
			if i/(rows/s.Views)%blocks == k {
				mask[i] = 1
			}
		}
		sys := s.System
		sys.RayMask = problem.From(mask, rows)
		want, _ = solve(t, be, sys, settings{Method: "sirt", Relax: 1, Iterations: 1, Start: want}, s.b)
	}
	if d := distance(x, want); d > 1e-12 {
		t.Errorf("off by %.2g", d)
	}
}

func TestOrders(t *testing.T) {
	s, be := parallelScan(t, 32, 90, 180), goDouble(t)
	b := times(s.Matrix, s.truth)
	for _, set := range []settings{{Method: "art"}, {Method: "sart", Blocks: 90}} {
		once := func(order string, seed uint64) []float64 {
			set.Order, set.Seed, set.Relax, set.Iterations = order, seed, 1, 1
			x, _ := solve(t, be, s.System, set, b)
			return x
		}
		if spread, natural := distance(once("", 0), s.truth), distance(once("natural", 0), s.truth); spread > natural/2 {
			t.Errorf("%s is off by %.3f in spread order, and by %.3f in natural order", set.Method, spread, natural)
		}
		if random := once("random", 1); !slices.Equal(random, once("random", 1)) || slices.Equal(random, once("random", 2)) {
			t.Errorf("%s: the seed does not decide the random order", set.Method)
		}
	}
}

func TestMatrixFreeAgreesWithStored(t *testing.T) {
	s, be := newScan(t, tinyScan), goDouble(t)
	free := s.System
	free.Options.MatrixFree = true
	eachMethod(t, func(t *testing.T, m solvers.Method) {
		set, b := byName(m, s.b, 2)
		set.Iterations = 3
		x, _, err := try(context.Background(), be, free, set, b, nil)
		if must(solvers.Estimate(be.Info(), s.System, set))(t).Stored {
			if err == nil {
				t.Error("it ran matrix-free")
			}
		} else if want, _ := solve(t, be, s.System, set, b); err != nil || distance(x, want) > 1e-8 {
			t.Errorf("off by %.2g: %v", distance(x, want), err)
		}
	})
}

// symmetryLog notes how many symmetries each operator keeps.
type symmetryLog struct {
	backend.Backend
	kept []int
}

func (l *symmetryLog) NewOperator(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	op, err := l.Backend.NewOperator(m, rows, o)
	if err == nil {
		l.kept = append(l.kept, op.Stats().Symmetries)
	}
	return op, err
}

func TestFISTABlocksKeepTheScansSymmetries(t *testing.T) {
	for _, s := range []scan{parallelScan(t, 16, 60, 180), parallelScan(t, 16, 61, 180), parallelScan(t, 16, 120, 360)} {
		be := &symmetryLog{Backend: backendtest.Open(t, "go", false)}
		solve(t, be, s.System, settings{Blocks: 1, Iterations: 1}, s.b)
		solve(t, be, s.System, settings{Iterations: 1}, s.b)
		if len(be.kept) < 5 || be.kept[0] < 2 || slices.Min(be.kept) < be.kept[0] {
			t.Errorf("%d views: the whole scan and the blocks keep %v", s.Views, be.kept)
		}
	}
}

// A tilt series is often taken from the middle outwards, on either side in turn.
func TestFISTADoesNotMindTheOrderOfViews(t *testing.T) {
	var sorted, alternating []string
	for v := range 60 {
		sorted = append(sorted, fmt.Sprint(2*v-58))
		alternating = append(alternating, fmt.Sprint((v+1)/2*2*(2*(v%2)-1)))
	}
	var images [][]float64
	for _, angles := range [][]string{sorted, alternating} {
		s := newScan(t, "{degrees: ["+strings.Join(angles, ", ")+"], detector: {columns: 24, center: 11.3}, volume: {size: [24, 24]}}")
		x, _ := solve(t, goDouble(t), s.System, settings{}, s.b)
		images = append(images, x)
	}
	if d := distance(images[1], images[0]); d > 1e-9 {
		t.Errorf("the images differ by %.2g", d)
	}
}

// Blocks of v mod 8 would each see one direction of the first scan, and two narrow bunches of the second.
func TestFISTABearsScansThatComeBackToTheirDirections(t *testing.T) {
	var helix []string
	for v := range 128 {
		sin, cos := math.Sincos(2 * math.Pi * float64(v) / 16.03)
		z := (float64(v) - 63.5) / 6
		helix = append(helix, fmt.Sprintf("[%g, %g, %g, %g, %g, %g, %g, %g, 0, 0, 0, 2]",
			50*sin, -50*cos, z, -50*sin, 50*cos, z, 2*cos, 2*sin))
	}
	be := backendtest.Open(t, "go", false)
	for name, s := range map[string]scan{
		"repeated": parallelScan(t, 32, 128, 8*360),
		"helix": newScan(t, "{vectors: ["+strings.Join(helix, ", ")+"], detector: {rows: 8, columns: 20}, volume: {size: "+
			"[14, 16, 16], spacing: 1}}"),
	} {
		x, result := solve(t, be, s.System, settings{}, s.b)
		slow, _ := solve(t, be, s.System, settings{Method: "sirt", Iterations: 100}, s.b)
		if distance(x, s.truth) > distance(slow, s.truth) {
			t.Errorf("%s: off by %.3f, and sirt by %.3f: %+v", name, distance(x, s.truth), distance(slow, s.truth), result)
		}
	}
}

func TestLooseBoundsTakeLongerOrWarn(t *testing.T) {
	s, be := parallelScan(t, 16, 24, 180), backendtest.Open(t, "go", false)
	b := times(s.Matrix, s.truth)
	under := func(top float64) (float64, solvers.Result) {
		x, result := solve(t, be, s.System, settings{Method: "ipa-ls", Min: one(0), Max: one(top)}, b)
		return distance(x, s.truth), result
	}
	near, tight := under(1.5)
	far, loose := under(10)
	if loose.Iterations < 2*tight.Iterations || far > 1.5*near || tight.Warnings != nil || loose.Warnings != nil {
		t.Errorf("off by %.3f with %+v, and by %.3f with %+v", near, tight, far, loose)
	}
	if _, hopeless := under(1000); len(hopeless.Warnings) != 1 {
		t.Errorf("no warning: %+v", hopeless)
	}
}
