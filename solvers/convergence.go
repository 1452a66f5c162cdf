package solvers

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// convergeOnStep has the run converge when neither x nor the other vector has moved by more than rounding since the last look.
// Where the columns are scaled, both are measured in the scaled variables.
func (r *run) convergeOnStep(other, norms Vector) {
	if !r.untilConverged {
		return
	}
	move, size := r.scalar(), r.scalar()
	r.converged = r.scalar()
	r.testConvergence.assign(r.be, Set(r.converged, One))
	for _, v := range []Vector{r.x, other} {
		last := r.keepLike(v)
		r.testConvergence.reduce(r.be, move, backend.FoldMax, Abs(Mul(Sub(v, last), norms)))
		r.testConvergence.reduce(r.be, size, backend.FoldMax, Abs(Mul(v, norms)))
		r.testConvergence.assign(r.be, Set(last, v))
		r.testConvergence.assign(r.be, Set(r.converged, If(Less(Mul(size, Const(32*r.info.Epsilon())), move), Zero, r.converged)))
	}
}

// testOptimality finds the slices whose x is not a least-squares solution within the bounds. Each column's
// projected gradient is compared with the terms that it sums, so the test does not depend on the columns' units.
func (r *run) testOptimality() {
	a, c := r.blocks[0], r.newScope(r.width)
	defer c.free()
	data, _ := r.units()
	y, weight, descent := r.y()[0], Mul(r.model.weight[0], One), c.columns()
	a.Forward(backend.Absolute, c.assignNow(descent, Abs(r.x)), Set(y, data.of(Add(Product, Abs(r.b[0])))))
	size := c.reduceNow(backend.FoldMax, Mul(y, Sqrt(weight)))
	a.Forward(backend.Plain, r.x, Set(y, data.of(r.slope(a, Product))))
	a.Back(backend.Plain, y, Set(descent, only(r.model.volumeMask, Add(Product, r.damping(r.x, data.of(One))))))
	up, down := Max(descent, Zero), Max(Neg(descent), Zero)
	if r.hi != nil {
		up = If(Less(r.x, r.hi), up, Zero)
	}
	if r.lo != nil {
		down = If(Less(r.lo, r.x), down, Zero)
	}
	a.Back(backend.Absolute, c.assignNow(y, Sqrt(weight)), Set(descent, Div(Add(up, down), Mul(Add(Product, Const(r.set.Damp)), size))))
	for i, violation := range c.largest(descent) {
		r.stalled[i] = violation > math.Sqrt(r.info.Epsilon())
	}
}
