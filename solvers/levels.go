package solvers

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/noise"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// levels returns the scan's. Where the caller has given none, they are measured from this batch.
func (r *run) levels() problem.Levels {
	if r.scanLevels != nil {
		return *r.scanLevels
	}
	if !r.computing() {
		return problem.Levels{}
	}
	scan := r.sys.Matrix.(*projector.Projector)
	values, keep := make([]float64, scan.Columns), slices.Repeat([]float64{1}, scan.Columns)
	levels, err := noise.Measure(scan, r.batch.Slices*scan.Rows, func(row int, sinogram []float32) error {
		for view := range scan.Views {
			slice, at := row/scan.Rows, view*scan.RaysPerView()+row%scan.Rows*scan.Columns
			r.batch.B(slice, at, values)
			if r.batch.RayMask != nil {
				r.batch.RayMask(slice, at, keep)
			}
			for c, b := range values {
				if keep[c] == 0 {
					b = math.NaN()
				}
				sinogram[view*scan.Columns+c] = float32(b)
			}
		}
		return nil
	})
	r.fail(err)
	r.scanLevels = &levels
	return levels
}

// measureMisfit finds the root mean square of b − A x on the first block, which is the longest since it was fitted.
// If a bound of 0 was assumed, it also looks for a part that the bound hides.
func (r *run) measureMisfit() {
	b := r.blocks[0]
	data, _ := r.units()
	y, release := r.borrowRows(b)
	defer release()
	b.Forward(backend.Plain, r.x, Set(y, data.of(r.residual(b, Product))))
	squares := r.fetch(r.reduceNow(backend.FoldSum, Square(y)))
	rays := r.fetch(r.countRays(b))
	for i := range r.batch.Slices {
		r.misfit[i] = math.Sqrt(squares[i]/max(rays[i], 1)) * data.size[i]
	}
	if r.nonNegative[0] {
		r.findHiddenNegative(y)
	}
}

// countRays returns the number of the blocks' rays that are not masked.
func (r *run) countRays(blocks ...*block) Vector {
	count := r.scalar()
	for _, b := range blocks {
		kept := If(One, only(r.model.rayMask[b.index], One), r.b[b.index]) // the data give it their length and width
		r.assignNow(count, Add(count, r.reduceNow(backend.FoldSum, kept)))
	}
	return count
}
