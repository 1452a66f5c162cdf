package bench

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// timeProducts times the two halves of a sirt iteration on each backend, over all the blocks.
func timeProducts(b *testing.B, m backend.Matrix, blocks [][]int, o backend.Options) {
	for _, layout := range []string{"go", "cpu", "gpu"} {
		b.Run(layout, func(b *testing.B) {
			be := backendtest.Open(b, layout, false)
			_, cols := m.Dims()
			x, d := be.NewVector(cols, o.Width), be.NewVector(cols, 1)
			var forward, back, both []func()
			var entries int64
			for _, rows := range blocks {
				op, err := be.NewOperator(m, rows, o)
				if err != nil {
					b.Fatal(err)
				}
				entries += op.Stats().Entries
				y, data := op.NewRows(o.Width), op.NewRows(o.Width)
				forward = append(forward, func() { op.Forward(backend.Plain, x, expr.Set(y, expr.Sub(data, expr.Product))) })
				back = append(back, func() { op.Back(backend.Plain, y, expr.Set(x, expr.Add(x, expr.Mul(d, expr.Product)))) })
				both = append(both, forward[len(forward)-1], back[len(back)-1])
			}
			for i, steps := range [][]func(){forward, back, both} {
				run := func() {
					for _, step := range steps {
						step()
					}
					if err := be.Wait(); err != nil {
						b.Fatal(err)
					}
				}
				b.Run([]string{"forward", "back", "both"}[i], func(b *testing.B) {
					run()
					for b.Loop() {
						run()
					}
					b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/float64(entries)/float64(o.Width), "ns/entry")
				})
			}
		})
	}
}

func BenchmarkScan(b *testing.B) {
	for _, c := range []struct {
		name          string
		center        float64
		width, blocks int
		plain         bool
	}{
		{"centred", 255.5, 1, 1, false}, {"blocks", 255.5, 1, 10, false}, {"off", 250.3, 1, 1, false},
		{"plain", 250.3, 1, 1, true}, {"stack", 250.3, 16, 1, false},
	} {
		b.Run(c.name, func(b *testing.B) {
			g, err := geometry.Parse(fmt.Appendf(nil, "{degrees: {start: 0, step: 0.5, count: 360}, detector: {columns: 512, center: %g}}",
				c.center))
			if err != nil {
				b.Fatal(err)
			}
			p, err := projector.New(g)
			if err != nil {
				b.Fatal(err)
			}
			blocks := make([][]int, c.blocks)
			for i := range 360 * 512 {
				blocks[i/512%c.blocks] = append(blocks[i/512%c.blocks], i)
			}
			timeProducts(b, p, blocks, backend.Options{Width: c.width, Plain: c.plain})
		})
	}
}

// BenchmarkRows compares matrices of about 10 million entries, whose rows are even or very uneven.
func BenchmarkRows(b *testing.B) {
	const size = 100_000
	for i, length := range []func(row int) int{
		func(int) int { return 100 },
		func(row int) int { return 1 + min(size/2, 1_200_000/(row+1)) },
	} {
		b.Run([]string{"even", "uneven"}[i], func(b *testing.B) {
			random := rand.New(rand.NewPCG(1, 2))
			var rows, cols []int32
			var values []float64
			for row := range size {
				for range length(row) {
					rows, cols, values = append(rows, int32(row)), append(cols, random.Int32N(size)), append(values, 1)
				}
			}
			a, err := sparse.FromTriplets(size, size, rows, cols, values)
			if err != nil {
				b.Fatal(err)
			}
			timeProducts(b, a, [][]int{nil}, backend.Options{Width: 1})
		})
	}
}
