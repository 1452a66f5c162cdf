package solvers

import (
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// ipaTAB minimises KL(b, c exp(−A x)), for counts b and incident counts c.
var ipaTAB = method{
	Method:  Method{Name: "ipa-tab", Summary: "interior point: Poisson likelihood of raw transmission counts", Counts: true},
	options: common | inBlocks | stepRule | incident,
	traits:  traits{interior: true, positive: true, slowInLooseBounds: true},
	blocks:  30,
	steps:   1200,
	prepare: prepareIPATAB,
}

func prepareIPATAB(m *model) func(*run) {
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
		lo, w := temp.assignNow(temp.columns(), r.lo), temp.allRows()
		for i, b := range r.blocks {
			b.Forward(backend.Plain, lo, Set(w[i], expected(b, Product)))
		}
		curvature := func(b *block) Expr { return w[b.index] }
		if m.paperStep() {
			r.recordInteriorPoint(total, nil, r.traceStep(4, r.unknownsIn(temp), curvature))
		} else {
			r.recordInteriorPoint(total, r.boundedStep(m.curvature(temp.columns(), r.unknownsIn(temp), curvature)), unweighted)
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
			r.fail(fmt.Errorf("the incident count is %g in row %d%s (counted from 0); it must be finite and not negative",
				dst[i], at+i, r.ofSlice(slice)))
		}
	}
	c := make([]Expr, len(r.blocks))
	for i, b := range r.blocks {
		c[i] = r.load(r.rows(b), b.spans, checked, r.batch.Slices)
	}
	return c
}
