package reconstruct

import (
	"math"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
)

func TestFittedMaskLiesOnTheObject(t *testing.T) {
	g := geometry.Geometry{Volume: geometry.Volume{Size: []int{40, 48}, Spacing: 0.5, Center: []float64{1, -2}}}
	g.Detector = geometry.Detector{Columns: 64, Spacing: 0.5}
	for v := range 30 {
		g.Degrees = append(g.Degrees, 2*float64(v))
	}
	disc := phantom.Phantom{{Density: 0.1, Center: [3]float64{3, -4}, Axes: [3]float64{6, 6, math.Inf(1)}}}
	data, err := phantom.Project[float64](disc, g)
	if err != nil {
		t.Fatal(err)
	}
	job := Job{Projections: &array.Array{Shape: []int{30, 64}, Data: data}, Geometry: g}
	job.Settings.Method, job.Lists.VolumeMask = FBP, FittedMask
	var o run.Options
	o.Devices.Backend = "go"
	report, err := Run(t.Context(), job, o)
	if err != nil {
		t.Fatal(err)
	}
	for i, x := range report.Values.Data {
		from := math.Hypot(1+0.5*(float64(i%48)-23.5)-3, -2-0.5*(float64(i/48)-19.5)+4)
		if from < 6 && x == 0 || from > 7 && x != 0 {
			t.Fatalf("a cell %.1f from the disc's middle is %g, with the mask %+v", from, x, report.Cylinder)
		}
	}
}
