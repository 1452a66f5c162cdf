package solvers

import (
	"fmt"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
)

func (r *run) loadData() {
	if r.set.hasIntervals() {
		r.atLeast, r.atMost = r.overRows(r.set.RHSMin), r.overRows(r.set.RHSMax)
		r.measureIntervals()
		return
	}
	data := r.checkedData()
	for _, b := range r.blocks {
		r.b = append(r.b, r.load(r.rows(b), b.spans, data, r.batch.Slices))
	}
	if r.floored == [backend.MaxWidth]int{} && r.dry == nil || r.method.Counts {
		return
	}
	// The floor is far below any signal, yet does not wipe out a ray's pixels as 0 would.
	const floor = 1e-4
	largest, part := r.scalar(), r.scalar()
	for _, b := range r.b {
		r.be.Reduce(part, backend.FoldMax, b)
		r.assignNow(largest, Max(largest, part))
	}
	for _, b := range r.b {
		r.assignNow(b, If(Neg(b), Mul(largest, Const(floor)), b))
	}
}

// checkedData reads b, sets masked rays to 0, and refuses or counts what the method cannot take.
func (r *run) checkedData() problem.Source {
	limit := math.MaxFloat64
	if !r.info.Double {
		limit = math.MaxFloat32
	}
	least := -limit
	if r.method.positive {
		least = 0
	}
	var mask []float64
	return func(slice, at int, dst []float64) {
		r.batch.B(slice, at, dst)
		if r.batch.RayMask != nil {
			mask = slices.Grow(mask[:0], len(dst))[:len(dst)]
			r.batch.RayMask(slice, at, mask)
			for i, keep := range mask {
				if keep == 0 {
					dst[i] = 0
				}
			}
		}
		size := r.dataSize[slice]
		for i, v := range dst {
			if !(v >= least && v <= limit) {
				dst[i] = r.unfitDatum(slice, at+i, v, limit)
			} else if math.Abs(v) > size {
				size = math.Abs(v)
			}
		}
		r.dataSize[slice] = size
	}
}

// measureIntervals sets dataSize to how far each slice's intervals lie from 0.
func (r *run) measureIntervals() {
	for slice := range r.batch.Slices {
		for i := range r.m {
			at := (r.batch.First+slice)*r.m + i
			r.dataSize[slice] = max(r.dataSize[slice], element(r.set.RHSMin, at, 0), -element(r.set.RHSMax, at, 0))
		}
	}
}

// element returns value i of a list that repeats.
func element(list []float64, i int, absent float64) float64 {
	if list == nil {
		return absent
	}
	return list[i%len(list)]
}

// unfitDatum returns what stands for a value that is not finite, or is negative in a method that needs b ≥ 0.
func (r *run) unfitDatum(slice, row int, v, limit float64) float64 {
	switch {
	case !r.ok():
	case !finite(v):
		r.fail(fmt.Errorf("the data have %v in row %d%s (counted from 0); repair the value, or mask the ray", v, row, r.ofSlice(slice)))
	case math.Abs(v) > limit:
		r.fail(fmt.Errorf("the data have %g in row %d%s (counted from 0), which single precision cannot hold; give --precision double",
			v, row, r.ofSlice(slice)))
	case r.set.Reduce && v <= r.set.Threshold:
	case r.sys.Measured && r.method.Counts:
		r.floored[slice]++
	case r.sys.Measured:
		r.floored[slice]++
		return v
	default:
		r.fail(fmt.Errorf("the data have a negative value, %g in row %d%s (counted from 0), and %s needs all to be at least 0; "+
			"raise them, or use a method that takes any data, such as sirt with --min 0", v, row, r.ofSlice(slice), r.method.Name))
	}
	return 0
}
