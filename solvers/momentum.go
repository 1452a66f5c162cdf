package solvers

import (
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

// subsetMomentum is Kim and Fessler's optimised momentum for steps in blocks:
// z = x⁺ + β (x⁺ − x) + γ (x⁺ − z), where β = (t − 1) / t⁺, γ = t / t⁺ and t⁺ = ½ + √(¼ + t²).
type subsetMomentum struct {
	*run
	t, limit, previous, beta, gamma Vector
}

// bearableMomentum returns how far t may grow. Many blocks, or blocks of few views, differ more and bear less.
func (r *run) bearableMomentum() float64 {
	count := float64(len(r.blocks))
	return min(max(8*max(float64(r.distinct)/count, 1)/count, 1), 64)
}

func (r *run) newSubsetMomentum(limit float64) *subsetMomentum {
	kept := func(value float64) Vector { return r.keep(r.assignNow(r.scalar(), Const(value))) }
	return &subsetMomentum{r, kept(1), kept(limit), kept(math.Inf(1)), r.scalar(), r.scalar()}
}

// record records the factors of one step, and returns the assignments that take it, given x⁺.
func (m *subsetMomentum) record(z Vector, next Expr) []Assign {
	t := m.t
	grown := Min(Add(Const(0.5), Sqrt(Add(Const(0.25), Square(t)))), m.limit)
	m.recordAssign(Set(t, grown), Set(m.beta, Div(Sub(t, One), grown)), Set(m.gamma, If(Less(grown, m.limit), Div(t, grown), Zero)))
	return []Assign{Set(m.x, next), Set(z, Add(next, Mul(m.beta, Sub(next, m.x)), Mul(m.gamma, Sub(next, z))))}
}

// recordRestart ends a pass. Momentum also piles up the differences between the blocks. So whenever the pass's
// misfit has risen by more than a factor, t starts again from 1 and may grow only half as far, down to no momentum at all.
func (m *subsetMomentum) recordRestart(misfit Vector, factor float64) {
	rose := Less(Mul(m.previous, Const(factor)), misfit)
	m.recordAssign(Set(m.previous, If(rose, Const(math.Inf(1)), misfit)), Set(m.t, If(rose, One, m.t)),
		Set(m.limit, If(rose, Max(Mul(m.t, Const(0.5)), One), m.limit)))
}

// carryThroughHook moves z as far as a hook moves x, so that the momentum is kept.
func (r *run) carryThroughHook(z Vector) {
	r.beforeHook.assign(r.be, Set(z, Sub(z, r.x)))
	r.afterHook.assign(r.be, Set(z, Add(z, r.x)))
}
