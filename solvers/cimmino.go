package solvers

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
)

// cimmino has M = w_i / (Σw ‖a_i‖²) and D = 1.
var cimmino = method{
	Method:  Method{Name: "cimmino", Summary: "averages the projections onto all rows; takes row weights and intervals"},
	options: common | inBlocks | relax | rowWeights | intervals,
	blocks:  1,
	steps:   100,
	prepare: prepareCimmino,
}

func prepareCimmino(m *model) func(*run) { return m.newCimmino().record }

func (m *model) newCimmino() *simultaneous {
	for i, b := range m.blocks {
		m.weight[i] = m.overRowSums(b, backend.Squared, m.unknowns())
		var w Expr = One
		if m.set.RowWeights != nil {
			w = m.load(m.temp.rows(b), b.spans, problem.From(m.set.RowWeights, m.m), 1)
		}
		m.share(m.weight[i], w)
	}
	return m.newSimultaneous(sameForAll(m.volumeMask), atMostOne)
}

// share multiplies v by w / Σw, where the sum leaves out the elements at which v is 0.
func (m *model) share(v Vector, w Expr) {
	total := m.temp.reduceNow(backend.FoldSum, only(v, w))
	m.assignNow(v, Mul(v, Div(w, total)))
}
