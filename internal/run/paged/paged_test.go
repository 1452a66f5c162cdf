package paged

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/spill"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

func scans(t *testing.T) map[string]*projector.Projector {
	cone := geometry.Geometry{Beam: geometry.Cone, Degrees: []float64{0, 31, 45, 90, 170, 222, 301}, SourceToAxis: 40, SourceToDetector: 80,
		Detector: geometry.Detector{Columns: 14, Rows: 21, Spacing: 2}, Volume: geometry.Volume{Size: []int{20, 11, 12}}}
	moved, wide, tilted, helix := cone, cone, cone, geometry.Geometry{Detector: geometry.Detector{Rows: 5, Columns: 14},
		Volume: cone.Volume}
	moved.Model, moved.Volume.Center, moved.Detector.CenterRow = geometry.Joseph, []float64{1, -2, 3.3}, new(4.2)
	wide.Model, wide.Detector.RowSpacing, wide.Detector.Rows = geometry.Wide, 5, 9
	tilted.Detector.Tilt = new(7.0)
	for view := range 15 {
		sin, cos := math.Sincos(0.9 * float64(view))
		z := 1.3 * float64(view-7)
		helix.Vectors = append(helix.Vectors, []float64{40 * sin, -40 * cos, z, -40 * sin, 40 * cos, z, 2 * cos, 2 * sin, 0, 0, 0, 2})
	}
	all := map[string]*projector.Projector{}
	for name, g := range map[string]geometry.Geometry{"level rays": cone, "moved": moved, "wide": wide, "tilted": tilted, "helix": helix} {
		p, err := projector.New(g)
		if err != nil {
			t.Fatal(err)
		}
		all[name] = p
	}
	return all
}

func open(t *testing.T, double bool, devices int, cut Cut, plane int) *Backend {
	store := spill.NewStore(16 << 10)
	t.Cleanup(store.Close)
	var all []backend.Backend
	for range devices {
		all = append(all, fallback.New(fallback.Config{Double: double}))
	}
	return New(nil, all, store, cut, plane)
}

func random(be backend.Backend, n int) backend.Vector {
	source, values, v := rand.New(rand.NewPCG(1, uint64(n))), make([]float64, n), be.NewVector(n, 1)
	for i := range values {
		values[i] = source.Float64()
	}
	be.Write(v, 0, values)
	return v
}

func valuesOf(t *testing.T, be backend.Backend, vectors ...backend.Vector) (all []float64) {
	t.Helper()
	for _, v := range vectors {
		values := make([]float64, v.Len())
		if err := be.Read(v, 0, values); err != nil {
			t.Fatal(err)
		}
		all = append(all, values...)
	}
	return all
}

func products(t *testing.T, be backend.Backend, p *projector.Projector) []float64 {
	op, err := be.NewOperator(p, nil, backend.Options{MatrixFree: true})
	if err != nil {
		t.Fatal(err)
	}
	rows, cols := p.Dims()
	x, y, squares := random(be, cols), random(be, rows), be.NewVector(cols, 1)
	op.Forward(backend.Plain, x, expr.Set(y, expr.Sub(expr.Product, y)))
	op.Back(backend.Squared, y, expr.Set(squares, expr.Product))
	op.Back(backend.Plain, y, expr.Set(x, expr.Add(x, expr.Product)))
	op.Forward(backend.Plain, squares, expr.Set(y, expr.Add(y, expr.Product))) // where other products have been
	return valuesOf(t, be, x, y, squares)
}

func near(got, want []float64, double bool) bool {
	tolerance := 1e-5
	if double {
		tolerance = 1e-12
	}
	return floats.Distance(got, want, 2) <= tolerance*floats.Norm(want, 2)
}

func TestSlabsAddUpToTheWhole(t *testing.T) {
	for name, p := range scans(t) {
		for _, double := range []bool{false, true} {
			want := products(t, fallback.New(fallback.Config{Double: double}), p)
			for _, cut := range []Cut{{20, 99}, {10, 3}, {3, 2}, {1, 1}} {
				got := products(t, open(t, double, 1, cut, 11*12), p)
				if !near(got, want, double) {
					t.Errorf("%s, double %t, %+v: off by %.2g", name, double, cut, floats.Distance(got, want, 2)/floats.Norm(want, 2))
				}
				if !slices.Equal(products(t, open(t, double, 3, cut, 11*12), p), got) {
					t.Errorf("%s, double %t, %+v: three devices give other bits than one", name, double, cut)
				}
			}
		}
	}
}

