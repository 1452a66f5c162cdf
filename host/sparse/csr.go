// Package sparse holds the host's compressed sparse row matrix.
package sparse

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// CSR is a matrix in compressed sparse row form. Row i has the values
// Value[Start[i]:Start[i+1]] in the columns Index[Start[i]:Start[i+1]], which
// ascend. It is a gonum mat.Matrix.
type CSR struct {
	Rows, Cols int
	Start      []int64
	Index      []int32
	Value      []float64
}

// Dims returns the numbers of rows and columns.
func (a *CSR) Dims() (rows, cols int) { return a.Rows, a.Cols }

// At returns the entry in row i and column j.
func (a *CSR) At(i, j int) float64 {
	from, to := a.Start[i], a.Start[i+1]
	if k, found := slices.BinarySearch(a.Index[from:to], int32(j)); found {
		return a.Value[from+int64(k)]
	}
	return 0
}

// T returns the transpose as a view, without copying.
func (a *CSR) T() mat.Matrix { return mat.Transpose{Matrix: a} }

// AppendRow appends row i's columns and values to index and value.
func (a *CSR) AppendRow(i int, index []int32, value []float64) ([]int32, []float64) {
	from, to := a.Start[i], a.Start[i+1]
	return append(index, a.Index[from:to]...), append(value, a.Value[from:to]...)
}

// Check reports the first fault in the matrix's structure, or a value that is not finite.
func (a *CSR) Check() error {
	if a.Rows < 1 || a.Cols < 1 || a.Cols > math.MaxInt32 {
		return fmt.Errorf("a matrix of %d x %d: it needs at least one row, and from 1 to %d columns", a.Rows, a.Cols, math.MaxInt32)
	}
	if len(a.Start) != a.Rows+1 || a.Start[0] != 0 || a.Start[a.Rows] != int64(len(a.Index)) || len(a.Index) != len(a.Value) {
		return fmt.Errorf("the matrix's %d row starts do not fit its %d rows, %d indices and %d values", len(a.Start), a.Rows, len(a.Index), len(a.Value))
	}
	for i := range a.Rows {
		from, to := a.Start[i], a.Start[i+1]
		if to < from || to > int64(len(a.Index)) {
			return fmt.Errorf("row %d of the matrix runs from entry %d to %d, of %d", i, from, to, len(a.Index))
		}
		last := int32(-1)
		for k := from; k < to; k++ {
			j, v := a.Index[k], a.Value[k]
			if j <= last || int(j) >= a.Cols {
				return fmt.Errorf("row %d of the matrix has column %d out of order, or outside its %d columns", i, j, a.Cols)
			}
			if math.IsNaN(v) || math.IsInf(v, 0) {
				return fmt.Errorf("the matrix has %v in row %d, column %d (counted from 0)", v, i, j)
			}
			last = j
		}
	}
	return nil
}
