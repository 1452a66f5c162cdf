package solvers

import (
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// interiorPoint records Byrne's iteration. Its state is z = log((x − lo) / (hi − x)),
// so that rounding cannot pin an unknown to a bound. Each block does z += t Aᵀ slope(A x),
// where t is the unknown's factor times the block's; nil is 1.
func (r *run) interiorPoint(total Vector, ofUnknown Expr, ofBlock func(*block) Expr) {
	x, y, z := r.x, r.y(), r.keep(r.columns())
	width := r.room()
	logit := func(margin float64) Expr {
		share := Clip(Div(Sub(x, r.lo), width), Const(margin), Const(1-max(margin, r.info.Epsilon())))
		return Log(Div(share, Sub(One, share)))
	}
	image := func(z Expr) Expr { return Min(Add(r.lo, Div(width, Add(One, Exp(Neg(z))))), r.hi) }
	const tiny = 1e-30
	margin := tiny
	switch given := r.loadStart(); {
	case !given && r.negative:
		r.holding(x, Add(r.lo, Mul(width, Const(0.5))))
	case !given:
		r.holding(x, r.level(total))
		margin = estimateMargin / 20
	case r.batch.Start != nil:
		margin = estimateMargin / 20
	default:
		r.checkStart(func(start, lo, hi float64) bool { return lo < start && start < hi || lo == hi }, "strictly between --min and --max")
	}
	r.holding(z, logit(margin))
	r.holding(x, image(z))
	r.afterHook.assign(r.be, Set(z, logit(tiny)))
	r.afterHook.assign(r.be, Set(x, image(z)))

	for i, b := range r.blocks {
		next := Add(z, Mul(Product, ofUnknown))
		r.forward(b, x, Set(y[i], Mul(r.slope(b, Product), ofBlock(b))))
		r.back(b, y[i], Set(z, next), Set(x, image(next)))
	}
	if r.untilSettled {
		r.settleAfterEnoughSteps()
	}
}

// mostSlowed is how many times their default iterations loose bounds may cost.
const mostSlowed = 10

// settleAfterEnoughSteps ends the run after the method's default number of full steps. An unknown
// at a small share s of the way between its bounds takes only 4s of one, so loose bounds need more.
func (r *run) settleAfterEnoughSteps() {
	share, steps := r.scalar(), r.keep(r.scalar())
	r.settled = r.scalar()
	r.settling.reduce(r.be, share, backend.FoldMax, Div(Min(Sub(r.x, r.lo), Sub(r.hi, r.x)), r.room()))
	taken := Add(steps, Mul(Min(Mul(Const(4), share), One), Const(settleEvery*len(r.blocks))))
	r.settling.assign(r.be, Set(steps, taken), Set(r.settled, Less(Const(r.method.steps-1), taken)))
}

// room is hi − lo.
func (r *run) room() Expr { return Sub(r.hi, r.lo) }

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
	return m.fold(backend.FoldSum, m.columnSums(backend.Plain))
}

func (m *model) paperStep() bool { return m.set.Step == "paper" }

// traceStep is Byrne's factor for a block: numerator / (max(hi − lo) Σ_i W_i ‖a_i‖²).
func (r *run) traceStep(numerator Const, ones Vector, w func(*block) Expr) func(*block) Expr {
	widest := r.fold(backend.FoldMax, r.everywhere(r.room()))
	return func(b *block) Expr {
		y := r.y()[b.index]
		b.Forward(backend.Squared, ones, Set(y, only(r.model.rayMask[b.index], Mul(Product, w(b)))))
		trace := r.fold(backend.FoldSum, y)
		return r.holding(trace, Div(numerator, Mul(widest, trace)))
	}
}

// boundedStep is each unknown's factor 4 / ((hi − lo) h), for a bound h on every block's curvature.
// Since the barrier's own curvature is at least 4 / (hi − lo), Byrne's condition holds.
func (r *run) boundedStep(h Vector) Vector {
	return r.holding(r.columns(), Div(Const(4), Mul(r.room(), h)))
}

