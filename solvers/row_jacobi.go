package solvers

import (
	"cmp"

	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// rowJacobi is x += L mean_s(A_sᵀ u_s).
var rowJacobi = method{
	Method:  Method{Name: "row-jacobi", Summary: "averages the exact projections onto all blocks"},
	options: common | inBlocks | relax,
	traits:  traits{stored: true, factored: true, parallelBlocks: true},
	blocks:  eachView,
	steps:   100,
	prepare: prepareRowJacobi,
}

func prepareRowJacobi(m *model) func(*run) {
	e := m.newExact(m.defaultDamping(), 0)
	relax := cmp.Or(m.set.Relax, safeRelax) // a mean of projections has a spectral radius of at most 1
	m.relaxTo(relax)
	if relax >= 2 {
		m.allowedGrowth = nonMonotoneGrowth
	}
	return func(r *run) {
		r.startClipped()
		for _, b := range r.blocks {
			e.recordCoefficients(r, b, Const(relax/float64(len(r.blocks))))
		}
		r.recordBackAll(r.y(), r.columns(), func(sum Expr) []Assign {
			return []Assign{Set(r.x, r.clip(Add(r.x, only(m.volumeMask, sum))))}
		})
	}
}
