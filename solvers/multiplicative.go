package solvers

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

const (
	// logOfZero stands for −∞, which would turn a stored zero into NaN.
	logOfZero Const = -1e25
	// largestRatio keeps b / A x finite where A x has all but vanished.
	largestRatio Const = 1e25
)

// ratio is b / A x on the block's rays, and 0 where A x is 0.
func (r *run) ratio(b *block, ax Expr) Expr {
	return only(r.model.rayMask[b.index], Min(Div(r.b[b.index], ax), largestRatio))
}

// logRatio is log(b / A x) on the block's rays, and 0 where A x is 0.
func (r *run) logRatio(b *block, ax Expr) Expr {
	log := Max(Log(Min(Div(r.b[b.index], ax), largestRatio)), logOfZero)
	return only(r.model.rayMask[b.index], If(ax, log, Zero))
}

// overTotals returns 1 / s_j, with s_j column j's sum over all rows, and Σ s_j.
func (m *model) overTotals() (inverse, total Vector) {
	sums := m.columnSums(backend.Plain)
	return m.assignNow(m.columns(), Div(One, sums)), m.reduceNow(backend.FoldSum, sums)
}
