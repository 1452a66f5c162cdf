package slab

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

func TestMain(m *testing.M) { testenv.Seeded(m, 100) }

func counting(n int) []float64 { return floats.Span(make([]float64, n+1), 0, float64(n))[:n] }

func TestASlabsSlicesAreThoseOfTheArray(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shape := rapid.SliceOfN(rapid.IntRange(1, 5), 1, 3).Draw(t, "shape")
		l := Layout{shape, rapid.IntRange(OneSlice, len(shape)-1).Draw(t, "axis")}
		first := rapid.IntRange(0, l.Slices()-1).Draw(t, "first")
		count := rapid.IntRange(1, l.Slices()-first).Draw(t, "count")
		whole := &array.Array{Shape: shape, Data: counting(array.Len(shape))}
		slab, copied := NewNumbers(count*l.Size(), false), NewNumbers(count*l.Size(), false)
		if err := slab.Read(whole, l.Box(first, count)); err != nil {
			t.Fatal(err)
		}
		at := rapid.IntRange(0, l.Size()-1).Draw(t, "at")
		for slice := range count {
			want, got := make([]float64, l.Size()), make([]float64, l.Size()-at)
			whole.ReadFloat64(l.Box(first+slice, 1), want)
			if l.Source(slab)(slice, at, got); !slices.Equal(got, want[at:]) {
				t.Fatalf("slice %d is %v, want %v", slice, got, want[at:])
			}
		}
		if CopySlices(l.Sink(copied), l.Source(slab), count, l.Size()); !slices.Equal(copied.Single, slab.Single) {
			t.Fatalf("copied %v, want %v", copied.Single, slab.Single)
		}
	})
}
