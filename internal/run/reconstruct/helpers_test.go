package reconstruct

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
)

// sample is an ellipsoid with an insert and a hole. An infinite height makes it a rod.
func sample(radius, height, lift float64) phantom.Phantom {
	part := func(density, x, y, r, h float64) phantom.Ellipsoid {
		return phantom.Ellipsoid{Density: density / radius, Center: [3]float64{x * radius, y * radius, lift},
			Axes: [3]float64{r * radius, 0.9 * r * radius, h}}
	}
	return phantom.Phantom{part(1, 0, 0, 1, height), part(0.8, -0.45, 0.3, 0.22, 0.6*height), part(-0.7, 0.1, -0.15, 0.17, 0.5*height)}
}

var rod = math.Inf(1)

func slice(views, columns int, turn float64) geometry.Geometry {
	return geometry.Geometry{Degrees: evenViews(views, turn), Detector: geometry.Detector{Columns: columns}}
}

// cone has a magnification of 2, and voxels of size 1.
func cone(views, rows, columns int) geometry.Geometry {
	return geometry.Geometry{Beam: geometry.Cone, Degrees: evenViews(views, 360), SourceToAxis: 110, SourceToDetector: 220,
		Detector: geometry.Detector{Rows: rows, Columns: columns, Spacing: 2}}
}

// scanOf returns the job that reconstructs an object's exact projections.
func scanOf(t *testing.T, object phantom.Phantom, g geometry.Geometry) Job {
	t.Helper()
	resolved, err := g.Resolve(nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	data, err := phantom.Project[float64](object, resolved)
	if err != nil {
		t.Fatal(err)
	}
	return Job{Projections: &array.Array{Shape: resolved.ProjectionShape(), Data: data}, Geometry: g}
}

func (job Job) by(method string) Job {
	job.Settings.Method = method
	return job
}

func mustRun(t *testing.T, job Job, o run.Options) *run.Report {
	t.Helper()
	r, err := Run(t.Context(), job, o)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func distance(got, want []float64) float64 {
	return floats.Distance(got, want, 2) / floats.Norm(want, 2)
}

// errorOf compares a result with the object, on the grid that the report states.
func errorOf(r *run.Report, object phantom.Phantom) float64 {
	return distance(r.Values.Data, phantom.Sample[float64](object, phantom.GridOf(*r.Geometry), 3))
}

func warned(r *run.Report, words string) bool {
	return strings.Contains(strings.Join(r.Warnings, "\n"), words)
}
