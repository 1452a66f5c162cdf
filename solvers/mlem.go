package solvers

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// mlem is x_j *= Σ_i a_ij b_i / (A x)_i / s_j, with the block's own column sums s_j.
var mlem = method{
	Method:  Method{Name: "mlem", Summary: "maximum likelihood for Poisson emission data; OSEM in blocks"},
	options: common | inBlocks,
	traits:  traits{positive: true},
	blocks:  10,
	steps:   60,
	prepare: prepareMLEM,
}

func prepareMLEM(m *model) func(*run) {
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
			r.recordForward(b, x, Set(y[i], r.ratio(b, Product)))
			r.recordBack(b, y[i], Set(x, r.clip(If(inverse, Mul(x, Product, inverse), x))))
		}
	}
}
