package matrixfree_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/device"
	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/backend/conformance"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/cl/cltest"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

var cones = map[string]string{
	"level rays on borders": "degrees: 0:360:8, detector: {columns: 9, rows: 11, spacing: 2}, volume: {size: [10, 8, 6]}",
	"two strips": "degrees: [3, 44, 91, 200], detector: {columns: 40, rows: 9, spacing: 2, center: 22.3}, volume: {size: " +
		"[9, 37, 35]}",
	"two bands": "degrees: [10, 100], detector: {columns: 4, rows: 290, spacing: 0.2}, volume: {size: " +
		"[270, 3, 4], spacing: 0.11}",
	"two pieces": "degrees: 5:215:37, detector: {columns: 5, rows: 6, spacing: 2, center_row: 0.7}, volume: {size: [7, 4, 5]}",
	"a moved volume": "degrees: 1:360:7, detector: {columns: 31, rows: 17, spacing: 2, center_row: -3.2}, volume: {size: " +
		"[13, 9, 10], center: [6.3, -4, 11.1]}",
	"coarse voxels": "degrees: [0, 30, 135], detector: {columns: 33, rows: 45, spacing: 0.5}, volume: {size: " +
		"[9, 5, 6], spacing: 1.3}",
	"fine voxels": "degrees: [0, 30, 135], detector: {columns: 7, rows: 6, spacing: 3, row_spacing: 5}, volume: {size: " +
		"[23, 12, 11], spacing: 0.7}",
	"steep rays that miss": "degrees: [20, 45], detector: {columns: 5, rows: 120, spacing: 2}, volume: {size: [5, 4, 4]}",
	"rows beside the slab": "degrees: [20], detector: {columns: 5, rows: 3, center_row: 40}, volume: {size: [4, 3, 3]}",
}

func cone(t *testing.T, model, text string) *projector.Projector {
	return scan(t, fmt.Sprintf("{beam: cone, source_to_axis: 45, source_to_detector: 90, model: %s, %s}", model, text))
}

func factored(t *testing.T, m backend.Matrix, be backend.Backend) {
	t.Helper()
	block, err := matrixfree.NewBlock(m, nil)
	if err != nil || matrixfree.NewCone(block, be.Info(), 1) == nil {
		t.Fatalf("the cone is not factored (%v)", err)
	}
}

// affordable leaves out cases that would only cost OpenCL another program: the gpu layout has one for each
// length of line, and the conformance suite has the longest, in both precisions.
func affordable(be backend.Backend, name string, joseph bool) bool {
	long := name == "two bands" && joseph || name == "coarse voxels"
	return compiles(be) && !(long && be.Info().Layout == "gpu")
}

func TestFactoredConeEqualsTheStoredMatrix(t *testing.T) {
	eachBackend(t, func(t *testing.T, be backend.Backend) {
		for name, text := range cones {
			for _, model := range []string{"line", "joseph", "wide"} {
				p := cone(t, model, text)
				if model == "wide" && !p.Wide() || !affordable(be, name, model != "line") {
					continue
				}
				t.Run(name+", "+model, func(t *testing.T) {
					factored(t, p, be)
					compare(t, be, p, backend.Plain, 1)
					if be.Info().Backend == "go" || name == "level rays on borders" && compiles(be) {
						compare(t, be, p, backend.Squared, 1)
					}
					if be.Info().Backend == "go" {
						compare(t, be, p, backend.Pattern, 1)
					}
				})
			}
		}
	})
}

// Methods divide by a ray's sum, so the back product must not spread much more of a ray than the forward one found.
// These round numbers let whole rows of rays touch the grid's upper or lower edge.
func TestARayThatGrazesTheGridDoesNotBlowUp(t *testing.T) {
	eachBackend(t, func(t *testing.T, be backend.Backend) {
		if be.Info().Layout == "gpu" || !compiles(be) { // it would compile a program for each height
			return
		}
		for model, margin := range map[string]int{"line": 0, "joseph": 1} {
			for height := 14; height <= 238; height += 28 {
				p := scan(t, fmt.Sprintf("{beam: cone, source_to_axis: 360, source_to_detector: 360, model: %s, degrees: [0], detector: "+
					"{columns: 24, rows: 281, center: 11.3}, volume: {size: [%d, %d, 22], spacing: 1}}", model, height-margin, 90+margin))
				factored(t, p, be)
				rows, cols := p.Dims()
				op, x, y := open(t, be, p, 1), be.NewVector(cols, 1), be.NewVector(rows, 1)
				be.Map(expr.Set(x, expr.One))
				op.Forward(backend.Plain, x, expr.Set(y, expr.If(expr.Product, expr.Div(expr.One, expr.Product), expr.Zero)))
				op.Back(backend.Plain, y, expr.Set(x, expr.Product))
				// A cell takes at most the whole of each ray, and only those of one row and two columns can graze it.
				if most := slices.Max((&conformance.Check{Backend: be}).Read(x)); !(most < 3) {
					t.Errorf("%s, %d slices: a cell takes %.3g rays (%v)", model, height, most, be.Wait())
				}
			}
		}
	})
}

