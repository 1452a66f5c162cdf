package solvers

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// quad scales the columns to unit norm, which is to precondition by D = 1 / ‖column j‖².
var quad = method{
	Method:  Method{Name: "quad", Summary: "cgls with the columns scaled to unit norm"},
	options: start | hook | gradientRules | damp,
	traits:  traits{conjugate: true, detectsConvergence: true},
	blocks:  1,
	steps:   16,
	prepare: prepareQUAD,
}

func prepareQUAD(m *model) func(*run) {
	copy(m.weight, m.rayMask)
	d := m.assignNow(m.columns(), only(m.volumeMask, Div(One, Add(m.columnSums(backend.Squared), Const(m.set.Damp*m.set.Damp)))))
	return func(r *run) { r.recordCG(d) }
}
