package reconstruct

import (
	"math"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// fanOfVectors has a magnification of 2, and a detector that is so many columns off its axis.
func fanOfVectors(offset float64) geometry.Geometry {
	g := geometry.Geometry{Detector: geometry.Detector{Columns: 96}, Volume: geometry.Volume{Size: []int{96, 96}, Spacing: 1}}
	for _, degrees := range evenViews(160, 360) {
		sin, cos := math.Sincos(degrees * math.Pi / 180)
		g.Vectors = append(g.Vectors, []float64{300 * sin, -300 * cos, -300*sin + 2*offset*cos, 300*cos + 2*offset*sin, 2 * cos, 2 * sin})
	}
	return g
}

func TestAMisfitWarnsWhereTheCheckCannotRun(t *testing.T) {
	for _, c := range []struct {
		name              string
		offset            float64
		outliers, noCheck bool
		want              bool
	}{
		{name: "right"},
		{name: "with outliers", outliers: true},
		{name: "off its axis", offset: 4, want: true},
		{name: "not to be checked", offset: 4, noCheck: true},
	} {
		job := scanOf(t, sample(38, rod, 0), fanOfVectors(c.offset))
		job.Geometry, job.Read.NoCheck = fanOfVectors(0), c.noCheck
		data := job.Projections.(*array.Array).Data
		for i := 5; c.outliers && i < len(data); i += 211 {
			data[i] += 3
		}
		r := mustRun(t, job, onGo)
		if warned(r, "does not explain") != c.want || c.outliers && errorOf(r, sample(38, rod, 0)) > 0.05 {
			t.Errorf("%s: off by %.3f, with %v and %q", c.name, errorOf(r, sample(38, rod, 0)), r.Fit, r.Warnings)
		}
	}
}

func TestASampleThatMovesDrawsAWarning(t *testing.T) {
	testenv.Long(t)
	g := geometry.Geometry{Degrees: evenViews(200, 180), Detector: geometry.Detector{Columns: 160, AutoCenter: true}}
	moved := sample(60, rod, 0)
	for i := range moved {
		moved[i].Center[0] += 5
		moved[i].Center[1] += 4
	}
	job := scanOf(t, sample(60, rod, 0), g)
	data := job.Projections.(*array.Array).Data
	copy(data[len(data)/2:], scanOf(t, moved, g).Projections.(*array.Array).Data[len(data)/2:])
	if r := mustRun(t, job, onGo); !warned(r, "--align") {
		t.Errorf("%v and %q", r.Fit, r.Warnings)
	}
}

func TestOnlyOtherMethodsWarnOfOutliers(t *testing.T) {
	job := scanOf(t, sample(38, rod, 0), geometry.Geometry{Degrees: evenViews(160, 180), Detector: geometry.Detector{Columns: 96}})
	data := job.Projections.(*array.Array).Data
	for i := 5; i < len(data); i += 211 {
		data[i] += 3
	}
	if r := mustRun(t, job, onGo); len(r.Warnings) > 0 || r.Fit.Ratio > 1.5 {
		t.Errorf("the default: %v and %q", r.Fit, r.Warnings)
	}
	job.Settings.Method = FBP
	if r := mustRun(t, job, onGo); !warned(r, "outliers") || len(r.Warnings) > 1 {
		t.Errorf("fbp: %q", r.Warnings)
	}
}

func TestADensePinIsNoOutlierWithoutAStart(t *testing.T) {
	object := append(sample(38, rod, 0), phantom.Ellipsoid{Density: 1, Center: [3]float64{14, 9, 0}, Axes: [3]float64{2.5, 2.5, rod}})
	if r := mustRun(t, scanOf(t, object, fanOfVectors(0)), onGo); errorOf(r, object) > 0.15 {
		t.Errorf("off by %.3f", errorOf(r, object))
	}
}
