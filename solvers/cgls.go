package solvers

import . "github.com/gpurecon/gpurecon/internal/compute/backend/expr"

// cgls is conjugate gradients on (AᵀA + damp²) x = Aᵀb + damp² start.
var cgls = method{
	Method:  Method{Name: "cgls", Summary: "conjugate gradients for least squares; fast, but takes no bounds"},
	options: start | hook | gradientRules | damp,
	traits:  traits{conjugate: true, detectsConvergence: true},
	blocks:  1,
	steps:   16,
	prepare: prepareCGLS,
}

func prepareCGLS(m *model) func(*run) {
	copy(m.weight, m.rayMask)
	var d Expr = m.volumeMask
	if gain := m.powerNear(m.gain); gain != 1 { // this changes no iterate, but keeps the entries' fourth powers out of the sums
		d = Mul(d, Const(1/(gain*gain)))
	}
	return func(r *run) { r.recordCG(d) }
}
