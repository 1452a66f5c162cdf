package grid

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/run/slab"
)

func counting(n int) []float64 { return floats.Span(make([]float64, n+1), 0, float64(n))[:n] }

func TestCroppingUndoesPadding(t *testing.T) {
	g, err := geometry.Geometry{Beam: geometry.Cone, Degrees: []float64{0}, SourceToAxis: 50, SourceToDetector: 90}.Resolve(nil,
		[]int{3, 4, 5})
	if err != nil {
		t.Fatal(err)
	}
	d, err := New(g, [3]int{1, 2, 2})
	if err != nil {
		t.Fatal(err)
	}
	image := counting(3 * 4 * 5)
	wide := d.WidenList(image)
	if len(wide) != 5*8*9 || wide[0] != image[0] || wide[len(wide)-1] != image[len(image)-1] {
		t.Fatalf("widened to %d values, from %g to %g", len(wide), wide[0], wide[len(wide)-1])
	}
	d.From = 1
	if got := d.Finish(slab.Numbers{Double: wide}).Double; !slices.Equal(got, image[4*5:]) {
		t.Errorf("got %v", got)
	}
}
