package solvers

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// cgls is conjugate gradients on AᵀA x = Aᵀb.
func cgls(m *model) func(*run) {
	copy(m.weight, m.rayMask)
	var d Expr = m.volumeMask
	if gain := m.powerNear(m.gain); gain != 1 { // this changes no iterate, but keeps the entries' fourth powers out of the sums
		d = Mul(d, Const(1/(gain*gain)))
	}
	return func(r *run) { r.conjugateGradients(d) }
}

// quad scales the columns to unit norm, which is to precondition by D = 1 / ‖column j‖².
func quad(m *model) func(*run) {
	copy(m.weight, m.rayMask)
	d := m.holding(m.columns(), Div(One, m.columnSums(backend.Squared)))
	return func(r *run) { r.conjugateGradients(d) }
}

// nquad first scales the rows to unit norm, which is to weight them by M = 1 / ‖a_i‖².
func nquad(m *model) func(*run) {
	a, d := m.blocks[0], m.columns()
	m.weight[0] = m.overRowSums(a, backend.Squared, m.unknowns())
	a.Back(backend.Squared, m.weight[0], Set(d, only(m.volumeMask, Div(One, Product))))
	return func(r *run) { r.conjugateGradients(d) }
}

// conjugateGradients records CG on AᵀM A x = AᵀM b, preconditioned by the diagonal d. Nil weights are 1.
func (r *run) conjugateGradients(d Expr) {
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
		r.holding(q, data.of(r.residual(a, Zero)))
	}
	r.holding(y, Mul(q, weight))
	watch := r.newRoundingWatch(r.fold(backend.FoldSum, Mul(q, y)))

	r.back(a, y, Set(s, Product))
	r.assign(Set(previous, gamma))
	r.sum(gamma, Mul(s, d, s))
	r.assign(Set(beta, Div(gamma, previous)), Set(r.settled, watch.reached(gamma)))
	r.assign(Set(p, If(r.settled, Zero, Add(Mul(s, d), Mul(beta, p)))))
	r.forward(a, p, Set(q, Product))
	r.sum(curvature, Mul(q, weight, q))
	step := Div(gamma, curvature)
	r.assign(append(watch.after(step, gamma), Set(alpha, step))...)
	r.assign(Set(x, Add(x, data.times(Mul(alpha, p)))))
	r.assign(Set(y, Sub(y, Mul(alpha, q, weight))))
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
	r.settled = r.keep(r.scalar())
	return roundingWatch{r, first, r.keep(r.holding(r.scalar(), first)), r.keep(r.scalar())}
}

func (w roundingWatch) reached(gamma Vector) Expr {
	eps := w.info.Epsilon()
	noise := Mul(Const(8*eps), Sqrt(w.norm), Sqrt(Max(w.misfit, Mul(Const(eps), w.first))))
	return If(Less(noise, Sqrt(gamma)), w.settled, Less(gamma, Const(math.Inf(1))))
}

func (w roundingWatch) after(alpha Expr, gamma Vector) []Assign {
	return []Assign{Set(w.misfit, Sub(w.misfit, Mul(alpha, gamma))), Set(w.norm, Max(w.norm, Div(One, alpha)))}
}
