package array

import (
	"cmp"
	"fmt"

	"github.com/gpurecon/gpurecon/host/sparse"
)

// FromSparse returns a sparse matrix as a dense array.
func FromSparse(m *sparse.CSR) (*Array, error) {
	if m.Rows > MaxDensified/m.Cols {
		return nil, fmt.Errorf("it is a sparse matrix of %d x %d, where a dense array is needed; the limit for that is %d elements", m.Rows,
			m.Cols, MaxDensified)
	}
	a := New(m.Rows, m.Cols)
	for i := range m.Rows {
		for k := m.Start[i]; k < m.Start[i+1]; k++ {
			a.Data[i*m.Cols+int(m.Index[k])] = m.Value[k]
		}
	}
	return a, nil
}

// ToSparse reads an array of two axes as a sparse matrix, some rows at a time.
// An array of one axis is a column.
func ToSparse(s Source, budget Budget) (*sparse.CSR, error) {
	shape := s.Info().Shape
	if len(shape) != 1 && len(shape) != 2 {
		return nil, fmt.Errorf("it is an array of %s, but a matrix has two axes", ShapeString(shape))
	}
	rows, cols := shape[0], Len(shape[1:])
	if err := CheckSparse(int64(rows), int64(cols), int64(rows)*int64(cols)/sizePerEntry+1); err != nil {
		return nil, err
	}
	m := &sparse.CSR{Rows: rows, Cols: cols, Start: make([]int64, 1, rows+1)}
	step := min(rows, max(1, stagedElements/cols))
	values := make([]float64, step*cols)
	for from := 0; from < rows; from += step {
		box := Slab(shape, 0, from, min(rows, from+step))
		if err := s.ReadFloat64(box, values[:box.Len()]); err != nil {
			return nil, err
		}
		for i := range box.Count[0] {
			for j, v := range values[i*cols : (i+1)*cols] {
				if v != 0 {
					m.Index, m.Value = append(m.Index, int32(j)), append(m.Value, v)
				}
			}
			m.Start = append(m.Start, int64(len(m.Index)))
		}
		held := 12 * int64(len(m.Index))
		if err := cmp.Or(CheckMemory(held), budget.Check(held)); err != nil {
			return nil, err
		}
	}
	return m, m.Check()
}

// DescribeSparse returns a matrix's line in a list of contents.
func DescribeSparse(m *sparse.CSR) Entry {
	return Entry{Shape: []int{m.Rows, m.Cols}, Kind: "sparse", Note: fmt.Sprintf("%d non-zeros", len(m.Value))}
}
