package run

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/solvers"
)

func TestMain(m *testing.M) { testenv.Seeded(m, 100) }

func counting(n int) []float64 { return floats.Span(make([]float64, n+1), 0, float64(n))[:n] }

func TestASlabsSlicesAreThoseOfTheArray(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shape := rapid.SliceOfN(rapid.IntRange(1, 5), 1, 3).Draw(t, "shape")
		l := layout{shape, rapid.IntRange(oneSlice, len(shape)-1).Draw(t, "axis")}
		first := rapid.IntRange(0, l.slices()-1).Draw(t, "first")
		count := rapid.IntRange(1, l.slices()-first).Draw(t, "count")
		whole := &array.Array{Shape: shape, Data: counting(array.Len(shape))}
		slab, copied := newNumbers(count*l.size(), false), newNumbers(count*l.size(), false)
		if err := slab.read(whole, l.box(first, count)); err != nil {
			t.Fatal(err)
		}
		at := rapid.IntRange(0, l.size()-1).Draw(t, "at")
		for slice := range count {
			want, got := make([]float64, l.size()), make([]float64, l.size()-at)
			whole.ReadFloat64(l.box(first+slice, 1), want)
			if l.source(slab)(slice, at, got); !slices.Equal(got, want[at:]) {
				t.Fatalf("slice %d is %v, want %v", slice, got, want[at:])
			}
		}
		if copySlices(l.sink(copied), l.source(slab), count, l.size()); !slices.Equal(copied.Single, slab.Single) {
			t.Fatalf("copied %v, want %v", copied.Single, slab.Single)
		}
	})
}

func TestCroppingUndoesPadding(t *testing.T) {
	g, err := geometry.Geometry{Beam: geometry.Cone, Degrees: []float64{0}, SourceToAxis: 50, SourceToDetector: 90}.Resolve(nil, []int{3, 4, 5})
	if err != nil {
		t.Fatal(err)
	}
	d, err := newGrid(g, [3]int{1, 2, 2})
	if err != nil {
		t.Fatal(err)
	}
	image := counting(3 * 4 * 5)
	wide := d.widenList(image)
	if len(wide) != 5*8*9 || wide[0] != image[0] || wide[len(wide)-1] != image[len(image)-1] {
		t.Fatalf("widened to %d values, from %g to %g", len(wide), wide[0], wide[len(wide)-1])
	}
	d.from = 1
	if got := d.finish(numbers{Double: wide}).Double; !slices.Equal(got, image[4*5:]) {
		t.Errorf("got %v", got)
	}
}

func TestAStoppedSliceKeepsItsResidual(t *testing.T) {
	results := []solvers.Result{{Residuals: []float64{0.5}}, {Residuals: []float64{1, 0.25}}}
	got := combine(results, []float64{3, 1}, func(r solvers.Result) []float64 { return r.Residuals })
	if want := []float64{math.Sqrt((0.75 + 1) / 4), math.Sqrt((0.75 + 0.0625) / 4)}; !floats.EqualApprox(got, want, 1e-15) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestParseCenters(t *testing.T) {
	for text, want := range map[string][]float64{"auto": nil, "3,1.5": {3, 1.5}, "1:2:0.5": {1, 1.5, 2}, "290:302": {290, 292, 294, 296, 298, 300, 302}} {
		if got, err := ParseCenters(text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "5:1", "1:", "1:2:0", "1:2:-1", "0:1000:1", "1:2:3:4", "a:b", "nan"} {
		if got, err := ParseCenters(text); err == nil {
			t.Errorf("%s: got %v, want an error", text, got)
		}
	}
}