// smearOf is a Smear's back product, from its definition.
func smearOf(s *matrixfree.Smear, y []float64) []float64 {
	block, _ := matrixfree.NewBlock(s, nil)
	_, cells := s.Dims()
	x := make([]float64, cells)
	for cell := range x {
		var at projector.Vec
		for a, stride := range s.Strides() {
			at[a] = float64(cell/stride%s.Size[a]) - float64(s.Size[a]-1)/2
		}
		for view := range s.Views {
			c, r, w := block.Maps[view].At(at[0], at[1], at[2])
			c, r = min(max(c/w+s.Column0, 0), float64(s.Columns-1)), min(max(r/w+s.Row0, 0), float64(s.Rows-1))
			left, low := min(int(c), s.Columns-2), min(int(r), s.Rows-2)
			p, a, b := y[(view*s.Rows+low)*s.Columns+left:], c-float64(left), r-float64(low)
			x[cell] += ((1-b)*((1-a)*p[0]+a*p[1]) + b*((1-a)*p[s.Columns]+a*p[s.Columns+1])) / (w * w)
		}
	}
	return x
}

func TestFactoredSmear(t *testing.T) {
	eachBackend(t, func(t *testing.T, be backend.Backend) {
		if !compiles(be) {
			return
		}
		c := &conformance.Check{Backend: be, Random: rand.New(rand.NewPCG(3, 3))}
		for name, text := range cones {
			if !affordable(be, name, true) {
				continue
			}
			s := matrixfree.NewSmear(cone(t, "wide", text))
			factored(t, s, be)
			rows, cols := s.Dims()
			op, y := open(t, be, s, 1), c.Numbers(rows, -1, 2)
			vx, vy := c.Vector(c.Numbers(cols, 5, 6), 1), c.Vector(y, 1)
			op.Back(backend.Plain, vy, expr.Set(vx, expr.Product))
			op.Back(backend.Plain, vy, matrixfree.AddTo(vx))
			op.Back(backend.Plain, vy, expr.Set(vx, expr.Sub(vx, expr.Product)))
			if e := metrics.RelativeNorm(c.Read(vx), smearOf(s, y)); !(e <= max(100*be.Info().Epsilon(), 1e-12)) {
				t.Errorf("%s: off by %.2g (%v)", name, e, be.Wait())
			}
		}
	})
}

// The vectors are cut within a slice and within a view.
func TestFactoredConeOverSeveralBuffers(t *testing.T) {
	p := cone(t, "line", "degrees: 0:360:23, detector: {columns: 17, rows: 22, spacing: 2}, volume: {size: [21, 20, 23]}")
	for _, layout := range []string{"cpu", "gpu"} {
		be, err := device.New(cltest.Device(t), device.Config{Layout: layout, MaxBuffer: conformance.SplitBuffer})
		if err != nil {
			t.Fatal(err)
		}
		defer be.Close()
		factored(t, p, be)
		compare(t, be, p, backend.Plain, 1)
	}
}

func TestEstimateHoldsWhatAConeInBlocksTakes(t *testing.T) {
	p := cone(t, "wide", "degrees: 0:360:40, detector: {columns: 12, rows: 9, spacing: 3, row_spacing: 5}, volume: {size: "+
		"[24, 40, 18], spacing: 1}")
	for _, layout := range []string{"go", "cpu", "gpu"} {
		be := backendtest.Open(t, layout, false)
		rays, cells := p.Dims()
		x, y := be.NewVector(cells, 1), be.NewVector(rays/2, 1)
		before := be.Info().Used
		for half := range 2 {
			rows := make([]int, rays/2)
			for i := range rows {
				rows[i] = half*len(rows) + i
			}
			op, err := be.NewOperator(p, rows, backend.Options{MatrixFree: true})
			if err != nil {
				t.Fatal(err)
			}
			op.Forward(backend.Plain, x, expr.Set(y, expr.Product))
			op.Back(backend.Plain, y, expr.Set(x, expr.Product))
		}
		if took, want := be.Info().Peak-before, matrixfree.Estimate(p, be.Info(), 1).Bytes; took > want || took < want/2 {
			t.Errorf("%s: the operators took %d bytes, and %d were expected (%v)", layout, took, want, be.Wait())
		}
	}
}

