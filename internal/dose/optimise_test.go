package dose

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// evaluate returns the objective and a subgradient, straight from the definition.
func evaluate(p *Plan, a *mat.Dense, x []float64) (float64, []float64) {
	sum, gradient := 0.0, make([]float64, len(x))
	for _, s := range p.Structures {
		e := make([]float64, len(s.Voxels))
		for k, i := range s.Voxels {
			e[k] = floats.Dot(a.RawRowView(i), x) - s.Dose[0]
			if s.Goal == Over && e[k] < 0 || s.Goal == Under && e[k] > 0 {
				e[k] = 0
			}
		}
		top := floats.Norm(e, math.Inf(1))
		if top == 0 {
			continue
		}
		for k := range e {
			e[k] /= top
		}
		size := floats.Norm(e, s.Power)
		sum += s.Weight * top * size
		for k, i := range s.Voxels {
			if share := math.Pow(math.Abs(e[k])/size, s.Power-1); e[k] != 0 && share > 0 {
				floats.AddScaled(gradient, s.Weight*math.Copysign(share, e[k]), a.RawRowView(i))
				if math.IsInf(s.Power, 1) {
					break
				}
			}
		}
	}
	return sum, gradient
}

// ellipsoid finds the optimum by the ellipsoid method, which needs no smoothness
// and shares nothing with the optimiser. The ellipsoid is x + B·(unit ball).
func ellipsoid(p *Plan, bounded bool, radius float64) float64 {
	a := mat.DenseCopyOf(p.Matrix)
	n := p.Matrix.Cols
	x, best, size := make([]float64, n), math.Inf(1), float64(n)
	b := mat.DenseCopyOf(mat.NewDiagDense(n, slices.Repeat([]float64{radius}, n)))
	var u, step mat.VecDense
	for range 70 * n * n {
		cut := make([]float64, n)
		if j := floats.MinIdx(x); bounded && x[j] < 0 {
			cut[j] = -1
		} else {
			var f float64
			f, cut = evaluate(p, a, x)
			best = min(best, f)
		}
		if u.MulVec(b.T(), mat.NewVecDense(n, cut)); u.Norm(2) == 0 {
			break
		}
		u.ScaleVec(1/u.Norm(2), &u)
		step.MulVec(b, &u)
		floats.AddScaled(x, -1/(size+1), step.RawVector().Data)
		b.RankOne(b, math.Sqrt((size-1)/(size+1))-1, &step, &u)
		b.Scale(size/math.Sqrt(size*size-1), b)
	}
	return best
}

// randomPlan has a target, and structures of any goal that overlap it. Few voxels or heavy weights put errors at 0.
func randomPlan(random *rand.Rand, goal Goal, power float64) *Plan {
	a := array.New(40, 6)
	for k := range a.Data {
		if random.Float64() < 0.7 {
			a.Data[k] = random.Float64() * float64(1+k%6)
		}
	}
	p := &Plan{Matrix: must(array.ToSparse(a, 0))}
	add := func(goal Goal, power, dose float64) {
		voxels := random.Perm(40)[:[]int{3, 12, 30}[random.IntN(3)]]
		p.Structures = append(p.Structures, Structure{"s", voxels, []float64{dose}, goal, power, math.Pow(10, 2*random.Float64()-1)})
	}
	add([]Goal{Deviation, Under}[random.IntN(2)], power, 60)
	add(goal, power, 10+40*random.Float64())
	add([]Goal{Deviation, Over}[random.IntN(2)], []float64{1, 2, 8}[random.IntN(3)], 20)
	return p
}

func checkOptimum(t *testing.T, be backend.Backend, p *Plan, o Options, radius, tolerance float64) *Result {
	t.Helper()
	r, err := Optimise(t.Context(), be, p, o)
	if err != nil {
		t.Fatal(err)
	}
	want := ellipsoid(p, !o.AllowNegative, radius)
	got, _ := evaluate(p, mat.DenseCopyOf(p.Matrix), r.Weights)
	margin := tolerance * max(want, 1e-3*p.Objective(make([]float64, p.Matrix.Rows)))
	if math.Abs(got-want) > margin || math.Abs(r.Objective-got) > margin || r.LowerBound > want+margin || r.Stop != "converged" {
		t.Errorf("%s after %d iterations at %.9g (reported as %.9g, at least %.9g); the optimum is %.9g", r.Stop, r.Iterations, got,
			r.Objective, r.LowerBound, want)
	}
	if !o.AllowNegative && floats.Min(r.Weights) < 0 {
		t.Errorf("the weights are %v", r.Weights)
	}
	return r
}

