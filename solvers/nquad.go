package solvers

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// nquad first scales the rows to unit norm, which is to weight them by M = 1 / ‖a_i‖².
var nquad = method{
	Method:  Method{Name: "nquad", Summary: "quad with the rows scaled first; suits few views"},
	options: start | hook | gradientRules,
	traits:  traits{conjugate: true, detectsConvergence: true},
	blocks:  1,
	steps:   16,
	prepare: prepareNQUAD,
}

func prepareNQUAD(m *model) func(*run) {
	a, d := m.blocks[0], m.columns()
	m.weight[0] = m.overRowSums(a, backend.Squared, m.unknowns())
	a.Back(backend.Squared, m.weight[0], Set(d, only(m.volumeMask, Div(One, Product))))
	return func(r *run) { r.recordCG(d) }
}
