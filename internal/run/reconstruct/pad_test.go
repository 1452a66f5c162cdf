package reconstruct

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

func TestAHelicalScansGridHoldsTheObjectOrWarns(t *testing.T) {
	helix := geometry.Geometry{Detector: geometry.Detector{Rows: 6, Columns: 24}}
	for view := range 41 {
		sin, cos := math.Sincos(0.4 * float64(view))
		z := float64(view-20) * 0.45
		helix.Vectors = append(helix.Vectors, []float64{100 * sin, -100 * cos, z, -100 * sin, 100 * cos, z, 2 * cos, 2 * sin, 0, 0, 0, 2})
	}
	g, err := helix.Resolve(nil, nil)
	if err != nil || !slices.Equal(g.Volume.Size, []int{24, 24, 24}) {
		t.Fatalf("the default grid is %v (%v)", g.Volume.Size, err)
	}
	data, err := phantom.Project[float64](phantom.SheppLogan(phantom.GridOf(g)), g)
	if err != nil {
		t.Fatal(err)
	}
	o := onGo
	o.DryRun = true
	for size, want := range map[[3]int]bool{{24, 24, 24}: false, {8, 24, 24}: true, {24, 12, 12}: true} {
		helix.Volume.Size = size[:]
		r, err := Run(t.Context(), Job{Projections: &array.Array{Shape: g.ProjectionShape(), Data: data}, Geometry: helix}.by("sirt"), o)
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Contains(strings.Join(r.Warnings, " "), "beyond the grid"); got != want {
			t.Errorf("a grid of %v has the warnings %q", size, r.Warnings)
		}
	}
}

func TestAVectorScanThatItsDetectorCutsOffWarns(t *testing.T) {
	for columns, want := range map[int]bool{48: false, 20: true} {
		circle := geometry.Geometry{Detector: geometry.Detector{Columns: columns}}
		for view := range 30 {
			sin, cos := math.Sincos(0.21 * float64(view))
			circle.Vectors = append(circle.Vectors, []float64{100 * sin, -100 * cos, -100 * sin, 100 * cos, 2 * cos, 2 * sin})
		}
		g, err := circle.Resolve(nil, []int{40, 40})
		if err != nil {
			t.Fatal(err)
		}
		data, err := phantom.Project[float64](phantom.SheppLogan(phantom.GridOf(g)), g)
		if err != nil {
			t.Fatal(err)
		}
		o := onGo
		o.DryRun = true
		r, err := Run(t.Context(), Job{Projections: &array.Array{Shape: g.ProjectionShape(), Data: data}, Geometry: circle}.by("sirt"), o)
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Contains(strings.Join(r.Warnings, " "), "beyond the grid"); got != want {
			t.Errorf("%d columns give the warnings %q", columns, r.Warnings)
		}
	}
}
