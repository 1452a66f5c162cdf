package solvers

import (
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
)

// remart has the exponent L a_ij / max_j a_ij.
var remart = method{
	Method:  Method{Name: "remart", Summary: "mart with each row's step rescaled to the largest allowed"},
	options: common | order | relax,
	traits:  traits{stored: true, positive: true},
	blocks:  1,
	steps:   10,
	prepare: prepareREMART,
}

func prepareREMART(m *model) func(*run) {
	m.prepareSweeps()
	relax := m.sequentialRelax(len(m.views))
	m.relaxTo(relax)
	m.convergesUpToOne(relax)
	a := m.blocks[0]
	largest := m.load(m.rows(a), a.spans, problem.From(m.sweeps.largest, m.m), 1)
	return m.multiplicativeSweeps(m.assignNow(largest, Div(Const(relax), largest)))
}