func TestIndependentOptimum(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 7))
	be := backendtest.Open(t, "go", true)
	for _, goal := range []Goal{Deviation, Over, Under} {
		for _, power := range []float64{1, 1.2, 2, 8, 100, math.Inf(1)} {
			for _, o := range []Options{{}, {AllowNegative: true}, {AllowNegative: true, Rank: 2}} {
				t.Run(fmt.Sprintf("%s/%g/%v/%d", goal, power, o.AllowNegative, o.Rank), func(t *testing.T) {
					checkOptimum(t, be, randomPlan(random, goal, power), o, 1e4, 2e-6)
				})
			}
		}
	}
}

func TestOnEveryBackend(t *testing.T) {
	backendtest.Each(t, func(t *testing.T, be backend.Backend) {
		p := randomPlan(rand.New(rand.NewPCG(2, 7)), Over, 2)
		for _, o := range []Options{{}, {AllowNegative: true}} {
			checkOptimum(t, be, p, o, 1e4, 1e-4)
		}
	})
}

func phantomPlan(p Phantom, targetPower, cordPower float64) *Plan {
	target, cord, margin, body := p.Regions()
	return &Plan{Matrix: p.Matrix(), Structures: []Structure{
		{"target", target, []float64{60}, Deviation, targetPower, 1},
		{"cord", cord, []float64{20}, Over, cordPower, 0.5},
		{"body", append(margin, body...), []float64{30}, Over, 2, 0.2},
	}}
}

func TestCancellingKeepsTheBestSoFar(t *testing.T) {
	p := phantomPlan(Phantom{Voxels: 400, Slices: 1, Beams: 5, Beamlets: 50, Blur: 1, Cut: 3}, 2, 8)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r, err := Optimise(ctx, backendtest.Open(t, "go", true), p, Options{Progress: func(k int, _, _ float64) {
		if k == 4 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || r.Stop != "cancelled" || r.Iterations != 4 {
		t.Fatalf("got %+v, %v", r, err)
	}
	if got, _ := evaluate(p, mat.DenseCopyOf(p.Matrix), r.Weights); math.Abs(got/r.Objective-1) > 1e-9 {
		t.Errorf("the weights give %g, not %g", got, r.Objective)
	}
}

// Negative weights let the one-sided structures' doses run far away, which makes the central path long.
func TestIllConditionedPencilBeams(t *testing.T) {
	be := backendtest.Open(t, "go", true)
	p := phantomPlan(Phantom{Voxels: 800, Slices: 1, Beams: 7, Beamlets: 56, Blur: 0.8, Cut: 3}, 50, math.Inf(1))
	var objectives []float64
	for _, o := range []Options{{}, {AllowNegative: true}, {AllowNegative: true, Rank: 5}} {
		r := must(Optimise(t.Context(), be, p, o))
		if objectives = append(objectives, r.Objective); r.Stop != "converged" || r.Iterations > 60 {
			t.Errorf("%+v: %s after %d iterations", o, r.Stop, r.Iterations)
		}
	}
	if objectives[1] >= objectives[0] || math.Abs(objectives[1]/objectives[2]-1) > 2e-6 {
		t.Errorf("the objectives are %v", objectives)
	}
}

// BenchmarkLarge plans 200,000 voxels by 2,000 beamlets with 20 million entries.
// With GPURECON_PLAN_DIR set, it writes that case there for the command instead.
func BenchmarkLarge(b *testing.B) {
	p := phantomPlan(Phantom{Voxels: 200_000, Slices: 40, Beams: 7, Beamlets: 2000, Blur: 0.8, Cut: 2.46}, 2, 8)
	if dir := os.Getenv("GPURECON_PLAN_DIR"); dir != "" {
		if err := save(b.Context(), dir, p); err != nil {
			b.Fatal(err)
		}
		b.Skipf("wrote a case of %d entries to %s", len(p.Matrix.Value), dir)
	}
	be := backendtest.Open(b, "go", true)
	for b.Loop() {
		r := must(Optimise(b.Context(), be, p, Options{}))
		b.ReportMetric(float64(r.Iterations), "steps")
		b.ReportMetric(float64(r.Products), "products")
	}
}

func save(ctx context.Context, dir string, p *Plan) error {
	yaml := "matrix: dij.npz\nstructures:\n"
	for _, s := range p.Structures {
		mask := array.New(p.Matrix.Rows)
		for _, i := range s.Voxels {
			mask.Data[i] = 1
		}
		if err := formats.Write(filepath.Join(dir, s.Name+".npy"), mask); err != nil {
			return err
		}
		yaml += fmt.Sprintf("  - {name: %[1]s, mask: %[1]s.npy, goal: %s, dose: %g, power: %g, weight: %g}\n", s.Name, s.Goal, s.Dose[0],
			s.Power, s.Weight)
	}
	return errors.Join(os.WriteFile(filepath.Join(dir, "plan.yaml"), []byte(yaml), 0o666),
		formats.WriteMatrix(ctx, filepath.Join(dir, "dij.npz"), p.Matrix))
}
