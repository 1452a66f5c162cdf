package solvers

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// convergeOnStep has the run converge when neither x nor the other vector has moved by more than rounding since the last look.
func (r *run) convergeOnStep(other Vector) {
	if !r.untilConverged {
		return
	}
	move, size := r.scalar(), r.scalar()
	r.converged = r.scalar()
	r.testConvergence.assign(r.be, Set(r.converged, One))
	for _, v := range []Vector{r.x, other} {
		last := r.keepLike(v)
		r.testConvergence.reduce(r.be, move, backend.FoldMax, Abs(Sub(v, last)))
		r.testConvergence.reduce(r.be, size, backend.FoldMax, Abs(v))
		r.testConvergence.assign(r.be, Set(last, v))
		r.testConvergence.assign(r.be, Set(r.converged, If(Less(Mul(size, Const(32*r.info.Epsilon())), move), Zero, r.converged)))
	}
}
