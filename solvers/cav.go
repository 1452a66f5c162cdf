package solvers

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// cav has M = 1 / Σ_j n_j a_ij² and D = 1.
var cav = method{
	Method:  Method{Name: "cav", Summary: "component averaging: Cimmino weighted for sparse matrices; BICAV in blocks"},
	options: common | inBlocks | relax,
	blocks:  1,
	steps:   100,
	prepare: prepareCAV,
}

func prepareCAV(m *model) func(*run) {
	counts := m.temp.columns()
	for i, b := range m.blocks {
		b.Back(backend.Pattern, m.rays(b), Set(counts, only(m.volumeMask, Product)))
		m.weight[i] = m.overRowSums(b, backend.Squared, counts)
	}
	return m.newSimultaneous(sameForAll(m.volumeMask), atMostOne).record
}