// unknownsIn returns 1 on the columns that take part, at the batch's width, for as long as c lasts.
func (r *run) unknownsIn(c *scope) Vector {
	return c.holding(c.columns(), only(r.model.volumeMask, One))
}

// interiorLeastSquares minimises ‖A x − b‖².
func interiorLeastSquares(m *model) func(*run) {
	total := m.prepareInterior()
	if m.paperStep() {
		return func(r *run) {
			temp := r.newScope(r.width)
			defer temp.free()
			r.interiorPoint(total, nil, r.traceStep(2, r.unknownsIn(temp), unweighted))
		}
	}
	h := m.curvature(m.columns(), m.unknowns(), m.temp.allRows(), unweighted)
	return func(r *run) { r.interiorPoint(total, r.boundedStep(h), unweighted) }
}

// interiorKL minimises KL(A x, b).
func interiorKL(m *model) func(*run) {
	total := m.prepareInterior()
	if slices.Min(m.set.Min) < 0 {
		m.fail(usage.Errorf("ipa-kl needs x >= 0, but --min is %g; raise it, or use ipa-ls", slices.Min(m.set.Min)))
	}
	sums, largest := m.temp.columns(), m.columns()
	steps := make([]Expr, len(m.blocks))
	for i, b := range m.blocks {
		b.Back(backend.Plain, m.rays(b), Set(sums, only(m.volumeMask, Product)), Set(largest, Max(largest, Product)))
		if m.paperStep() {
			most := m.fold(backend.FoldMax, sums)
			steps[i] = m.holding(most, Div(One, most))
		}
	}
	var ofUnknown Expr
	if !m.paperStep() {
		ofUnknown = m.holding(largest, Div(One, largest))
	}
	return func(r *run) {
		r.slope = r.logRatio
		r.interiorPoint(total, ofUnknown, func(b *block) Expr { return steps[b.index] })
	}
}

// interiorTransmission minimises KL(b, c exp(−A x)), for counts b and incident counts c.
func interiorTransmission(m *model) func(*run) {
	total := m.prepareInterior()
	return func(r *run) {
		c := r.incident()
		expected := func(b *block, ax Expr) Expr { return Mul(c[b.index], Exp(Neg(ax))) }
		r.slope = func(b *block, ax Expr) Expr { return only(m.rayMask[b.index], Sub(expected(b, ax), r.b[b.index])) }
		r.data = func(b *block) Expr {
			const faintest = 1e-6 // of the incident count, in place of a count of 0
			return Neg(Log(Max(Div(r.b[b.index], c[b.index]), Const(faintest))))
		}

		// A row's curvature is its expected count, which is largest at the lower bound.
		temp := r.newScope(r.width)
		defer temp.free()
		lo, w := temp.holding(temp.columns(), r.lo), temp.allRows()
		for i, b := range r.blocks {
			b.Forward(backend.Plain, lo, Set(w[i], expected(b, Product)))
		}
		curvature := func(b *block) Expr { return w[b.index] }
		if m.paperStep() {
			r.interiorPoint(total, nil, r.traceStep(4, r.unknownsIn(temp), curvature))
		} else {
			r.interiorPoint(total, r.boundedStep(m.curvature(temp.columns(), r.unknownsIn(temp), r.y(), curvature)), unweighted)
		}
	}
}

func (r *run) incident() []Expr {
	if r.batch.Incident == nil {
		return r.overRows(r.set.Incident)
	}
	checked := func(slice, at int, dst []float64) {
		r.batch.Incident(slice, at, dst)
		if i := slices.IndexFunc(dst, func(v float64) bool { return v < 0 || !finite(v) }); i >= 0 {
			r.fail(fmt.Errorf("the incident count is %g in row %d%s (counted from 0); it must be finite and not negative", dst[i], at+i, r.ofSlice(slice)))
		}
	}
	c := make([]Expr, len(r.blocks))
	for i, b := range r.blocks {
		c[i] = r.load(r.rows(b), b.spans, checked, r.batch.Slices)
	}
	return c
}
