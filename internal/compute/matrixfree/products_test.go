package matrixfree_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/backend/conformance"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

func scan(t testing.TB, text string) *projector.Projector {
	t.Helper()
	g, err := geometry.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	p, err := projector.New(g)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func open(t testing.TB, be backend.Backend, m backend.Matrix, width int) backend.Operator {
	t.Helper()
	op, err := be.NewOperator(m, nil, backend.Options{MatrixFree: true, Width: width})
	if err != nil {
		t.Fatal(err)
	}
	return op
}

// vectorRows returns the vectors of a helix, or of laminography with parallel rays, with sines of float32 precision.
func vectorRows(helix bool) string {
	var rows []string
	for i := range 12 {
		sin, cos := math.Sincos(float64(float32(float64(i) * math.Pi / 6)))
		z := float64(i-6) * 1.5
		row := []float64{60 * sin, -60 * cos, z, -30 * sin, 30 * cos, z, 1.5 * cos, 1.5 * sin, 0, 0, 0, 1.5}
		if !helix {
			row = []float64{0.6 * sin, -0.6 * cos, 0.8, 0.3, 0, 0, cos, sin, 0, -0.8 * sin, 0.8 * cos, 0.6}
		}
		rows = append(rows, strings.ReplaceAll(fmt.Sprint(row), " ", ","))
	}
	return "vectors: [" + strings.Join(rows, ",") + "]"
}

// The grids span several tiles along each axis of at least one of them.
var scans = map[string]string{
	"parallel": "degrees: {start: 0, step: 7.5, count: 24}, detector: {columns: 81}, volume: {size: [70, 66]}",
	"wide parallel": "degrees: [0, 1, 33, 90, 91], detector: {columns: 700, spacing: 1.6, center: 333.3}, volume: {size: " +
		"[5, 1100], spacing: 1}",
	"fan": "beam: fan, degrees: {start: 1, step: 19, count: 19}, detector: {columns: 97, spacing: 0.3, center: " +
		"44.2}, source_to_axis: 20, source_to_detector: 31, volume: {size: [47, 53], spacing: 0.35}",
	"fan from within a grid": "beam: fan, degrees: [0, 45, 130], detector: {columns: 60, spacing: 2}, source_to_axis: " +
		"24, source_to_detector: 30, volume: {size: 40, spacing: 1}",
	"planar vectors": "vectors: [[0,-50, 1,20, 1,0.1], [40,9, -20,0, 0,1.2]], detector: {columns: 33}, volume: {size: [17, 19]}",
	"one cell":       "beam: cone, degrees: [0, 30], detector: {columns: 1, rows: 1}, source_to_axis: 5, source_to_detector: 9",
	"cone": "beam: cone, degrees: {start: 0, step: 45, count: 8}, detector: {columns: 41, rows: 37, spacing: " +
		"2}, source_to_axis: 60, source_to_detector: 120, volume: {size: [36, 34, 34]}",
	"tilted cone": "beam: cone, degrees: [3, 77, 140, 262], detector: {columns: 70, rows: 11, row_spacing: 1.4, center: " +
		"31.7, center_row: 3.2, tilt: 4}, source_to_axis: 80, source_to_detector: 100, volume: {size: [9, 67, 71], slice_spacing: 1.3}",
	"helix":        vectorRows(true) + ", detector: {columns: 23, rows: 9}, volume: {size: [24, 18, 20]}",
	"laminography": vectorRows(false) + ", detector: {columns: 25, rows: 21}, volume: {size: [35, 13, 17]}",
}

// compare checks both products against the matrix's rows, and one against the other.
func compare(t *testing.T, be backend.Backend, p *projector.Projector, of backend.Entries, width int) {
	t.Helper()
	rows, cols := p.Dims()
	c := &conformance.Check{Backend: be, Random: rand.New(rand.NewPCG(7, 7))}
	x, y := c.Numbers(cols*width, -1, 2), c.Numbers(rows*width, -1, 2)
	ax, aty := make([]float64, len(y)), make([]float64, len(x))
	var index []int32
	var value []float64
	for i := range rows {
		index, value = p.AppendRow(i, index[:0], value[:0])
		for k, j := range index {
			for s, a := 0, of.Of(value[k]); s < width; s++ {
				ax[i*width+s] += a * x[int(j)*width+s]
				aty[int(j)*width+s] += a * y[i*width+s]
			}
		}
	}
	op := open(t, be, p, width)
	defer op.Close()
	vx, vy, outX, outY := c.Vector(x, width), c.Vector(y, width), c.Vector(x, width), c.Vector(y, width)
	defer be.Free(vx, vy, outX, outY)
	op.Forward(of, vx, expr.Set(outY, expr.Product))
	op.Back(of, vy, expr.Set(outX, expr.Product))
	gotAx, gotAty := c.Read(outY), c.Read(outX)
	if err := be.Wait(); err != nil {
		t.Fatal(err)
	}
	agree, adjoint := 1e-4, 1e-5
	if be.Info().Double {
		agree, adjoint = 1e-9, 1e-12
	}
	var left, right float64
	for i := range y {
		left += gotAx[i] * y[i]
	}
	for j := range x {
		right += x[j] * gotAty[j]
	}
	forward, back := metrics.RelativeNorm(gotAx, ax), metrics.RelativeNorm(gotAty, aty)
	if !(forward <= agree && back <= agree && math.Abs(left-right) <= adjoint*math.Abs(left)) {
		t.Errorf("form %d, width %d: the products are off by %.2g and %.2g; <Ax, y> = %.9g and <x, A'y> = %.9g",
			of, width, forward, back, left, right)
	}
}

// eachBackend is backendtest.Each, and the Go backend without its assembly.
func eachBackend(t *testing.T, body func(t *testing.T, be backend.Backend)) {
	backendtest.Each(t, body)
	for name, c := range map[string]fallback.Config{"plain-go": {PlainGo: true}, "narrow-go": {Narrow: true}} {
		t.Run(name, func(t *testing.T) {
			be := fallback.New(c)
			defer be.Close()
			body(t, be)
		})
	}
}

// compiles reports whether a test may cost a backend more programs: in double precision OpenCL takes only a few.
func compiles(be backend.Backend) bool { return be.Info().Backend == "go" || !be.Info().Double }

func TestEveryBeamAndModelEqualsTheStoredMatrix(t *testing.T) {
	eachBackend(t, func(t *testing.T, be backend.Backend) {
		for name, text := range scans {
			t.Run(name, func(t *testing.T) {
				line := scan(t, "{"+text+"}")
				compare(t, be, line, backend.Plain, 1)
				compare(t, be, line, backend.Squared, 1)
				if compiles(be) {
					compare(t, be, scan(t, "{model: joseph, "+text+"}"), backend.Absolute, 1)
				}
			})
		}
	})
}

func TestWidePixelsEqualTheStoredMatrix(t *testing.T) {
	wide := []string{
		scans["wide parallel"],
		"beam: fan, degrees: [0, 45, 130], detector: {columns: 12, spacing: 3}, source_to_axis: 34, source_to_detector: 40, volume: " +
			"{size: 24, spacing: 1}",
		vectorRows(true) + ", detector: {columns: 9, rows: 5}, volume: {size: [20, 11, 12], spacing: 0.6, slice_spacing: 0.4}",
	}
	eachBackend(t, func(t *testing.T, be backend.Backend) {
		for _, text := range wide {
			p := scan(t, "{model: wide, "+text+"}")
			if !p.Wide() {
				t.Fatalf("%s has one ray for each pixel", text)
			}
			compare(t, be, p, backend.Squared, 2)
			compare(t, be, p, backend.Pattern, 1)
			if compiles(be) {
				compare(t, be, p, backend.Plain, 1)
			}
		}
	})
}

// The middle rays of opposite views share a line, but spread out in opposite ways.
func TestStoredSymmetriesMindWidePixelsAndAMovedVolume(t *testing.T) {
	const fan = "beam: fan, degrees: 0:360:8, detector: {columns: 5, spacing: 3}, source_to_axis: 12, source_to_detector: 14"
	for _, text := range []string{
		"model: wide, volume: {size: 10, spacing: 1}",
		"model: wide, volume: {size: 8, spacing: 1, center: [2, 0]}",
		"volume: {size: 4, spacing: 2, center: [1.5, 1.5]}",
	} {
		p := scan(t, "{"+fan+", "+text+"}")
		err := conformance.Case{Run: func(c *conformance.Check) {
			c.Products(p, nil, backend.Options{}, 1, backend.Plain)
		}}.On(backendtest.Open(t, "go", true))
		if err != nil {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestEveryWidth(t *testing.T) {
	eachBackend(t, func(t *testing.T, be backend.Backend) {
		if !compiles(be) {
			return
		}
		for width := 2; width <= backend.MaxWidth; width *= 2 {
			if be.Info().Backend != "go" && width != 4 {
				continue // only a type changes, and the conformance suite has the widest
			}
			compare(t, be, scan(t, "{"+scans["fan"]+"}"), backend.Plain, width)
			compare(t, be, scan(t, "{"+scans["wide parallel"]+"}"), backend.Plain, width)
		}
		compare(t, be, scan(t, "{"+scans["helix"]+"}"), backend.Plain, 2)
	})
}

func TestPatternCountsWhatIsStored(t *testing.T) {
	eachBackend(t, func(t *testing.T, be backend.Backend) {
		for _, name := range []string{"parallel", "fan", "cone", "helix"} {
			compare(t, be, scan(t, "{"+scans[name]+"}"), backend.Pattern, 1)
		}
	})
}

func TestSmearEqualsItsRows(t *testing.T) {
	flat := scan(t, "{beam: fan, degrees: {start: 2, step: 20, count: 18}, detector: {columns: 13, center: 5.5}, source_to_axis: "+
		"30, source_to_detector: 40, volume: {size: [5, 19]}}")
	cone := scan(t, "{beam: cone, degrees: [0, 50, 200], detector: {columns: 9, rows: 4, tilt: 3}, source_to_axis: "+
		"30, source_to_detector: 40, volume: {size: [6, 3, 17]}}")
	eachBackend(t, func(t *testing.T, be backend.Backend) {
		if !compiles(be) {
			return
		}
		err := conformance.Case{Run: func(c *conformance.Check) {
			c.Smears(matrixfree.NewSmear(flat), 1)
			c.Smears(matrixfree.NewSmear(flat), 4)
			c.Smears(matrixfree.NewSmear(cone), 1)
		}}.On(be)
		if err != nil {
			t.Error(err)
		}
	})
}

func TestRefusals(t *testing.T) {
	p := scan(t, "{degrees: [0, 30], detector: {columns: 3}}")
	for want, c := range map[string]struct {
		m    backend.Matrix
		rows []int
	}{
		"only a scan's":  {&sparse.CSR{Rows: 1, Cols: 1, Start: []int64{0, 0}}, nil},
		"the blob model": {scan(t, "{degrees: [0], detector: {columns: 3}, model: blob}"), nil},
		"whole views":    {p, []int{0, 1}},
		"of 3 rays":      {p, []int{0, 4, 2}},
		"in order":       {p, []int{6, 7, 8}},
	} {
		if _, err := matrixfree.NewBlock(c.m, c.rows); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestCancelledProductAssignsNothingAndCloseFreesScratch(t *testing.T) {
	p := scan(t, "{"+scans["parallel"]+"}")
	backendtest.Each(t, func(t *testing.T, be backend.Backend) {
		op := open(t, be, p, 1)
		x, y := be.NewVector(op.Stats().Cols, 1), op.NewRows(1)
		be.Map(expr.Set(y, expr.One))
		op.Back(backend.Plain, y, expr.Set(x, expr.Product))
		ctx, cancel := context.WithCancel(t.Context())
		be.Watch(ctx)
		cancel()
		op.Forward(backend.Plain, x, expr.Set(y, expr.Product))
		got := make([]float64, 1)
		if err := be.Read(y, y.Len()/2, got); err != nil || got[0] != 1 {
			t.Errorf("after cancelling, y holds %v (%v), not 1", got, err)
		}
		used := be.Info().Used
		op.Close()
		if freed := used - be.Info().Used; freed < int64(x.Len()*be.Info().RealBytes()) {
			t.Errorf("closing freed only %d bytes", freed)
		}
	})
}
