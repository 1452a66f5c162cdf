package compare

import (
	"math"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

func wave(frequency float64, shape ...int) (Input, []float64) {
	a := array.New(shape...)
	for i := range a.Data {
		a.Data[i] = math.Sin(0.1*float64(i)) + 0.3*math.Sin(frequency*float64(i))
	}
	return Input{"wave", a}, a.Data
}

func TestSlabsGiveTheWholeArraysMeasures(t *testing.T) {
	defer func(n int) { slabValues = n }(slabValues)
	for _, slabValues = range []int{1, 500, 1 << 20} {
		for _, shape := range [][]int{{13, 12, 14}, {1, 13, 12, 14}, {13 * 12 * 14, 1}} {
			image, x := wave(1, shape...)
			reference, ref := wave(2, 13, 12, 14)
			r, err := Arrays(t.Context(), image, reference, Options{})
			if err != nil {
				t.Fatal(err)
			}
			if r.Sums != *metrics.Compare(x, ref, nil) || r.SSIM != metrics.SSIM(x, ref, 13, 12, 14) ||
				r.Matthews() != metrics.Matthews(x, ref) {
				t.Errorf("shape %v in slabs of %d: %+v, SSIM %v", shape, slabValues, r.Sums, r.SSIM)
			}
		}
	}
}

func TestASlicesMaskServesEverySlice(t *testing.T) {
	image, x := wave(1, 3, 4, 5)
	reference, ref := wave(2, 3, 4, 5)
	mask := array.New(4, 5)
	mask.Data[0], mask.Data[7] = 1, 255 // a corner, which the circle leaves out, and the middle
	r, err := Arrays(t.Context(), image, reference, Options{Mask: &Input{"mask", mask}, Circle: true})
	if err != nil {
		t.Fatal(err)
	}
	if want := metrics.Compare([]float64{x[7], x[27], x[47]}, []float64{ref[7], ref[27], ref[47]}, nil); r.Sums != *want {
		t.Errorf("got %+v, want %+v", r.Sums, want)
	}
}

func TestRefusals(t *testing.T) {
	good, _ := wave(1, 4, 6)
	turned, _ := wave(1, 6, 4)
	broken, values := wave(1, 4, 6)
	values[8] = math.NaN()
	for want, c := range map[string]struct {
		image Input
		mask  *Input
	}{
		"is 6 x 4, but":    {image: turned},
		"NaN at [1 2]":     {image: broken},
		"a mask must have": {good, &turned},
		"selects no pixel": {good, &Input{"mask", array.New(4, 6)}},
	} {
		if _, err := Arrays(t.Context(), c.image, good, Options{Mask: c.mask}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestASeriesMatchesItsStackOfSlices(t *testing.T) {
	if series := []int{2, 3, 4, 5}; !alike(series, []int{6, 4, 5}) || alike(series, []int{6, 5, 4}) || alike(series, []int{3, 2, 4, 5}) {
		t.Error("only the slices in their order are the same array")
	}
}
