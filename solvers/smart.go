package solvers

import (
	"cmp"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// smart is x_j *= exp(L / (c s_j) · Σ_i a_ij log(b_i / (A x)_i)), where c is the
// block's largest share of any column's sum.
var smart = method{
	Method:  Method{Name: "smart", Summary: "simultaneous mart: keeps x positive and sparse images sharp"},
	options: common | inBlocks | relax,
	traits:  traits{positive: true},
	blocks:  10,
	steps:   60,
	prepare: prepareSMART,
}

func prepareSMART(m *model) func(*run) {
	inverse, total := m.overTotals()
	relax := cmp.Or(m.set.Relax, 1)
	m.relaxTo(relax)
	m.convergesUpToOne(relax)
	inverseOf, ownSums := sameForAll(inverse), m.sys.BlockSums && len(m.blocks) > 1
	if ownSums {
		inverseOf = m.overColumnSums(backend.Plain)
	}
	scale := make([]Expr, len(m.blocks))
	var share Vector
	for i, b := range m.blocks {
		scale[i] = Const(relax)
		if len(m.blocks) > 1 && !ownSums {
			if share == nil {
				share = m.temp.columns()
			}
			b.Back(backend.Plain, m.rays(b), Set(share, Mul(Product, inverse)))
			c := m.reduceNow(backend.FoldMax, share)
			scale[i] = m.assignNow(c, Div(Const(relax), c))
		}
	}
	return func(r *run) {
		r.startPositive(total, inverse)
		r.slope = r.logRatio
		x, y := r.x, r.y()
		for i, b := range r.blocks {
			d := inverseOf(&r.iteration, b)
			r.recordForward(b, x, Set(y[i], Mul(r.logRatio(b, Product), scale[i])))
			r.recordBack(b, y[i], Set(x, r.clip(Mul(x, Exp(Mul(Product, d))))))
		}
	}
}
