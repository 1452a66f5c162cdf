package sparse

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestFromTripletsSortsSumsAndDropsZeros(t *testing.T) {
	a, err := FromTriplets(3, 3, []int32{2, 0, 0, 2, 0, 2}, []int32{1, 2, 0, 1, 2, 0}, []float64{5, 1, 3, -5, 1, 7})
	if err != nil {
		t.Fatal(err)
	}
	want := mat.NewDense(3, 3, []float64{3, 0, 2, 0, 0, 0, 7, 0, 0})
	if !mat.Equal(a, want) || !mat.Equal(a.T(), want.T()) || len(a.Value) != 3 {
		t.Errorf("got %+v", a)
	}
	if _, err := FromTriplets(1, 1, []int32{0}, []int32{1}, []float64{1}); err == nil {
		t.Error("an entry outside the matrix was taken")
	}
}

func TestCheckNamesTheFault(t *testing.T) {
	for want, a := range map[string]CSR{
		"at least one row": {},
		"row starts":       {1, 2, []int64{0, 2}, []int32{0}, []float64{1}},
		"runs from":        {2, 2, []int64{0, 5, 1}, []int32{0}, []float64{1}},
		"out of order":     {1, 2, []int64{0, 2}, []int32{1, 0}, []float64{1, 1}},
		"NaN in row 0":     {1, 2, []int64{0, 1}, []int32{1}, []float64{math.NaN()}},
	} {
		if err := a.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
