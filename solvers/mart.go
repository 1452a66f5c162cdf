package solvers

import (
	"cmp"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// mart is x_j *= (b_i / (A x)_i) ^ (L a_ij), row after row.
var mart = method{
	Method:  Method{Name: "mart", Summary: "multiplicative art, for non-negative data"},
	options: common | order | relax,
	traits:  traits{stored: true, positive: true},
	blocks:  1,
	steps:   10,
	prepare: prepareMART,
}

func prepareMART(m *model) func(*run) {
	m.prepareSweeps()
	largest := cmp.Or(slices.Max(m.sweeps.largest), 1)
	relax := m.sequentialRelax(len(m.views))
	if m.set.Relax == 0 {
		relax /= largest
	} else if relax*largest > 1+1e-6 && m.computing() {
		m.fail(usage.Errorf("mart needs --relax times every entry to be at most 1, but the largest entry is %g: "+
			"give --relax %.4g or less, leave it out, or use remart", largest, 0.9995/largest))
	}
	m.relaxTo(relax)
	return m.multiplicativeSweeps(Const(relax))
}

func (m *model) multiplicativeSweeps(exponent Expr) func(*run) {
	reached, total := m.overTotals()
	return func(r *run) {
		r.startPositive(total, reached)
		r.slope = r.logRatio
		b, exponents := r.inOrder(r.b[0]), r.inOrder(only(m.rayMask[0], exponent))
		r.iteration.then(func() { r.sweeps.rows.Multiply(r.x, b, exponents) })
		r.recordClip()
	}
}
