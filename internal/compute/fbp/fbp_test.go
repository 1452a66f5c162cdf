package fbp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

func scan(t *testing.T, text string) *projector.Projector {
	t.Helper()
	g, err := geometry.Parse([]byte("{" + text + "}"))
	if err != nil {
		t.Fatal(err)
	}
	p, err := projector.New(g)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// bumps returns the exact projections and the samples of Gaussians, which are
// smooth enough for any fault in the weights to stand out from the sampling's error.
func bumps(p *projector.Projector) (projections, volume []float32) {
	g := p.Geometry()
	nz, ny, nx := g.Grid()
	unit := float64(nx) * g.Volume.Spacing / 64
	if g.Volume.Center != nil { // the grid is not the object's measure
		unit = 0.8
	}
	for _, b := range []struct{ x, y, z, sigma, height float64 }{{14, 5, 1, 3, 2}, {-8, -13, -1.5, 3.5, 1}, {-2, 4, 0, 6, 0.5}} {
		at, sigma := projector.Vec{b.x * unit, b.y * unit, b.z * unit}, b.sigma*unit
		if projections == nil {
			projections, volume = make([]float32, g.Views()*g.Detector.Rows*g.Detector.Columns), make([]float32, nz*ny*nx)
		}
		for i := range projections {
			line := i / g.Detector.Columns
			point, d := p.Ray(line/g.Detector.Rows, float64(line%g.Detector.Rows), float64(i%g.Detector.Columns))
			var along, square float64
			for a := range 3 {
				along, square = along+(at[a]-point[a])*d[a], square+(at[a]-point[a])*(at[a]-point[a])
			}
			projections[i] += float32(b.height * sigma * math.Sqrt(2*math.Pi) * math.Exp((along*along-square)/(2*sigma*sigma)))
		}
		for a, middle := range g.Volume.Middle() {
			at[a] -= middle
		}
		for i := range volume {
			x, y := (float64(i%nx)-float64(nx-1)/2)*g.Volume.Spacing-at[0], (float64(ny-1)/2-float64(i/nx%ny))*g.Volume.Spacing-at[1]
			z := (float64(i/nx/ny)-float64(nz-1)/2)*g.Volume.SliceSpacing - at[2]
			volume[i] += float32(b.height * math.Exp(-(x*x+y*y+z*z)/(2*sigma*sigma)))
		}
	}
	return projections, volume
}

func reconstruct(t *testing.T, be backend.Backend, p *projector.Projector, o Options, data []float32, cells int) ([]float32, []string) {
	t.Helper()
	r, err := New(be, p, o)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	volume := make([]float32, cells)
	if err := r.Reconstruct(t.Context(), data, volume); err != nil {
		t.Fatal(err)
	}
	return volume, r.Warnings()
}

func randomAngles(count int, span float64) string {
	random, list := rand.New(rand.NewPCG(1, 2)), make([]string, count)
	for i := range list {
		list[i] = fmt.Sprint(random.Float64() * span)
	}
	return "degrees: [" + strings.Join(list, ",") + "]"
}

const (
	parallelBeam = "detector: {columns: 64, spacing: 0.3}, "
	fanBeam      = "beam: fan, source_to_axis: 90, source_to_detector: 135, volume: {size: 64}, "
	coneBeam     = "beam: cone, source_to_axis: 200, source_to_detector: 300, volume: {size: [7, 64, 64], spacing: 0.8}, "
)

func TestEveryScanGivesTheRightValues(t *testing.T) {
	be := backendtest.Open(t, "go", false)
	for name, text := range map[string]string{
		"half turn":               parallelBeam + "degrees: 0:180:120",
		"half turn with its end":  parallelBeam + "degrees: {start: -90, step: 1.5, count: 121}",
		"backwards":               parallelBeam + "degrees: 200:-40:160",
		"three turns":             parallelBeam + "degrees: 0:1080:540",
		"irregular":               parallelBeam + randomAngles(300, 180),
		"coarser grid":            parallelBeam + "degrees: 0:180:120, volume: {size: [24, 32], spacing: 0.6}",
		"off centre":              "degrees: 0:180:120, detector: {columns: 75, center: 33.3}, volume: {size: 64}",
		"axis near the edge":      "degrees: 0:360:240, detector: {columns: 44, center: 9.2}, volume: {size: 64}",
		"fan":                     fanBeam + "degrees: 0:360:240, detector: {columns: 70}",
		"short fan":               fanBeam + "degrees: 30:245:215, detector: {columns: 70, center: 35.1}",
		"three quarters of a fan": fanBeam + "degrees: 300:20:200, detector: {columns: 70}",
		"half fan":                fanBeam + "degrees: 0:360:300, detector: {columns: 48, center: 36.6}",
		"irregular fan":           fanBeam + randomAngles(600, 360) + ", detector: {columns: 70}",
		"cone": coneBeam + "degrees: 0:360:150, " +
			"detector: {columns: 110, rows: 18, spacing: 0.75, center: 53.8, center_row: 9.2}",
		"region of a fan": "beam: fan, source_to_axis: 90, source_to_detector: 135, degrees: 0:360:240, " +
			"detector: {columns: 130, spacing: 0.8}, volume: {size: [9, 12], center: [10, 3]}",
		"moved, wide grid": "degrees: 0:180:200, detector: {columns: 90, spacing: 0.6}, volume: {size: [150, 130], center: [-12, 7.3]}",
		"region of a cone": "beam: cone, source_to_axis: 200, source_to_detector: 300, degrees: 0:360:150, " +
			"detector: {columns: 110, rows: 30, spacing: 0.75}, volume: {size: [4, 10, 9], center: [-6, -9, -2]}",
		"short, tilted cone": coneBeam + "degrees: 0:200:140, detector: {columns: 170, rows: 40, spacing: 0.5, row_spacing: 0.45, tilt: 5}",
	} {
		t.Run(name, func(t *testing.T) {
			p := scan(t, text)
			projections, want := bumps(p)
			got, warnings := reconstruct(t, be, p, Options{}, projections, len(want))
			if e := metrics.RelativeNorm(got, want); !(e < 0.015) || warnings != nil {
				t.Errorf("the image is off by %.3g, with the warnings %q", e, warnings)
			}
		})
	}
}

func TestBackendsAndBatchesAgree(t *testing.T) {
	for _, text := range []string{
		fanBeam + "degrees: 0:360:41, detector: {columns: 70, rows: 7}",
		coneBeam + "degrees: 0:360:41, detector: {columns: 68, rows: 12}",
	} {
		p := scan(t, text)
		projections, truth := bumps(p)
		want, _ := reconstruct(t, backendtest.Open(t, "go", true), p, Options{}, projections, len(truth))
		for _, layout := range []string{"go", "cpu", "gpu"} {
			got, _ := reconstruct(t, backendtest.Open(t, layout, false), p, Options{Width: 4}, projections, len(truth))
			if e := metrics.RelativeNorm(got, want); !(e < 1e-5) {
				t.Errorf("%s on %s is off by %.3g", p.Geometry().Beam, layout, e)
			}
		}
	}
}

func TestFiltersKeepTheLevelAndLowerTheNoiseInOrder(t *testing.T) {
	be, p := backendtest.Open(t, "go", false), scan(t, parallelBeam+"degrees: 0:180:120")
	projections, truth := bumps(p)
	random, noise := rand.New(rand.NewPCG(3, 4)), make([]float32, len(projections))
	for i := range noise {
		noise[i] = float32(random.NormFloat64())
	}
	sum := func(v []float32, power float64) (total float64) {
		for _, x := range v {
			total += math.Pow(float64(x), power)
		}
		return total
	}
	var options []Options
	for _, name := range Filters() {
		options = append(options, Options{Filter: name})
	}
	last := math.Inf(1)
	for _, o := range append(options, Options{Filter: "Parzen", Cutoff: 0.7}) {
		image, _ := reconstruct(t, be, p, o, projections, len(truth))
		grain, _ := reconstruct(t, be, p, o, noise, len(truth))
		if level := sum(image, 1) / sum(truth, 1); math.Abs(level-1) > 0.002 || sum(grain, 2) >= last {
			t.Errorf("%+v: the level is %.4f, and the noise %.4g after %.4g", o, level, sum(grain, 2), last)
		}
		last = sum(grain, 2)
	}
}

func TestIncompleteScansWarn(t *testing.T) {
	for text, want := range map[string]string{
		parallelBeam + "degrees: 0:90:60":                                  "cover 90 degrees",
		fanBeam + "degrees: 0:180:90, detector: {columns: 70}":             "needs 208.7",
		"degrees: 0:180:90, detector: {columns: 64, center: 9}":            "without a full turn",
		"degrees: 0:360:90, detector: {columns: 64, center: -2}":           "beyond the detector's edge",
		"degrees: 0:360:90, detector: {columns: 64, center: 3.2}":          "may draw a ring",
		parallelBeam + "degrees: [0,2,4,6,8,10,12,90,92,94,96,98,100,102]": "cover 28 degrees",
	} {
		p := scan(t, text)
		projections, truth := bumps(p)
		got, warnings := reconstruct(t, backendtest.Open(t, "go", false), p, Options{}, projections, len(truth))
		if !strings.Contains(strings.Join(warnings, "\n"), want) || slices.ContainsFunc(got, func(v float32) bool { return v-v != 0 }) {
			t.Errorf("%s: the warnings are %q, not %q, or the image is not finite", text, warnings, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	be, p := fallback.New(fallback.Config{}), scan(t, "degrees: [0], detector: {columns: 1}")
	defer be.Close()
	for _, o := range []Options{{Filter: "gauss"}, {Cutoff: 2}, {Cutoff: math.NaN()}} {
		if _, err := New(be, p, o); !usage.Is(err) {
			t.Errorf("%+v: got %v, want a usage error", o, err)
		}
	}
	if _, err := New(be, scan(t, "vectors: [[0,-9,0,9,1,0]], detector: {columns: 4}"), Options{}); !usage.Is(err) {
		t.Errorf("vectors: got %v, want a usage error", err)
	}
	r, err := New(be, p, Options{})
	if err != nil {
		t.Fatal(err)
	}
	if r.Reconstruct(t.Context(), make([]float32, 2), make([]float32, 1)) == nil {
		t.Error("data of the wrong size were taken")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := r.Reconstruct(ctx, make([]float32, 1), make([]float32, 1)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v after cancelling", err)
	}
}

// cylinder returns the exact projections of a rod of attenuation 1 on the axis.
func cylinder(p *projector.Projector, radius float64) []float32 {
	d := p.Geometry().Detector
	projections := make([]float32, len(p.Views)*d.Rows*d.Columns)
	for i := range projections {
		point, along := p.Ray(i/d.Columns/d.Rows, float64(i/d.Columns%d.Rows), float64(i%d.Columns))
		level := math.Hypot(along[0], along[1])
		miss := (point[0]*along[1] - point[1]*along[0]) / level
		projections[i] = float32(2 * math.Sqrt(max(radius*radius-miss*miss, 0)) / level)
	}
	return projections
}

// worstMiss returns the greatest distance from 1 of the cells of a volume.
func worstMiss(volume []float32) float64 {
	return float64(max(slices.Max(volume)-1, 1-slices.Min(volume)))
}

func TestHalfFansHaveNoRing(t *testing.T) {
	const source = "source_to_axis: 300, source_to_detector: 300, "
	for _, text := range []string{
		"detector: {columns: 150, center: 14.25}, volume: {size: 48}",
		"detector: {columns: 150, center: 130.8}, volume: {size: 48}",
		"beam: fan, " + source + "detector: {columns: 150, center: 12.7}, volume: {size: 48}",
		"beam: cone, " + source + "detector: {columns: 150, rows: 4, center_row: -20, center: 134.2}, " +
			"volume: {size: [1, 48, 48], center: [0, 0, 21]}",
	} {
		p := scan(t, "degrees: 0:360:200, "+text)
		got, warnings := reconstruct(t, backendtest.Open(t, "go", false), p, Options{}, cylinder(p, 110), 48*48)
		if miss := worstMiss(got); !(miss < 0.005) || warnings != nil {
			t.Errorf("%s: the rod is off by %.3g, with the warnings %q", text, miss, warnings)
		}
	}
}

func TestAFadeAsWideAsTheObjectFlattensAnInteriorScan(t *testing.T) {
	be, p := backendtest.Open(t, "go", false), scan(t, "degrees: 0:180:90, detector: {columns: 64}, volume: {size: 40}")
	short, _ := reconstruct(t, be, p, Options{}, cylinder(p, 64), 40*40)
	long, _ := reconstruct(t, be, p, Options{Fade: 48}, cylinder(p, 64), 40*40)
	if !(worstMiss(long) < 0.1 && worstMiss(short) > 5*worstMiss(long)) {
		t.Errorf("the rod is off by %.3g with the usual fade, and by %.3g with the long one", worstMiss(short), worstMiss(long))
	}
}

func randomNumbers(n int) []float32 {
	random, numbers := rand.New(rand.NewPCG(5, uint64(n))), make([]float32, n)
	for i := range numbers {
		numbers[i] = float32(random.NormFloat64())
	}
	return numbers
}

func TestSlabsFromTheirBandsEqualOnePiece(t *testing.T) {
	const cone = "beam: cone, source_to_axis: 60, source_to_detector: 90, "
	for _, c := range []struct {
		layout, text string
		tallest      int // band
	}{
		{"go", "degrees: 0:360:37, detector: {columns: 21, rows: 40}", 20},
		{"go", "degrees: 0:360:9, detector: {columns: 9, rows: 1}, volume: {size: [7, 5, 5]}", 1},
		{"go", "degrees: 0:230:70, detector: {columns: 21, rows: 40, center_row: 3.3}, volume: {size: [50, 9, 12], center: [2, -1, 9]}",
			20},
		{"gpu", "degrees: 0:360:37, detector: {columns: 21, rows: 40, row_spacing: 0.8, center: 6.2, tilt: -7}", 26},
	} {
		p, be := scan(t, cone+c.text), backendtest.Open(t, c.layout, false)
		nz, ny, nx := p.Grid()
		projections := randomNumbers(len(p.Views) * p.RaysPerView())
		want, _ := reconstruct(t, backendtest.Open(t, "go", true), p, Options{}, projections, nz*ny*nx)
		r, err := New(be, p, Options{})
		if err != nil {
			t.Fatal(err)
		}
		got := make([]float32, len(want))
		for first, count := 0, 1; first < nz; first, count = first+count, min(count%6+1, nz-first-count) {
			firstRow, rows := Band(p, first, count)
			if firstRow < 0 || rows < 1 || rows > c.tallest || firstRow+rows > p.Rows {
				t.Fatalf("%s: %d slices from %d see %d rows from %d", c.text, count, first, rows, firstRow)
			}
			read := func(from, end int, to []float32) error {
				for view := from; view < end; view++ {
					to = to[copy(to, projections[(view*p.Rows+firstRow)*p.Columns:][:rows*p.Columns]):]
				}
				return nil
			}
			if err := r.Slab(t.Context(), first, count, read, got[first*ny*nx:][:count*ny*nx]); err != nil {
				t.Fatal(err)
			}
		}
		if e := metrics.RelativeNorm(got, want); !(e < 1e-5) {
			t.Errorf("%s: the slabs are off by %.3g", c.text, e)
		}
		broken := errors.New("the disk is gone")
		if err := r.Slab(t.Context(), 0, 1, func(int, int, []float32) error { return broken }, got[:ny*nx]); !errors.Is(err, broken) {
			t.Errorf("got %v from a source that fails", err)
		}
	}
}

func TestSlicesOfAStackDoNotTouch(t *testing.T) {
	be, p := backendtest.Open(t, "go", false), scan(t, "degrees: 0:180:21, detector: {columns: 20, rows: 19}")
	projections := randomNumbers(21 * 19 * 20)
	for view := range 21 {
		clear(projections[(view*19+9)*20:][:20])
	}
	for _, width := range []int{1, 2, 16} {
		got, _ := reconstruct(t, be, p, Options{Width: width}, projections, 19*400)
		if empty := got[9*400:][:400]; slices.Max(empty) != 0 || slices.Min(empty) != 0 || got[18*400] == 0 {
			t.Errorf("in batches of %d, an empty slice is not empty, or the last one is", width)
		}
	}
}

func TestMemoryIsEstimatedTruly(t *testing.T) {
	for _, layout := range []string{"go", "cpu", "gpu"} {
		for text, count := range map[string]int{
			"beam: cone, source_to_axis: 200, source_to_detector: 300, degrees: 0:360:40, detector: {columns: 96, rows: 96}": 32,
			"degrees: 0:180:40, detector: {columns: 200, rows: 4}":                                                           4,
		} {
			be, p := backendtest.Open(t, layout, false), scan(t, text)
			r, err := New(be, p, Options{Width: count})
			if err != nil {
				t.Fatal(err)
			}
			err = r.Slab(t.Context(), 0, count, func(int, int, []float32) error { return nil }, make([]float32, count*p.Size[0]*p.Size[1]))
			estimate, _ := SlabBytes(p, be.Info(), 0, count)
			if ratio := float64(estimate) / float64(be.Info().Peak); err != nil || ratio < 0.99 || ratio > 1.1 {
				t.Errorf("%s on %s: the estimate is %.3f of the peak; %v", p.Geometry().Beam, layout, ratio, err)
			}
		}
	}
}
