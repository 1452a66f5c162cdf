package split

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/device"
	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/conformance"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
	"github.com/gpurecon/gpurecon/internal/run/mpi/mpitest"
)

func goParts(count int, c fallback.Config) (parts []backend.Backend) {
	for range count {
		parts = append(parts, fallback.New(c))
	}
	return parts
}

func conform(t *testing.T, open conformance.Opener) {
	ran := 0
	conformance.Run(open, "", func(name string, err error) bool {
		if ran++; err != nil {
			t.Errorf("%s: %v", name, err)
		}
		return true
	})
	if ran == 0 {
		t.Error("no case ran")
	}
}

func conformInGo(t *testing.T, w *mpi.World, parts int) {
	for _, double := range []bool{false, true} {
		conform(t, func(maxBuffer int64) (backend.Backend, error) {
			return New(w, goParts(parts, fallback.Config{Double: double, MaxBuffer: maxBuffer})...), nil
		})
	}
}

func TestThreeBackends(t *testing.T) {
	conformInGo(t, nil, 3)
	failureOfOnePart(t, nil)
	interruption(t, nil)
}

func TestUnlikeBackends(t *testing.T) {
	conform(t, func(maxBuffer int64) (backend.Backend, error) {
		openCL, err := device.New(cltest.Device(t), device.Config{Layout: "gpu", MaxBuffer: maxBuffer})
		if err != nil {
			return nil, err
		}
		return New(nil, openCL, fallback.New(fallback.Config{MaxBuffer: maxBuffer})), nil
	})
}

func TestMPIRanks(t *testing.T) {
	mpitest.Run(t, []int{1, 2, 3}, func(t *testing.T, w *mpi.World) {
		conformInGo(t, w, 1+w.Rank()%2)
		failureOfOnePart(t, w)
		interruption(t, w)
	})
}

// ones returns a matrix whose row i starts with length(i) ones.
func ones(t *testing.T, rows, cols int, length func(i int) int) *sparse.CSR {
	var row, col []int32
	for i := range rows {
		for j := range length(i) {
			row, col = append(row, int32(i)), append(col, int32(j))
		}
	}
	a, err := sparse.FromTriplets(rows, cols, row, col, slices.Repeat([]float64{1}, len(row)))
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func mustOperator(t *testing.T, b backend.Backend, m backend.Matrix, rows []int) backend.Operator {
	t.Helper()
	op, err := b.NewOperator(m, rows, backend.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return op
}

// The very last part is short of memory, and every rank must hear of it.
func failureOfOnePart(t *testing.T, w *mpi.World) {
	var limit int64
	if w.Rank() == w.Size()-1 {
		limit = 100
	}
	b := New(w, fallback.New(fallback.Config{}), fallback.New(fallback.Config{Memory: limit}))
	defer b.Close()
	_, refusal := b.NewOperator(ones(t, 60, 60, func(int) int { return 60 }), nil, backend.Options{})
	if err := b.Wait(); err != nil {
		t.Errorf("a refused operator spoilt the backend: %v", err)
	}
	for _, err := range []error{refusal, b.Read(b.NewVector(1000, 1), 0, make([]float64, 1)), b.Wait()} {
		if !strings.Contains(fmt.Sprint(err), "out of memory") {
			t.Errorf("rank %d got %v", w.Rank(), err)
		}
	}
}

// An interruption reaches only the last rank, between two steps of x += Aᵀ1.
func interruption(t *testing.T, w *mpi.World) {
	b := New(w, goParts(2, fallback.Config{})...)
	defer b.Close()
	own, cancel := context.WithCancel(context.Background())
	defer cancel()
	ctx := w.Together(own)
	b.Watch(ctx)
	op := mustOperator(t, b, ones(t, 12, 1, func(int) int { return 1 }), nil)
	x, y := b.NewVector(1, 1), op.NewRows(1)
	b.Map(expr.Set(y, expr.One))
	for step := range 5 {
		if step == 2 && w.Rank() == w.Size()-1 {
			cancel()
		}
		op.Back(backend.Plain, y, expr.Set(x, expr.Add(x, expr.Product)))
	}
	got := []float64{0}
	if err := b.Read(x, 0, got); err != nil || got[0] != 24 || ctx.Err() == nil {
		t.Errorf("rank %d has x = %v after two whole steps of 12: %v, %v", w.Rank(), got[0], err, ctx.Err())
	}
}

func TestFoldsOverEmptyShares(t *testing.T) {
	b := New(nil, goParts(5, fallback.Config{})...)
	defer b.Close()
	y, to := mustOperator(t, b, ones(t, 2, 1, func(int) int { return 1 }), nil).NewRows(2), b.NewVector(1, 2)
	b.Write(y, 0, []float64{-3, 1, -2, math.NaN()})
	for how, want := range map[backend.Fold]float64{backend.FoldSum: -5, backend.FoldMax: -2} {
		b.Reduce(to, how, y)
		got := make([]float64, 2)
		if err := b.Read(to, 0, got); err != nil || got[0] != want || !math.IsNaN(got[1]) {
			t.Errorf("fold %d gave %v, want %v and NaN: %v", how, got, want, err)
		}
	}
}

func TestRefusesToMixRowsAndColumns(t *testing.T) {
	b := New(nil, goParts(2, fallback.Config{})...)
	defer b.Close()
	y := mustOperator(t, b, ones(t, 4, 4, func(int) int { return 4 }), nil).NewRows(1)
	b.Map(expr.Set(b.NewVector(4, 1), y))
	if err := b.Wait(); !strings.Contains(fmt.Sprint(err), "only its row vectors") {
		t.Errorf("got %v", err)
	}
}

func scan(t *testing.T, keys ...string) backend.Matrix {
	var g geometry.Geometry
	for pair := range slices.Chunk(keys, 2) {
		if err := g.Set(pair[0], pair[1]); err != nil {
			t.Fatal(err)
		}
	}
	g, err := g.Resolve(nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	p, err := projector.New(g)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestTwoPartsHoldHalfEach(t *testing.T) {
	size := []string{"detector.columns", "96", "volume.size", "64,64"}
	for name, m := range map[string]backend.Matrix{
		"uneven rows": ones(t, 600, 600, func(i int) int { return i }),
		"symmetric":   scan(t, append(size, "beam", "parallel", "degrees", "0:180:180")...),
		"off centre":  scan(t, append(size, "beam", "parallel", "degrees", "0:180:180", "detector.center", "45.3")...),
		"fan, full turn": scan(t, append(size, "beam", "fan", "degrees", "0:360:180", "source_to_axis", "200", "source_to_detector",
			"300")...),
	} {
		one, b := fallback.New(fallback.Config{}), New(nil, goParts(2, fallback.Config{})...)
		whole := mustOperator(t, one, m, nil).Stats()
		for i, part := range mustOperator(t, b, m, nil).(*operator).parts {
			if share := float64(part.Stats().Bytes) / float64(whole.Bytes); share < 0.4 || share > 0.6 {
				t.Errorf("%s: part %d holds %.2f of the matrix", name, i, share)
			}
		}
		one.Close()
		b.Close()
	}
}
