package dots

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestAdd(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const stride = 23
	for count := 1; count <= 9; count++ {
		for _, n := range []int{1, 3, 4, 19, stride} {
			data := make([]float64, (count+Spare)*stride)
			for i := range data {
				data[i] = random.NormFloat64()
			}
			got, want := mat.NewSymDense(count, nil), mat.NewSymDense(count, nil)
			Add(got, data, stride, n)
			Add(got, data, stride, n)
			want.SymOuterK(2, mat.NewDense(count+Spare, stride, data).Slice(0, count, 0, n))
			if !mat.EqualApprox(got, want, 1e-13) {
				t.Errorf("%d vectors of %d: got %v, want %v", count, n, got, want)
			}
		}
	}
}
