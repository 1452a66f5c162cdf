package solvers_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/solvers"
	"gonum.org/v1/gonum/floats"
)

const tinyScan = "{degrees: {start: 1, step: 7.5, count: 24}, detector: {columns: 14, spacing: 0.1}, volume: {size: [12, 12]}}"

func eachMethod(t *testing.T, body func(t *testing.T, m solvers.Method)) {
	for _, m := range solvers.Methods() {
		t.Run(m.Name, func(t *testing.T) { body(t, m) })
	}
}

// withNoise adds Gaussian noise of the given share of b's root mean square.
func withNoise(b []float64, share float64, seed uint64) []float64 {
	random, sigma := rand.New(rand.NewPCG(seed, 1)), share*floats.Norm(b, 2)/math.Sqrt(float64(len(b)))
	noisy := slices.Clone(b)
	for i := range noisy {
		noisy[i] += sigma * random.NormFloat64()
	}
	return noisy
}

func TestASliceDoesNotDependOnItsNeighbours(t *testing.T) {
	s := newScan(t, tinyScan)
	rows, cols := s.Matrix.Dims()
	s.Levels = &problem.Levels{Attenuation: 0.3, Expected: 0.02}
	stack := slices.Concat(withNoise(s.b, 0.01, 1), make([]float64, rows), withNoise(s.b, 0.2, 2))
	eachMethod(t, func(t *testing.T, m solvers.Method) {
		set, b := byName(m, stack, 2)
		set.Iterations, set.Stop = 12, []solvers.Stop{{Rule: solvers.Residual, Value: 0.15}}
		if must(solvers.Estimate(backend.Info{}, s.System, set))(t).MaxWidth == 1 {
			return
		}
		be := goDouble(t)
		x, results, err := try(context.Background(), be, s.System, set, b, nil)
		if err != nil {
			t.Fatal(err)
		}
		for k, together := range results {
			clones, own, err := try(context.Background(), be, s.System, set, slices.Repeat(b[k*rows:][:rows], 4), nil)
			if mixed, alone := x[k*cols:][:cols], clones[3*cols:]; err != nil || !slices.Equal(mixed, alone) ||
				!reflect.DeepEqual(own[3], together) {
				t.Errorf("slice %d is off by %.2g, with %+v for %+v: %v", k, distance(mixed, alone), together, own, err)
			}
		}
		if used := be.Info().Used; used > 1<<16 {
			t.Errorf("%d bytes are left in use", used)
		}
	})
}

// tripwire cancels a context at the backend's n-th element-wise pass or product, and counts calls.
type tripwire struct {
	backend.Backend
	backend.Sequential
	backend.Penalised
	n               int
	cancel          func()
	products, reads int
}

func newTripwire(be backend.Backend) *tripwire {
	return &tripwire{Backend: be, Sequential: be.(backend.Sequential), Penalised: be.(backend.Penalised)}
}

func (w *tripwire) step() {
	if w.n--; w.n == 0 {
		w.cancel()
	}
}

func (w *tripwire) Map(assigns ...expr.Assign) {
	w.step()
	w.Backend.Map(assigns...)
}

func (w *tripwire) Read(v backend.Vector, at int, data []float64) error {
	w.reads++
	return w.Backend.Read(v, at, data)
}

func (w *tripwire) NewOperator(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	op, err := w.Backend.NewOperator(m, rows, o)
	return wiredOperator{op, w}, err
}

type wiredOperator struct {
	backend.Operator
	w *tripwire
}

func (o wiredOperator) Forward(of backend.Entries, x backend.Vector, assigns ...expr.Assign) {
	o.w.products++
	o.Operator.Forward(of, x, assigns...)
}

func (o wiredOperator) Back(of backend.Entries, y backend.Vector, assigns ...expr.Assign) {
	o.w.products++
	o.w.step()
	o.Operator.Back(of, y, assigns...)
}

