package solvers

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// recordCG records CG on AᵀM A x = AᵀM b, preconditioned by the diagonal d. Nil weights are 1.
func (r *run) recordCG(d Expr) {
	a, weight := r.blocks[0], r.model.weight[0]
	x, q := r.x, r.y()[0]
	y := r.keepRows()[0] // M (b − A x), in the data's unit
	s, p := r.columns(), r.keep(r.columns())
	gamma, previous, curvature, alpha, beta := r.keep(r.scalar()), r.scalar(), r.scalar(), r.scalar(), r.scalar()

	given := r.startClipped()
	data, _ := r.units()
	if given {
		a.Forward(backend.Plain, x, Set(q, data.of(r.residual(a, Product))))
	} else {
		r.assignNow(q, data.of(r.residual(a, Zero)))
	}
	r.assignNow(y, Mul(q, weight))
	watch := r.newRoundingWatch(r.reduceNow(backend.FoldSum, Mul(q, y)))
	damping := r.damping(x, data.of(One))
	r.afterHook.forward(a, backend.Plain, x, Set(y, Mul(data.of(r.residual(a, Product)), weight)))
	r.afterHook.assign(r.be, Set(r.converged, Zero), Set(watch.misfit, watch.first))

	r.recordBack(a, y, Set(s, Add(Product, damping)))
	r.recordAssign(Set(previous, gamma))
	r.recordSum(gamma, Mul(s, d, s))
	r.recordAssign(Set(beta, Div(gamma, previous)), Set(r.converged, watch.reached(gamma)))
	if r.batch.Between != nil { // Polak and Ribière's β is the same until x is changed, and then starts the directions again
		last, overlap := r.keep(r.columns()), r.scalar()
		r.recordSum(overlap, Mul(s, d, last))
		r.recordAssign(Set(beta, Max(Div(Sub(gamma, overlap), previous), Zero)))
		r.recordAssign(Set(last, s))
	}
	r.recordAssign(Set(p, If(r.converged, Zero, Add(Mul(s, d), Mul(beta, p)))))
	r.recordForward(a, p, Set(q, Product))
	r.recordSum(curvature, Mul(q, weight, q))
	step := Div(gamma, curvature)
	if damping != nil {
		length := r.scalar()
		r.recordSum(length, Square(Mul(p, Const(r.set.Damp))))
		r.recordAssign(Set(curvature, Add(curvature, length)))
	}
	if r.batch.Between != nil { // gamma is then no longer the slope along p
		slope := r.scalar()
		r.recordSum(slope, Mul(s, p))
		step = Div(slope, curvature)
	}
	r.recordAssign(append(watch.after(Div(gamma, curvature), gamma), Set(alpha, step))...)
	r.recordAssign(Set(x, Add(x, data.times(Mul(alpha, p)))))
	r.recordAssign(Set(y, Sub(y, Mul(alpha, q, weight))))
}

// roundingWatch tells when the gradient has sunk to the rounding error of its own
// product, about ε ‖A‖ ‖r‖. Steps from there on would only pile up noise, without
// limit if A is rank deficient.
type roundingWatch struct {
	*run
	first, misfit Vector // ‖r‖² at the start, and now by recurrence
	norm          Vector // ‖A‖², estimated from below
}

func (r *run) newRoundingWatch(first Vector) roundingWatch {
	r.converged = r.keep(r.scalar())
	return roundingWatch{r, first, r.keep(r.assignNow(r.scalar(), first)), r.keep(r.scalar())}
}

func (w roundingWatch) reached(gamma Vector) Expr {
	eps := w.info.Epsilon()
	noise := Mul(Const(8*eps), Sqrt(w.norm), Sqrt(Max(w.misfit, Mul(Const(eps), w.first))))
	return If(Less(noise, Sqrt(gamma)), w.converged, Less(gamma, Const(math.Inf(1))))
}

func (w roundingWatch) after(alpha Expr, gamma Vector) []Assign {
	return []Assign{Set(w.misfit, Sub(w.misfit, Mul(alpha, gamma))), Set(w.norm, Max(w.norm, Div(One, alpha)))}
}
