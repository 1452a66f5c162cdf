package device

import (
	"math"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

// The vectors would take 20 GB, so this runs the pass between one small buffer from near the end of each.
func TestMatrixFreePast31Bits(t *testing.T) {
	const n, views = 1400, 1100
	g, err := geometry.Parse([]byte("{beam: cone, degrees: 0:330:1100, detector: {columns: 1400, rows: 1400}, source_to_axis: 9000, source_to_detector: 9000}"))
	if err != nil {
		t.Fatal(err)
	}
	p, err := projector.New(g)
	if err != nil {
		t.Fatal(err)
	}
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
		op, err := be.NewOperator(p, nil, backend.Options{MatrixFree: true})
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
			(&pass{op.(*matrixFree), cells, rays, backend.Plain, 1}).run(forward)
			got := make([]float64, out.N)
			// Single precision places a ray to 6e-5 of a cell at this size, and these rays are nearly level.
			if err := b.Read(out, 0, got); err != nil || !(metrics.RelativeNorm(got, want) < 1e-3) {
				t.Errorf("%s layout, forward %v: off by %.3g (%v)", layout, forward, metrics.RelativeNorm(got, want), err)
			}
		}
	}
}
