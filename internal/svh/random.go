package svh

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/gpurecon/gpurecon/host/sparse"
)

// RandomMatrix returns U S Vᵀ for random orthonormal U and V, with the given singular values.
func RandomMatrix(random *rand.Rand, rows, cols int, values []float64) *sparse.CSR {
	orthonormal := func(n int) *mat.Dense {
		m := mat.NewDense(len(values), n, nil)
		m.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, m)
		orthonormalRows(m)
		return m
	}
	var a mat.Dense
	a.Product(orthonormal(rows).T(), mat.NewDiagDense(len(values), values), orthonormal(cols))
	out := &sparse.CSR{Rows: rows, Cols: cols, Start: make([]int64, rows+1), Index: make([]int32, rows*cols), Value: a.RawMatrix().Data}
	for k := range out.Index {
		out.Index[k], out.Start[k/cols+1] = int32(k%cols), int64(k+1)
	}
	return out
}

// Graded returns n values that fall evenly on a logarithmic scale, from 1 to 1/condition.
func Graded(n int, condition float64) []float64 {
	values := make([]float64, n)
	for k := range values {
		values[k] = math.Pow(condition, -float64(k)/float64(n-1))
	}
	return values
}
