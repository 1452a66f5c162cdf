package backend_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/backend/conformance"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// randomScan draws scans that often have some symmetries, and sometimes repeat their views.
var randomScan = rapid.Custom(func(t *rapid.T) string {
	views, columns := rapid.IntRange(1, 24).Draw(t, "views"), rapid.IntRange(1, 50).Draw(t, "columns")
	ny := rapid.IntRange(1, 70).Draw(t, "ny")
	nx := rapid.SampledFrom([]int{ny, ny, ny + 1, 2 * ny}).Draw(t, "nx")
	oneOf := func(name string, values ...float64) float64 { return rapid.SampledFrom(values).Draw(t, name) }
	return fmt.Sprintf("{%s degrees: {start: %g, step: %.17g, count: %d}, detector: {columns: %d, spacing: %g, center: %g}, "+
		"volume: {size: [%d, %d], spacing: 1}, model: %s}",
		rapid.SampledFrom([]string{"", "beam: fan, source_to_axis: 300, source_to_detector: 600,"}).Draw(t, "beam"),
		oneOf("start", 0, 0, 45, -90, 7), oneOf("arc", 180, 360, -360, 720, 100, 6, -12)/float64(views), views,
		columns, oneOf("pitch", 1, 2, 0.7), float64(columns-1)*oneOf("centre", 0.5, 0.5, 0.25, 0.431), ny, nx,
		rapid.SampledFrom([]string{"line", "joseph", "blob"}).Draw(t, "model"))
})

func TestSymmetricProductsEqualThePlainMatrix(t *testing.T) {
	backendtest.Each(t, func(t *testing.T, be backend.Backend) {
		for seed := range 40 {
			text := randomScan.Example(seed)
			g, err := geometry.Parse([]byte(text))
			if err != nil {
				t.Fatal(text, err)
			}
			m, err := projector.New(g)
			if err != nil {
				t.Fatal(text, err)
			}
			var rows []int // every second view, or all
			for i := 0; seed%3 == 0 && i < g.Views()*m.RaysPerView(); i++ {
				if i/m.RaysPerView()%2 == 0 {
					rows = append(rows, i)
				}
			}
			width := 1 << (seed % 5)
			err = conformance.Case{Run: func(c *conformance.Check) {
				c.Products(m, rows, backend.Options{Width: width}, width, backend.Plain, backend.Squared)
			}}.On(be)
			if err != nil {
				t.Fatalf("%s: %v", text, err)
			}
		}
	})
}

func TestALongSumKeepsItsAccuracy(t *testing.T) {
	backendtest.Each(t, func(t *testing.T, be backend.Backend) {
		const n = 20_000_003 // a running float32 sum stops growing before this
		v, sum := be.NewVector(n, 1), be.NewVector(1, 1)
		be.Reduce(sum, backend.FoldSum, expr.Add(v, expr.Const(0.75)))
		var got [1]float64
		if err := be.Read(sum, 0, got[:]); err != nil || got[0] < 0.75*n-4 || got[0] > 0.75*n+4 {
			t.Errorf("the sum is %.1f, %v; want %.1f", got[0], err, 0.75*n)
		}
	})
}

func TestMisuseIsAnErrorNotAPanic(t *testing.T) {
	a := &sparse.CSR{Rows: 1, Cols: 2, Start: []int64{0, 1}, Index: []int32{1}, Value: []float64{3}}
	for want, misuse := range map[string]func(be backend.Backend, v backend.Vector){
		"freed":          func(be backend.Backend, v backend.Vector) { be.Free(v); be.Map(expr.Set(v, expr.One)) },
		"is used in":     func(be backend.Backend, v backend.Vector) { be.Map(expr.Set(v, be.NewVector(5, 1))) },
		"outside a vec":  func(be backend.Backend, v backend.Vector) { be.Write(v, 2, []float64{1, 2}) },
		"outside a prod": func(be backend.Backend, v backend.Vector) { be.Map(expr.Set(v, expr.Product)) },
		"the width":      func(be backend.Backend, _ backend.Vector) { be.NewVector(2, 3) },
		"out of memory":  func(be backend.Backend, _ backend.Vector) { be.Map(expr.Set(be.NewVector(1<<44, 1), expr.One)) },
		"prepared for": func(be backend.Backend, v backend.Vector) {
			op, _ := be.NewOperator(a, nil, backend.Options{})
			op.Forward(backend.Plain, v, expr.Set(op.NewRows(1), expr.Product))
		},
	} {
		for _, layout := range []string{"go", "cpu"} {
			be := backendtest.Open(t, layout, false)
			misuse(be, be.NewVector(3, 1))
			if err := be.Wait(); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", layout, err, want)
			}
		}
	}
}

func TestSetUpRefusesAndFrees(t *testing.T) {
	backendtest.Each(t, func(t *testing.T, be backend.Backend) {
		a := &sparse.CSR{Rows: 1, Cols: 2, Start: []int64{0, 1}, Index: []int32{1}, Value: []float64{1e60}}
		_, err := be.NewOperator(a, nil, backend.Options{})
		if !be.Info().Double && (err == nil || !strings.Contains(err.Error(), "--precision double")) {
			t.Errorf("an entry too large for float32: %v", err)
		}
		if _, err := be.NewOperator(a, []int{1}, backend.Options{}); err == nil {
			t.Error("a row outside the matrix was taken")
		}
		ctx, cancel := context.WithCancel(context.Background())
		cancel()
		be.Watch(ctx)
		if _, err := be.NewOperator(a, nil, backend.Options{}); !errors.Is(err, context.Canceled) {
			t.Errorf("a cancelled set-up: %v", err)
		}
		if used := be.Info().Used; !be.Info().Double && used != 0 {
			t.Errorf("%d bytes are still in use", used)
		}
	})
}
