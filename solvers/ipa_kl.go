package solvers

import (
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// ipaKL minimises KL(A x, b).
var ipaKL = method{
	Method:  Method{Name: "ipa-kl", Summary: "interior point: Kullback-Leibler distance, strictly between bounds"},
	options: common | inBlocks | stepRule,
	traits:  traits{interior: true, positive: true},
	blocks:  10,
	steps:   100,
	prepare: prepareIPAKL,
}

func prepareIPAKL(m *model) func(*run) {
	total := m.prepareInterior()
	if slices.Min(m.set.Min) < 0 {
		m.fail(usage.Errorf("ipa-kl needs x >= 0, but --min is %g; raise it, or use ipa-ls", slices.Min(m.set.Min)))
	}
	sums, largest := m.temp.columns(), m.columns()
	steps := make([]Expr, len(m.blocks))
	for i, b := range m.blocks {
		b.Back(backend.Plain, m.rays(b), Set(sums, only(m.volumeMask, Product)), Set(largest, Max(largest, Product)))
		if m.paperStep() {
			most := m.reduceNow(backend.FoldMax, sums)
			steps[i] = m.assignNow(most, Div(One, most))
		}
	}
	var ofUnknown Expr
	if !m.paperStep() {
		ofUnknown = m.assignNow(largest, Div(One, largest))
	}
	return func(r *run) {
		r.slope = r.logRatio
		r.recordInteriorPoint(total, ofUnknown, func(b *block) Expr { return steps[b.index] })
	}
}
