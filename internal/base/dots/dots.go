// Package dots computes the inner products of many long vectors with one another.
package dots

import (
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"gonum.org/v1/gonum/mat"
)

// Spare is the number of vectors for which Add's data must have room after the last.
const Spare = 3

// Add adds to h(i, j) the inner product of vectors i and j, which are n numbers each, at multiples of stride in data.
func Add(h *mat.SymDense, data []float64, stride, n int) {
	count := h.SymmetricDim()
	parallel.For((count+3)/4, func(_, group int) {
		first := 4 * group
		for j := first; j < count; j += 2 {
			var sums [8]float64
			a, b := data[first*stride:][:3*stride+n], data[j*stride:][:stride+n]
			done := quickTile(&sums, a, b, stride, n)
			plainTile(&sums, a[done:], b[done:], stride, n-done)
			for k, sum := range sums {
				if row, col := first+k%4, j+k/4; row <= col && col < count {
					h.SetSym(row, col, h.At(row, col)+sum)
				}
			}
		}
	})
}

// plainTile adds to sums[i+4j] the inner product of the i-th of four vectors in a with the j-th of two in b.
func plainTile(sums *[8]float64, a, b []float64, stride, n int) {
	a0, a1, a2, a3 := a[:n], a[stride:][:n], a[2*stride:][:n], a[3*stride:][:n]
	for j := range 2 {
		var s0, s1, s2, s3 float64
		for k, v := range b[j*stride:][:n] {
			s0, s1, s2, s3 = s0+a0[k]*v, s1+a1[k]*v, s2+a2[k]*v, s3+a3[k]*v
		}
		for i, s := range [4]float64{s0, s1, s2, s3} {
			sums[i+4*j] += s
		}
	}
}