func TestResumingAfterAnInterruptGivesTheSameBits(t *testing.T) {
	s := newScan(t, tinyScan)
	eachMethod(t, func(t *testing.T, m solvers.Method) {
		set, b := byName(m, slices.Concat(withNoise(s.b, 0.3, 1), s.b), 2)
		set.Iterations, set.History, set.Stop = 9, true, []solvers.Stop{{Rule: solvers.Residual, Value: 0.2}, {Rule: solvers.NCP}}
		if must(solvers.Estimate(backend.Info{}, s.System, set))(t).MaxWidth == 1 {
			b, set.Stop = b[:len(b)/2], nil
		}
		be := newTripwire(backendtest.Open(t, "go", false))
		want, wantResults, err := try(context.Background(), be, s.System, set, b, nil)
		if err != nil {
			t.Fatal(err)
		}
		for _, calls := range []int{1, 2, 3} {
			ctx, cancel := context.WithCancel(context.Background())
			var saved bytes.Buffer
			partial, results, err := try(ctx, be, s.System, set, b, func(b *problem.Batch) {
				b.Progress = func(done, _ int) {
					if done == 2 {
						be.n, be.cancel = calls, cancel
					}
				}
				b.Save = func(_ int, state io.WriterTo) error {
					_, err := state.WriteTo(&saved)
					return err
				}
			})
			cancel()
			if !errors.Is(err, context.Canceled) || results[0].Stop != "cancelled" || !(floats.Norm(partial, 2) > 0) {
				t.Fatalf("an interrupted run gave %v and %+v", err, results)
			}
			x, results, err := try(context.Background(), be, s.System, set, b, func(b *problem.Batch) { b.Resume = &saved })
			if err != nil || !slices.Equal(x, want) || !reflect.DeepEqual(results, wantResults) {
				t.Fatalf("resumed after %d calls: %v, off by %.2g, %+v for %+v", calls, err, distance(x, want), results, wantResults)
			}
		}
	})
}

