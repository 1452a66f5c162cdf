package matrixfree_test

import (
	"testing"
	"time"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
)

const (
	sliceScan = "{degrees: {start: 0, step: 0.5, count: 360}, detector: {columns: 512, center: 250.3}"
	coneScan  = "{beam: cone, degrees: {start: 0, step: 2, count: 180}, detector: {columns: 128, rows: 128}, source_to_axis: " +
		"256, source_to_detector: 512"
	tallScan = "{beam: cone, degrees: {start: 0, step: 1, count: 45}, detector: {columns: 256, rows: 256, center: 129.3}, " +
		"source_to_axis: 512, source_to_detector: 1024"
)

var benchmarks = []struct {
	name, geometry string
	width          int
}{
	{"slice", sliceScan + "}", 1},
	{"stack", sliceScan + "}", 16},
	{"cone", coneScan + "}", 1},
	{"joseph-cone", coneScan + ", model: joseph}", 1},
	{"tall-cone", tallScan + "}", 1},
	{"tall-joseph-cone", tallScan + ", model: joseph}", 1},
}

// BenchmarkProducts reports each product's least time for a slice or a volume.
func BenchmarkProducts(b *testing.B) {
	for _, layout := range []string{"cpu", "go", "gpu"} {
		for _, c := range benchmarks {
			b.Run(layout+"/"+c.name, func(b *testing.B) {
				be, p := backendtest.Open(b, layout, false), scan(b, c.geometry)
				op, smear := open(b, be, p, c.width), open(b, be, matrixfree.NewSmear(p), c.width)
				x, y := be.NewVector(op.Stats().Cols, c.width), op.NewRows(c.width)
				be.Map(expr.Set(x, expr.One))
				least := map[string]time.Duration{}
				timed := func(name string, product func(backend.Entries, backend.Vector, ...expr.Assign), in, out backend.Vector) {
					start := time.Now()
					product(backend.Plain, in, expr.Set(out, expr.Mul(expr.Product, expr.Const(0.003))))
					if err := be.Wait(); err != nil {
						b.Fatal(err)
					}
					if took := time.Since(start); least[name] == 0 || took < least[name] {
						least[name] = took
					}
				}
				for b.Loop() {
					timed("forward-ms", op.Forward, x, y)
					timed("back-ms", op.Back, y, x)
					timed("fbp-ms", smear.Back, y, x)
				}
				for name, took := range least {
					b.ReportMetric(took.Seconds()*1e3/float64(c.width), name)
				}
			})
		}
	}
}
