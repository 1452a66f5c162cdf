package solvers

import (
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// recordInteriorPoint records Byrne's iteration. Its state is z = log((x − lo) / (hi − x)),
// so that rounding cannot pin an unknown to a bound. Each block does z += t Aᵀ slope(A x),
// where t is the unknown's factor times the block's; nil is 1.
func (r *run) recordInteriorPoint(total Vector, ofUnknown Expr, ofBlock func(*block) Expr) {
	x, y, z := r.x, r.y(), r.keep(r.columns())
	width := r.boundsWidth()
	logit := func(margin float64) Expr {
		share := Clip(Div(Sub(x, r.lo), width), Const(margin), Const(1-max(margin, r.info.Epsilon())))
		return Log(Div(share, Sub(One, share)))
	}
	image := func(z Expr) Expr { return Min(Add(r.lo, Div(width, Add(One, Exp(Neg(z))))), r.hi) }
	const tiny = 1e-30
	margin := tiny
	switch given := r.loadStart(); {
	case !given && r.negative:
		r.assignNow(x, Add(r.lo, Mul(width, Const(0.5))))
	case !given:
		r.assignNow(x, r.level(total))
		margin = estimateMargin / 20
	case r.batch.Start != nil:
		margin = estimateMargin / 20
	default:
		r.checkStart(func(start, lo, hi float64) bool { return lo < start && start < hi || lo == hi }, "strictly between --min and --max")
	}
	r.assignNow(z, logit(margin))
	r.assignNow(x, image(z))
	r.afterHook.assign(r.be, Set(z, logit(tiny)))
	r.afterHook.assign(r.be, Set(x, image(z)))

	for i, b := range r.blocks {
		next := Add(z, Mul(Product, ofUnknown))
		r.recordForward(b, x, Set(y[i], Mul(r.slope(b, Product), ofBlock(b))))
		r.recordBack(b, y[i], Set(z, next), Set(x, image(next)))
	}
	if r.untilConverged {
		r.endAfterEnoughSteps()
	}
}

// mostSlowed is how many times their default iterations loose bounds may cost.
const mostSlowed = 10

// endAfterEnoughSteps ends the run after the method's default number of full steps. An unknown
// at a small share s of the way between its bounds takes only 4s of one, so loose bounds need more.
func (r *run) endAfterEnoughSteps() {
	share, steps := r.scalar(), r.keep(r.scalar())
	r.converged = r.scalar()
	r.testConvergence.reduce(r.be, share, backend.FoldMax, Div(Min(Sub(r.x, r.lo), Sub(r.hi, r.x)), r.boundsWidth()))
	taken := Add(steps, Mul(Min(Mul(Const(4), share), One), Const(convergenceInterval*len(r.blocks))))
	r.testConvergence.assign(r.be, Set(steps, taken), Set(r.converged, Less(Const(r.method.steps-1), taken)))
}

// boundsWidth is hi − lo.
func (r *run) boundsWidth() Expr { return Sub(r.hi, r.lo) }

// prepareInterior checks the bounds, and returns the sum of the matrix's entries.
func (m *model) prepareInterior() (total Vector) {
	for _, bound := range [][]float64{m.set.Min, m.set.Max} {
		if slices.ContainsFunc(bound, func(v float64) bool { return !finite(v) }) {
			m.fail(usage.Errorf("%s works between finite bounds, but --min or --max is infinite", m.method.Name))
		}
	}
	if slices.Equal(m.set.Min, m.set.Max) {
		m.fail(usage.Errorf("--min equals --max, which leaves %s no interior", m.method.Name))
	}
	return m.reduceNow(backend.FoldSum, m.columnSums(backend.Plain))
}

func (m *model) paperStep() bool { return m.set.Step == "paper" }

// traceStep is Byrne's factor for a block: numerator / (max(hi − lo) Σ_i W_i ‖a_i‖²).
func (r *run) traceStep(numerator Const, ones Vector, w func(*block) Expr) func(*block) Expr {
	widest := r.reduceNow(backend.FoldMax, r.everywhere(r.boundsWidth()))
	return func(b *block) Expr {
		y := r.y()[b.index]
		b.Forward(backend.Squared, ones, Set(y, only(r.model.rayMask[b.index], Mul(Product, w(b)))))
		trace := r.reduceNow(backend.FoldSum, y)
		return r.assignNow(trace, Div(numerator, Mul(widest, trace)))
	}
}

// boundedStep is each unknown's factor 4 / ((hi − lo) h), for a bound h on every block's curvature.
// Since the barrier's own curvature is at least 4 / (hi − lo), Byrne's condition holds.
func (r *run) boundedStep(h Vector) Vector {
	return r.assignNow(r.columns(), Div(Const(4), Mul(r.boundsWidth(), h)))
}

// unknownsIn returns 1 on the columns that take part, at the batch's width, for as long as c lasts.
func (r *run) unknownsIn(c *scope) Vector {
	return c.assignNow(c.columns(), only(r.model.volumeMask, One))
}
