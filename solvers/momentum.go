package solvers

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// fista minimises ‖A x − b‖²_M within the bounds, by steps x⁺ = clip(z + L D AᵀM (b − A z))
// from a point z that momentum carries ahead of x. M is sirt's on a scan, and else 1.
// 1/D bounds the curvature of every block.
func fista(m *model) func(*run) {
	copy(m.weight, m.rayMask)
	if m.scan() {
		for i, b := range m.blocks {
			m.weight[i] = m.overRowSums(b, backend.Absolute, m.unknowns())
		}
	}
	d := m.columns()
	if m.scan() { // M |A| 1 is then 1, which saves a product
		for _, b := range m.blocks {
			b.Back(backend.Absolute, m.rays(b), Set(d, Max(only(m.volumeMask, Product), d)))
		}
	} else {
		m.curvature(d, m.unknowns(), m.temp.allRows(), unweighted)
	}
	relax := cmp.Or(m.set.Relax, 1)
	m.relaxTo(relax)
	m.holding(d, Div(Const(relax), d))
	m.safeUpToOne(relax)
	return func(r *run) {
		r.assumeAttenuation()
		r.startClipped()
		z := r.keep(r.holding(r.columns(), r.x))
		next := r.clip(Add(z, Mul(Product, d)))
		if len(r.blocks) > 1 {
			r.orderedSubsets(z, next)
			return
		}
		a, y, moved := r.blocks[0], r.y()[0], r.columns()
		r.forward(a, z, Set(y, Mul(r.gap(a, Product), m.weight[0])))
		r.back(a, y, Set(moved, next))
		r.settleWhenStill(z)
		r.settleWhenFlat(z, moved, d)
		r.accelerate(z, moved, d)
	}
}

// accelerate records x = next and z = next + β (next − x). β grows towards 1, and
// starts again from 0 when the momentum points uphill, as O'Donoghue and Candès propose.
// d is the steps' diagonal scaling, or nil.
func (r *run) accelerate(z, next, d Vector) {
	k, uphill, beta := r.keep(r.scalar()), r.scalar(), r.scalar()
	move := Sub(next, r.x)
	_, image := r.units()
	slope := image.of(Sub(z, next))
	if d != nil {
		slope = Div(slope, d)
	}
	r.sum(uphill, Mul(slope, image.of(move)))
	count := If(uphill, Zero, k)
	r.assign(Set(k, Add(count, One)), Set(beta, Div(count, Add(count, Const(3)))))
	r.assign(Set(r.x, next), Set(z, Add(next, Mul(beta, move))))
}

// settleWhenStill has the run settle when neither x nor the other vector has moved by more than rounding since the last look.
func (r *run) settleWhenStill(other Vector) {
	if !r.untilSettled {
		return
	}
	move, size := r.scalar(), r.scalar()
	r.settled = r.scalar()
	r.settling.assign(r.be, Set(r.settled, One))
	for _, v := range []Vector{r.x, other} {
		last := r.keepLike(v)
		r.settling.reduce(r.be, move, backend.FoldMax, Abs(Sub(v, last)))
		r.settling.reduce(r.be, size, backend.FoldMax, Abs(v))
		r.settling.assign(r.be, Set(last, v))
		r.settling.assign(r.be, Set(r.settled, If(Less(Mul(size, Const(32*r.info.Epsilon())), move), Zero, r.settled)))
	}
}

// settleWhenFlat also has the run settle when the step from z to next is lost in rounding.
// Momentum would pile up such steps along A's null space, and never be still.
func (r *run) settleWhenFlat(z, next, d Vector) {
	if !r.untilSettled {
		return
	}
	a := r.blocks[0]
	a.Back(backend.Absolute, r.holding(r.y()[0], Abs(r.b[0])), Set(next, Mul(Product, d)))
	step, size := r.scalar(), r.fold(backend.FoldMax, next)
	r.iteration.reduce(r.be, step, backend.FoldMax, Abs(Sub(next, z)))
	r.settling.assign(r.be, Set(r.settled, If(Less(Mul(size, Const(r.info.Epsilon())), step), r.settled, One)))
}

// orderedSubsets records a step for each block, with Kim and Fessler's optimised momentum:
// z = x⁺ + β (x⁺ − x) + γ (x⁺ − z), where β = (t − 1) / t⁺, γ = t / t⁺ and t⁺ = ½ + √(¼ + t²).
//
// Momentum also piles up the differences between the blocks. So whenever a pass's
// misfit has risen, t starts again from 1 and may grow only half as far, down to no momentum at all.
func (r *run) orderedSubsets(z Vector, next Expr) {
	// Many blocks, or blocks of few views, differ more and bear less.
	count := float64(len(r.blocks))
	longest := Const(min(max(8*max(float64(r.distinct)/count, 1)/count, 1), 64))
	x, y := r.x, r.y()
	t, limit := r.keep(r.holding(r.scalar(), One)), r.keep(r.holding(r.scalar(), longest))
	misfit, previous := r.scalar(), r.keep(r.holding(r.scalar(), Const(math.Inf(1))))
	beta, gamma := r.scalar(), r.scalar()
	grown := Min(Add(Const(0.5), Sqrt(Add(Const(0.25), Square(t)))), limit)
	for i, b := range r.blocks {
		r.assign(Set(t, grown), Set(beta, Div(Sub(t, One), grown)), Set(gamma, If(Less(grown, limit), Div(t, grown), Zero)))
		r.forward(b, z, Set(y[i], Mul(r.gap(b, Product), r.model.weight[i])))
		r.back(b, y[i], Set(x, next), Set(z, Add(next, Mul(beta, Sub(next, x)), Mul(gamma, Sub(next, z)))))
	}
	data, _ := r.units()
	r.iteration.then(r.blockSum(misfit, func(b *block) Expr {
		weighted := data.of(y[b.index])
		return Mul(weighted, Div(weighted, cmp.Or[Expr](r.model.weight[b.index], One)))
	})...)
	rose := Less(previous, misfit)
	r.assign(Set(previous, If(rose, Const(math.Inf(1)), misfit)), Set(t, If(rose, One, t)),
		Set(limit, If(rose, Max(Mul(t, Const(0.5)), One), limit)))
}

// assumeAttenuation keeps the image of a scan at 0 or above, if no lower bound was
// given. It leaves alone a slice whose data are more negative than noise would make them.
func (r *run) assumeAttenuation() {
	if !r.sys.Measured || !r.scan() || r.set.Min != nil || slices.ContainsFunc(r.set.Max, func(v float64) bool { return v < 0 }) {
		return
	}
	const noise = 0.05 // the negative data's share of the positive
	below := r.sumBlocks(r.scalar(), func(b *block) Expr { return Max(Neg(r.b[b.index]), Zero) })
	above := r.sumBlocks(r.scalar(), func(b *block) Expr { return Max(r.b[b.index], Zero) })
	r.holding(below, If(Less(Mul(above, Const(noise)), below), Const(math.Inf(-1)), Zero))
	for i, lo := range r.fetch(below) {
		r.nonNegative[i] = lo == 0
	}
	r.lo = below
}
