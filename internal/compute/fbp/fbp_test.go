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
		for i := range volume {
			x, y := (float64(i%nx)-float64(nx-1)/2)*g.Volume.Spacing-at[0], (float64(ny-1)/2-float64(i/nx%ny))*g.Volume.Spacing-at[1]
			z := (float64(i/nx/ny)-float64(nz-1)/2)*g.Volume.SliceSpacing - at[2]
			volume[i] += float32(b.height * math.Exp(-(x*x+y*y+z*z)/(2*sigma*sigma)))
		}
	}
	return projections, volume
}

func reconstruct(t *testing.T, be backend.Backend, p *projector.Projector, o Options, projections []float32, cells int) ([]float32, []string) {
	t.Helper()
	plan, err := New(be, p, o)
	if err != nil {
		t.Fatal(err)
	}
	defer plan.Close()
	volume := make([]float32, cells)
	if err := plan.Reconstruct(t.Context(), projections, volume); err != nil {
		t.Fatal(err)
	}
	return volume, plan.Warnings()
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
		"cone":                    coneBeam + "degrees: 0:360:150, detector: {columns: 110, rows: 18, spacing: 0.75, center: 53.8, center_row: 9.2}",
		"short, tilted cone":      coneBeam + "degrees: 0:200:140, detector: {columns: 170, rows: 40, spacing: 0.5, row_spacing: 0.45, tilt: 5}",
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
	for _, text := range []string{fanBeam + "degrees: 0:360:41, detector: {columns: 70, rows: 7}", coneBeam + "degrees: 0:360:41, detector: {columns: 68, rows: 12}"} {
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
	plan, err := New(be, p, Options{})
	if err != nil {
		t.Fatal(err)
	}
	if plan.Reconstruct(t.Context(), make([]float32, 2), make([]float32, 1)) == nil {
		t.Error("data of the wrong size were taken")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := plan.Reconstruct(ctx, make([]float32, 1), make([]float32, 1)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v after cancelling", err)
	}
}