func TestFormulasCrossChunksAndSlabs(t *testing.T) {
	const nz, ny, nx = 23, 70, 61 // three chunks
	run := func(be backend.Backend) []float64 {
		x, y, z, sum, most := random(be, nz*ny*nx), be.NewVector(nz*ny*nx, 1), be.NewVector(nz*ny*nx, 1), be.NewVector(1, 1),
			be.NewVector(1, 1)
		up, down := expr.Move{Stride: ny * nx, Extent: nz, Step: 1}, expr.Move{Stride: ny * nx, Extent: nz, Step: -1}
		be.Reduce(most, backend.FoldMax, x)
		be.Map(expr.Set(y, expr.Add(expr.Neighbour(x, up), expr.Inside(down),
			expr.Neighbour(x, expr.Move{Stride: nx, Extent: ny, Step: -1}))))
		be.Reduce(sum, backend.FoldSum, expr.Mul(expr.Neighbour(y, down), expr.Const(1e-5)))
		be.Map(expr.Set(x, expr.Mul(y, most)), expr.Set(y, expr.Add(x, sum)))
		be.(backend.Penalised).PenaltyGradient(z, x, backend.Penalty{Grid: [3]int{nz, ny, nx}, Across: 1.5, Delta: 0.3})
		return valuesOf(t, be, x, y, z)
	}
	for _, double := range []bool{false, true} {
		for _, slab := range []int{1, 12, 23, 40} {
			t.Run(fmt.Sprint(double, slab), func(t *testing.T) {
				if !near(run(open(t, double, 1, Cut{slab, 1}, ny*nx)), run(fallback.New(fallback.Config{Double: double})), double) {
					t.Error("the results differ from those in one piece")
				}
			})
		}
	}
}

// cancelling ends a context in the middle of a product.
type cancelling struct {
	backend.Backend
	cancel context.CancelFunc
	left   int
}

func (c *cancelling) NewOperator(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	if c.left--; c.left == 0 {
		c.cancel()
	}
	return c.Backend.NewOperator(m, rows, o)
}

func TestACancelledProductAssignsNothing(t *testing.T) {
	p, b := scans(t)["moved"], open(t, false, 2, Cut{3, 2}, 11*12)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	b.devices[1] = &cancelling{b.devices[1], cancel, 2}
	b.Watch(ctx)
	op, err := b.NewOperator(p, nil, backend.Options{MatrixFree: true})
	if err != nil {
		t.Fatal(err)
	}
	rows, cols := p.Dims()
	y := random(b, rows)
	want := valuesOf(t, b, y)
	op.Forward(backend.Plain, random(b, cols), expr.Set(y, expr.Product))
	if ctx.Err() == nil || !slices.Equal(valuesOf(t, b, y), want) {
		t.Errorf("cancelled: %v; the target has changed", ctx.Err())
	}
}

func TestTheChosenCutFitsItsDevice(t *testing.T) {
	testenv.Long(t)
	for name, p := range scans(t) {
		g := p.Geometry() // fine enough for the vectors to outweigh the kernels' own scratch
		g.Volume.Size, g.Volume.Spacing, g.Volume.SliceSpacing, g.Model = []int{160, 88, 96}, 0.125, 0.125, geometry.Line
		p, err := projector.New(g)
		if err != nil {
			t.Fatal(err)
		}
		info := fallback.New(fallback.Config{}).Info()
		limit := Cut{160, len(p.Views)}.Cost(p, len(p.Views), info).Device * 2 / 3
		cut, found := Choose(p, len(p.Views), info, 1, func(c Cost) bool { return c.Device <= limit })
		b := open(t, false, 1, cut, 88*96)
		products(t, b, p)
		if !found || b.Info().Peak > limit {
			t.Errorf("%s: %+v (found: %t) took %d bytes of %d", name, cut, found, b.Info().Peak, limit)
		}
	}
}
