package array

import (
	"bytes"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"pgregory.net/rapid"
)

func TestMain(m *testing.M) { testenv.Seeded(m, 100) }

// The array spans several of Flat's windows and of a permuted read's pieces.
func TestAnyBoxOfAnyView(t *testing.T) {
	shape := []int{9, 70, 2100}
	positions := make([]float32, Len(shape))
	for k := range positions {
		positions[k] = float32(k)
	}
	raw := Append(nil, positions, Float32)
	Swap(raw, 4)
	flat := &Flat{File: bytes.NewReader(raw), Array: Info{Shape: shape, Type: Float32}, BigEndian: true}
	rapid.Check(t, func(t *rapid.T) {
		axes := rapid.Permutation([]int{0, 1, 2}).Draw(t, "axes")
		s := Permute(flat, axes)
		box := Whole(s.Info().Shape)
		for k, size := range box.Count {
			from := rapid.IntRange(0, size-1).Draw(t, "from")
			box = box.With(k, from, size-rapid.IntRange(0, size-from-1).Draw(t, "margin"))
		}
		got := make([]float64, box.Len())
		if err := s.ReadFloat64(box, got); err != nil {
			t.Fatal(err)
		}
		from, to := pick(Strides(shape), axes), Strides(box.Count)
		for k := 0; k < len(got); k += 1 + len(got)/997 {
			want := 0
			for axis := range 3 {
				want += (box.Start[axis] + k/to[axis]%box.Count[axis]) * from[axis]
			}
			if got[k] != float64(want) {
				t.Fatalf("element %d is %v, want %d", k, got[k], want)
			}
		}
	})
}

func TestBoxesAreChecked(t *testing.T) {
	a := New(2, 3)
	if a.ReadFloat64(Slab(a.Shape, 1, 2, 4), make([]float64, 4)) == nil || a.WriteFloat64(Whole(a.Shape), make([]float64, 5)) == nil {
		t.Error("a box outside the array, or a buffer of the wrong length, passed")
	}
}

func TestHalfFloats(t *testing.T) {
	got := make([]float64, 3)
	Decode(got, []byte{0xc1, 0x00, 0x00, 0x01, 0x7b, 0xff}, Float16, true)
	if want := []float64{-2.5, 0x1p-24, 65504}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestLimits(t *testing.T) {
	for _, shape := range [][]int{{0, 3}, {-1}, {1 << 32, 1 << 32}, slices.Repeat([]int{1}, MaxAxes+1), {1 << 20, 1 << 20}} {
		if _, err := Allocate(Info{Shape: shape}); err == nil {
			t.Errorf("%v was allocated", shape)
		}
	}
}