// cutOut returns the scan of some of a cone's slices by some of its rows.
func cutOut(t *testing.T, g geometry.Geometry, slices, rows [2]int) *projector.Projector {
	nz, ny, nx := g.Grid()
	middle := g.Volume.Middle()
	middle[2] += float64(slices[0]+slices[1]-nz) / 2 * g.Volume.SliceSpacing
	g.Volume.Size, g.Volume.Center = []int{slices[1] - slices[0], ny, nx}, middle[:]
	g.Detector.Rows, g.Detector.CenterRow = rows[1]-rows[0], new(*g.Detector.CenterRow-float64(rows[0]))
	p, err := projector.New(g)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestSlabsAndBandsAddUpToTheWhole(t *testing.T) {
	// The middle row runs along the border between two slabs.
	const text = "degrees: 0:360:6, detector: {columns: 9, rows: 13, spacing: 0.9, row_spacing: 1.1}, volume: {size: " +
		"[20, 11, 12], spacing: 0.3}"
	eachBackend(t, func(t *testing.T, be backend.Backend) {
		if !compiles(be) {
			return
		}
		c := &conformance.Check{Backend: be, Random: rand.New(rand.NewPCG(5, 5))}
		products := func(p *projector.Projector, x, y []float64) (ax, aty []float64) {
			factored(t, p, be)
			op, vx, vy, outX, outY := open(t, be, p, 1), c.Vector(x, 1), c.Vector(y, 1), c.Vector(x, 1), c.Vector(y, 1)
			op.Forward(backend.Plain, vx, expr.Set(outY, expr.Product))
			op.Back(backend.Plain, vy, expr.Set(outX, expr.Product))
			return c.Read(outY), c.Read(outX)
		}
		for _, model := range []string{"line", "joseph", "wide"} {
			whole := cone(t, model, text)
			rays, cells := whole.Dims()
			slice, columns := whole.Size[0]*whole.Size[1], whole.Columns
			x, y := c.Numbers(cells, -1, 2), c.Numbers(rays, -1, 2)
			ax, aty := make([]float64, rays), make([]float64, cells)
			for _, slab := range [][2]int{{0, 7}, {7, 10}, {10, 11}, {11, 20}} {
				for _, band := range [][2]int{{0, 2}, {2, 3}, {3, 13}} {
					var part []float64
					for view := range slices.Chunk(y, whole.RaysPerView()) {
						part = append(part, view[band[0]*columns:band[1]*columns]...)
					}
					p := cutOut(t, whole.Geometry(), slab, band)
					forward, back := products(p, x[slab[0]*slice:slab[1]*slice], part)
					for i, v := range forward {
						ax[i/p.RaysPerView()*whole.RaysPerView()+band[0]*columns+i%p.RaysPerView()] += v
					}
					for j, v := range back {
						aty[slab[0]*slice+j] += v
					}
				}
			}
			wantAx, wantAty := products(whole, x, y)
			forward, back := metrics.RelativeNorm(ax, wantAx), metrics.RelativeNorm(aty, wantAty)
			if limit := max(20*be.Info().Epsilon(), 1e-13); !(forward <= limit && back <= limit) {
				t.Errorf("%s: the sums are off by %.2g and %.2g (%v)", model, forward, back, be.Wait())
			}
		}
	})
}

// A chord is rounded by about 1e-7 of the source's distance in cells, so the sources are near.
func TestRandomCones(t *testing.T) {
	for _, layout := range []string{"go", "cpu"} {
		be, random := backendtest.Open(t, layout, false), rand.New(rand.NewPCG(11, 11))
		among := func(values ...float64) float64 { return values[random.IntN(len(values))] }
		for range 150 {
			rows, source := 1+random.IntN(40), among(12, 30, 50)
			text := fmt.Sprintf("{beam: cone, model: %s, degrees: [%g, %g], source_to_axis: %g, source_to_detector: %g, "+
				"detector: {columns: %d, rows: %d, spacing: %g, row_spacing: %g, center_row: %g}, "+
				"volume: {size: [%d, %d, %d], spacing: 1, slice_spacing: %g, center: [%g, 0, %g]}}",
				[]string{"line", "line", "joseph", "wide"}[random.IntN(4)], among(0, 45, 90, 0.01), 360*random.Float64(), source, source,
				2+random.IntN(7), rows, among(0.3, 1, 1.7), among(0.1, 0.5, 1, 1, 3), float64(random.IntN(rows))+among(0, 0, 0.5, 0.01, -0.3, 9),
				1+random.IntN(30), 1+random.IntN(9), 1+random.IntN(9), among(0.7, 1, 1, 2), among(0, 0.4), among(0, 0, 0.5, -2.3))
			p := scan(t, text)
			compare(t, be, p, backend.Plain, 1)
			compare(t, be, p, backend.Squared, 1)
			if t.Failed() {
				t.Fatal(layout, text)
			}
		}
	}
}