func TestAStateMustFit(t *testing.T) {
	s, be := newScan(t, tinyScan), goDouble(t)
	var saved bytes.Buffer
	if _, _, err := try(context.Background(), be, s.System, solvers.Settings{Method: "sirt", Iterations: 3}, s.b, func(b *problem.Batch) {
		b.Due = func(k int) bool { return k == 2 }
		b.Save = func(_ int, state io.WriterTo) error {
			_, err := state.WriteTo(&saved)
			return err
		}
	}); err != nil {
		t.Fatal(err)
	}
	state := saved.Bytes()
	for _, c := range []struct {
		method, want string
		state        []byte
	}{{"cgls", "another problem", state}, {"sirt", "cut short", state[:len(state)-1]}, {"sirt", "cannot be read", state[:40]}, {"sirt",
		"version", state[1:]}} {
		_, _, err := try(context.Background(), be, s.System, solvers.Settings{Method: c.method}, s.b,
			func(b *problem.Batch) { b.Resume = bytes.NewReader(c.state) })
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestAnIterationIsTwoProductsAndNoWait(t *testing.T) {
	s := newScan(t, tinyScan)
	for _, method := range []string{"fista", "tv", "sirt", "sart", "cimmino", "smart", "mlem", "ipa-ls", "cgls", "bregman"} {
		set, b := byName(solvers.Method{Name: method}, s.b, 2)
		set.Iterations = 64
		be := newTripwire(goDouble(t))
		var products, reads int
		_, results, err := try(context.Background(), be, s.System, set, b, func(b *problem.Batch) {
			b.Progress = func(done, _ int) {
				if done == 32 || done == 62 {
					products, reads = be.products-products, be.reads-reads
				}
			}
		})
		if err != nil || products != 30*2*results[0].Blocks || reads != 0 {
			t.Errorf("%s: %d products and %d reads in 30 iterations: %v %+v", method, products, reads, err, results)
		}
	}
}

func TestEstimateCoversTheVectors(t *testing.T) {
	s := newScan(t, "{degrees: {start: 1, step: 15, count: 12}, detector: {columns: 40, spacing: 0.1}, volume: {size: [40, 40]}}")
	s.Options.Width, s.Levels = 2, &problem.Levels{Attenuation: 0.3, Expected: 0.02}
	eachMethod(t, func(t *testing.T, m solvers.Method) {
		set, b := byName(m, slices.Concat(s.b, s.b), 2)
		set.Iterations, set.Stop = 1, []solvers.Stop{{Rule: solvers.Step}}
		be := &vectorCounter{tripwire: newTripwire(goDouble(t))}
		cost := must(solvers.Estimate(be.Info(), s.System, set))(t)
		solve(t, be, s.System, set, b[:len(s.b)*min(2, cost.MaxWidth)])
		if cost.Bytes < be.peak*9/10 || !cost.Stored && cost.Bytes > be.peak*11/10 {
			t.Errorf("estimated %d bytes, and used %d", cost.Bytes, be.peak)
		}
	})
}

// vectorCounter follows the memory that is in use apart from the operators.
type vectorCounter struct {
	*tripwire
	used, peak int64
}

func (c *vectorCounter) count(v backend.Vector, sign int64) backend.Vector {
	c.used += sign * 8 * int64(v.Len()*v.Width())
	c.peak = max(c.peak, c.used)
	return v
}

func (c *vectorCounter) NewVector(n, width int) backend.Vector {
	return c.count(c.Backend.NewVector(n, width), 1)
}

func (c *vectorCounter) Free(vectors ...backend.Vector) {
	for _, v := range vectors {
		c.count(v, -1)
	}
	c.Backend.Free(vectors...)
}

func (c *vectorCounter) NewOperator(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	op, err := c.Backend.NewOperator(m, rows, o)
	return countedOperator{op, c}, err
}

type countedOperator struct {
	backend.Operator
	c *vectorCounter
}

func (o countedOperator) NewRows(width int) backend.Vector {
	return o.c.count(o.Operator.NewRows(width), 1)
}

// lowMemory claims to have so little memory that per-block weights are not worth keeping.
type lowMemory struct{ backend.Backend }

func (l lowMemory) Info() backend.Info {
	info := l.Backend.Info()
	info.Memory = 1
	return info
}

func TestRecomputedWeightsGiveTheSameBits(t *testing.T) {
	s, be := newScan(t, tinyScan), goDouble(t)
	for _, method := range []string{"sart", "drop", "mlem"} {
		set := solvers.Settings{Method: method, Blocks: 8, Iterations: 2}
		kept, _ := solve(t, be, s.System, set, s.b)
		recomputed, _ := solve(t, lowMemory{be}, s.System, set, s.b)
		small, large := must(solvers.Estimate(lowMemory{be}.Info(), s.System, set))(t), must(solvers.Estimate(be.Info(), s.System, set))(t)
		if !slices.Equal(kept, recomputed) || small.Bytes >= large.Bytes {
			t.Errorf("%s: off by %.2g, in %d bytes for %d", method, distance(recomputed, kept), small.Bytes, large.Bytes)
		}
	}
}

func TestTheImageCanBeChangedBetweenIterations(t *testing.T) {
	s, be := newScan(t, tinyScan), goDouble(t)
	for _, method := range []string{"smart", "mart", "ipa-ls"} {
		set, b := byName(solvers.Method{Name: method}, s.b, 2)
		set.Iterations, set.Start = 1, one(0.25)
		want, _ := solve(t, be, s.System, set, b)
		set.Iterations, set.Start = 3, nil
		x, _, err := try(context.Background(), be, s.System, set, b, func(b *problem.Batch) {
			b.Between = func(_ int, x backend.Vector) error {
				be.Map(expr.Set(x, expr.Const(0.25)))
				return nil
			}
		})
		if err != nil || distance(x, want) > 1e-12 {
			t.Errorf("%s: off by %.2g: %v", method, distance(x, want), err)
		}
	}
}
