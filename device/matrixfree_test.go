package device

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/conformance"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

// The vectors would take 20 GB, so this runs the pass between one small buffer from near the end of each.
func TestMatrixFreePast31Bits(t *testing.T) {
	const n, views = 1400, 1100
	p := scanOf(t, "{beam: cone, degrees: 0:330:1100, detector: {columns: 1400, rows: 1400}, source_to_axis: 9000, source_to_detector: 9000}")
	cells, rays := span{from: (1300*n+700)*n + 650}, span{from: ((views-1)*n+1299)*n + 600}
	cells.to, rays.to = cells.from+2*n, rays.from+3*n
	if min(cells.from, rays.from) <= math.MaxInt32 {
		t.Fatal("the indices fit 31 bits")
	}
	wantForward, wantBack := make([]float64, 3*n), make([]float64, 2*n)
	for i := range wantForward {
		index, value := p.AppendRow(rays.from+i, nil, nil)
		for k, wrapped := range index {
			if j := int(uint32(wrapped)); j >= cells.from && j < cells.to {
				wantForward[i] += value[k]
				wantBack[j-cells.from] += value[k]
			}
		}
	}
	for _, layout := range []string{"cpu", "gpu"} {
		be, err := New(cltest.Device(t), Config{Layout: layout})
		if err != nil {
			t.Fatal(err)
		}
		defer be.Close()
		op, err := be.(*clBackend).newMatrixFree(p, nil, backend.Options{MatrixFree: true})
		if err != nil {
			t.Fatal(err)
		}
		b := be.(*clBackend)
		x, y := b.newVector(2*n, 1), b.newVector(3*n, 1)
		cells.buffer, rays.buffer = x.segments[0], y.segments[0]
		for forward, want := range map[bool][]float64{true: wantForward, false: wantBack} {
			in, out := x, y
			if !forward {
				in, out = y, x
			}
			b.Map(expr.Set(in, expr.One))
			b.Map(expr.Set(out, expr.Zero))
			(&pass{op.(*summed).terms.(*matrixFree), cells, rays, backend.Plain, 1}).run(forward)
			got := make([]float64, out.N)
			// Single precision places a ray to 6e-5 of a cell at this size, and these rays are nearly level.
			if err := b.Read(out, 0, got); err != nil || !(metrics.RelativeNorm(got, want) < 1e-3) {
				t.Errorf("%s layout, forward %v: off by %.3g (%v)", layout, forward, metrics.RelativeNorm(got, want), err)
			}
		}
	}
}

func scanOf(t *testing.T, text string) *projector.Projector {
	t.Helper()
	g, err := geometry.Parse([]byte(text))
	if err != nil {
		t.Fatal(text, err)
	}
	p, err := projector.New(g)
	if err != nil {
		t.Fatal(text, err)
	}
	return p
}

// Round numbers send many rays along borders and through edges. One entry too many or too few fails.
func TestThePatternOnTheDeviceIsTheStoredOne(t *testing.T) {
	b, random := open(t, cltest.Device(t), Config{Layout: "gpu"}), rand.New(rand.NewPCG(3, 4))
	oneOf := func(values ...any) any { return values[random.IntN(len(values))] }
	for i := range 120 {
		beam, rows, nz := oneOf("", "beam: fan, source_to_axis: 24, source_to_detector: 48,"), "", ""
		if i%2 == 0 {
			beam = fmt.Sprintf("beam: cone, source_to_axis: %v, source_to_detector: 48,", oneOf(16, 24, 47.3))
			rows = fmt.Sprintf("rows: %v, row_spacing: %v, tilt: %v,", oneOf(8, 9), oneOf(2, 3, 20), oneOf(0, 0, 3, 45))
			nz = fmt.Sprint(oneOf(6, 7), ",")
		}
		text := fmt.Sprintf("{%s degrees: [0, 0.001, 30, 45, 90, 135, %g], detector: {%s columns: 21, spacing: %v, center: %v}, "+
			"volume: {size: [%s %v, 12], spacing: 1}, model: %v}",
			beam, 360*random.Float64(), rows, oneOf(0.5, 1, 2, 1.3), oneOf(10, 9.5, 7.25), nz, oneOf(11, 12), oneOf("line", "joseph"))
		err := conformance.Case{Run: func(c *conformance.Check) {
			c.Products(scanOf(t, text), nil, backend.Options{MatrixFree: true}, 1, backend.Pattern)
		}}.On(b)
		if err != nil {
			t.Errorf("%s: %v", text, err)
		}
	}
}

// Rounding decides which of two cells a nearly level ray takes, but their shares must still
// add up to one, and the back product must decide as the forward product does.
func TestAWideStackKeepsItsAdjointAndItsRaysLengths(t *testing.T) {
	const size = 1500
	p := scanOf(t, fmt.Sprintf("{degrees: [0, 0.0001, 0.001, 90.0002], detector: {columns: 1001}, volume: {size: %d}}", size))
	err := conformance.Case{Run: func(c *conformance.Check) {
		rows, cols := p.Dims()
		op, xs, ys := c.Operator(p, nil, backend.Options{MatrixFree: true}), c.Numbers(cols, 0, 1), c.Numbers(rows, -1, 1)
		x, y := c.Vector(xs, 1), c.Vector(ys, 1)
		ax, aty := c.Vector(ys, 1), c.Vector(xs, 1)
		op.Forward(backend.Plain, x, expr.Set(ax, expr.Product))
		op.Back(backend.Plain, y, expr.Set(aty, expr.Product))
		left, right := floats.Dot(c.Read(ax), ys), floats.Dot(xs, c.Read(aty))
		c.Near("<x, A'y>", []float64{right}, []float64{left}, 1e-5)
		c.Backend.Map(expr.Set(x, expr.One))
		op.Forward(backend.Plain, x, expr.Set(ax, expr.Product))
		c.Near("the rays' lengths", c.Read(ax), slices.Repeat([]float64{size}, rows), 1e-5)
	}}.On(open(t, cltest.Device(t), Config{Layout: "gpu"}))
	if err != nil {
		t.Error(err)
	}
}
