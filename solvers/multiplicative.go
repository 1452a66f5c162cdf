package solvers

import (
	"cmp"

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
	return m.holding(m.columns(), Div(One, sums)), m.fold(backend.FoldSum, sums)
}

// smart is x_j *= exp(L / (c s_j) · Σ_i a_ij log(b_i / (A x)_i)), where c is the
// block's largest share of any column's sum.
func smart(m *model) func(*run) {
	inverse, total := m.overTotals()
	relax := cmp.Or(m.set.Relax, 1)
	m.relaxTo(relax)
	m.safeUpToOne(relax)
	inverseOf, ownSums := sameForAll(inverse), m.sys.BlockSums && len(m.blocks) > 1
	if ownSums {
		inverseOf = m.overColumnSums(backend.Plain)
	}
	scale := make([]Expr, len(m.blocks))
	var share Vector
	for i, b := range m.blocks {
		if scale[i] = Const(relax); len(m.blocks) > 1 && !ownSums {
			if share == nil {
				share = m.temp.columns()
			}
			b.Back(backend.Plain, m.rays(b), Set(share, Mul(Product, inverse)))
			c := m.fold(backend.FoldMax, share)
			scale[i] = m.holding(c, Div(Const(relax), c))
		}
	}
	return func(r *run) {
		r.startPositive(total, inverse)
		r.slope = r.logRatio
		x, y := r.x, r.y()
		for i, b := range r.blocks {
			d := inverseOf(&r.iteration, b)
			r.forward(b, x, Set(y[i], Mul(r.logRatio(b, Product), scale[i])))
			r.back(b, y[i], Set(x, r.clip(Mul(x, Exp(Mul(Product, d))))))
		}
	}
}

// mlem is x_j *= Σ_i a_ij b_i / (A x)_i / s_j, with the block's own column sums s_j.
func mlem(m *model) func(*run) {
	reached, total := m.overTotals()
	inverseOf := sameForAll(reached)
	if len(m.blocks) > 1 {
		inverseOf = m.overColumnSums(backend.Plain)
	}
	return func(r *run) {
		r.startPositive(total, reached)
		r.slope = func(b *block, ax Expr) Expr { return only(m.rayMask[b.index], Sub(r.ratio(b, ax), One)) }
		x, y := r.x, r.y()
		for i, b := range r.blocks {
			inverse := inverseOf(&r.iteration, b)
			r.forward(b, x, Set(y[i], r.ratio(b, Product)))
			r.back(b, y[i], Set(x, r.clip(If(inverse, Mul(x, Product, inverse), x))))
		}
	}
}
