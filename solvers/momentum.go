package solvers

import (
	"cmp"
	"math"

	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// recordMomentum records x = next and z = next + β (next − x). β grows towards 1, and
// starts again from 0 when the momentum points uphill, as O'Donoghue and Candès propose.
// d is the steps' diagonal scaling, or nil.
func (r *run) recordMomentum(z, next, d Vector) {
	k, uphill, beta := r.keep(r.scalar()), r.scalar(), r.scalar()
	move := Sub(next, r.x)
	_, image := r.units()
	slope := image.of(Sub(z, next))
	if d != nil {
		slope = Div(slope, d)
	}
	r.recordSum(uphill, Mul(slope, image.of(move)))
	count := If(uphill, Zero, k)
	r.recordAssign(Set(k, Add(count, One)), Set(beta, Div(count, Add(count, Const(3)))))
	r.recordAssign(Set(r.x, next), Set(z, Add(next, Mul(beta, move))))
}

// recordOrderedSubsets records a step for each block, with Kim and Fessler's optimised momentum:
// z = x⁺ + β (x⁺ − x) + γ (x⁺ − z), where β = (t − 1) / t⁺, γ = t / t⁺ and t⁺ = ½ + √(¼ + t²).
//
// Momentum also piles up the differences between the blocks. So whenever a pass's
// misfit has risen, t starts again from 1 and may grow only half as far, down to no momentum at all.
func (r *run) recordOrderedSubsets(z Vector, next Expr) {
	// Many blocks, or blocks of few views, differ more and bear less.
	count := float64(len(r.blocks))
	longest := Const(min(max(8*max(float64(r.distinct)/count, 1)/count, 1), 64))
	x, y := r.x, r.y()
	t, limit := r.keep(r.assignNow(r.scalar(), One)), r.keep(r.assignNow(r.scalar(), longest))
	misfit, previous := r.scalar(), r.keep(r.assignNow(r.scalar(), Const(math.Inf(1))))
	beta, gamma := r.scalar(), r.scalar()
	grown := Min(Add(Const(0.5), Sqrt(Add(Const(0.25), Square(t)))), limit)
	for i, b := range r.blocks {
		r.recordAssign(Set(t, grown), Set(beta, Div(Sub(t, One), grown)), Set(gamma, If(Less(grown, limit), Div(t, grown), Zero)))
		r.recordForward(b, z, Set(y[i], Mul(r.unmaskedResidual(b, Product), r.model.weight[i])))
		r.recordBack(b, y[i], Set(x, next), Set(z, Add(next, Mul(beta, Sub(next, x)), Mul(gamma, Sub(next, z)))))
	}
	data, _ := r.units()
	r.iteration.then(r.blockSumSteps(misfit, func(b *block) Expr {
		weighted := data.of(y[b.index])
		return Mul(weighted, Div(weighted, cmp.Or[Expr](r.model.weight[b.index], One)))
	})...)
	rose := Less(previous, misfit)
	r.recordAssign(Set(previous, If(rose, Const(math.Inf(1)), misfit)), Set(t, If(rose, One, t)),
		Set(limit, If(rose, Max(Mul(t, Const(0.5)), One), limit)))
}
