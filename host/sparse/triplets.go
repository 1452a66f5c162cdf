package sparse

import (
	"fmt"
	"math"
	"slices"
	"sort"
)

// FromTriplets builds a matrix whose entry (row[k], col[k]) is value[k], with
// indices from 0. Repeated entries are summed, and zeros are dropped.
func FromTriplets(rows, cols int, row, col []int32, value []float64) (*CSR, error) {
	if rows < 1 || cols < 1 || rows > math.MaxInt32 || cols > math.MaxInt32 {
		return nil, fmt.Errorf("a matrix of %d x %d: each size must be from 1 to %d", rows, cols, math.MaxInt32)
	}
	if len(row) != len(value) || len(col) != len(value) {
		return nil, fmt.Errorf("%d rows and %d columns are given for %d values", len(row), len(col), len(value))
	}
	a := &CSR{Rows: rows, Cols: cols, Start: make([]int64, rows+1), Index: make([]int32, len(value)), Value: make([]float64, len(value))}
	for k, i := range row {
		if i < 0 || int(i) >= rows || col[k] < 0 || int(col[k]) >= cols {
			return nil, fmt.Errorf("entry (%d, %d), counted from 0, is outside the %d x %d matrix", i, col[k], rows, cols)
		}
		a.Start[i+1]++
	}
	for i := range rows {
		a.Start[i+1] += a.Start[i]
	}
	next := slices.Clone(a.Start[:rows])
	for k, i := range row {
		a.Index[next[i]], a.Value[next[i]] = col[k], value[k]
		next[i]++
	}
	a.compact()
	if err := a.Check(); err != nil {
		return nil, err
	}
	return a, nil
}

// compact sorts each row, sums repeated columns and drops zeros, in place.
func (a *CSR) compact() {
	var from, kept int64
	for i := range a.Rows {
		to := a.Start[i+1]
		if !slices.IsSorted(a.Index[from:to]) {
			sort.Stable(byColumn{a.Index[from:to], a.Value[from:to]})
		}
		for k := from; k < to; {
			j, sum := a.Index[k], 0.0
			for ; k < to && a.Index[k] == j; k++ {
				sum += a.Value[k]
			}
			if sum != 0 {
				a.Index[kept], a.Value[kept] = j, sum
				kept++
			}
		}
		from, a.Start[i+1] = to, kept
	}
	a.Index, a.Value = a.Index[:kept], a.Value[:kept]
}

type byColumn struct {
	index []int32
	value []float64
}

func (r byColumn) Len() int           { return len(r.index) }
func (r byColumn) Less(i, j int) bool { return r.index[i] < r.index[j] }
func (r byColumn) Swap(i, j int) {
	r.index[i], r.index[j] = r.index[j], r.index[i]
	r.value[i], r.value[j] = r.value[j], r.value[i]
}
