package solvers

import (
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
)

// ce shrinks y, from b, to the part of b that no x explains:
// y −= L A V Aᵀy with V = v_j / (Σv ‖column j‖²). After each such step it takes one of cimmino's towards b − y.
var ce = method{
	Method:  Method{Name: "ce", Summary: "Cimmino Extended: reaches the least-squares solution of inconsistent data"},
	options: common | inBlocks | relax | rowWeights | columnWeights,
	blocks:  1,
	steps:   200,
	prepare: prepareCE,
}

func prepareCE(m *model) func(*run) {
	s := m.newCimmino()
	m.weight = make([]Vector, len(m.blocks)) // its limit is that of plain least squares
	if m.allowedGrowth > 0 {
		m.allowedGrowth = nonMonotoneGrowth
	}
	v := m.assignNow(m.columns(), Div(One, m.columnSums(backend.Squared)))
	var given Expr = One
	if m.set.ColumnWeights != nil {
		given = m.load(m.temp.columns(), whole(v), problem.From(m.set.ColumnWeights, m.n), 1)
	}
	m.share(v, given)
	relax := s.relax
	if m.set.Relax == 0 {
		auto := relaxations(m.radius(m.blocks, m.weight, v))
		relax = m.perSlice(&auto)
	} else if m.set.Relax > 2 && !m.unstable {
		m.checkRelaxBelow(2 / slices.Max(m.rho(m.blocks, m.weight, v, true)[:]))
	}
	m.assignNow(v, Mul(v, relax))

	return func(r *run) {
		r.startClipped()
		y, t := r.keepRows(), r.columns()
		for i, b := range r.blocks {
			r.assignNow(y[i], r.residual(b, Zero))
		}
		r.recordBackAll(y, t, func(sum Expr) []Assign { return []Assign{Set(t, Mul(sum, v))} })
		for i, b := range r.blocks {
			r.recordForward(b, t, Set(y[i], Sub(y[i], only(m.rayMask[i], Product))))
		}
		s.recordPass(r, y)
	}
}
