package solvers

import "github.com/gpurecon/gpurecon/internal/compute/backend"

// sirt has M = 1 / Σ_j |a_ij| and D = 1 / Σ_i |a_ij|.
var sirt = method{
	Method:  Method{Name: "sirt", Summary: "simultaneous, weighted by row and column sums; smooth and slow"},
	options: common | inBlocks | relax,
	blocks:  1,
	steps:   100,
	prepare: prepareSIRT,
}

func prepareSIRT(m *model) func(*run) {
	for i, b := range m.blocks {
		m.weight[i] = m.overRowSums(b, backend.Absolute, m.unknowns())
	}
	known := one // a constant image is then an eigenvector
	if m.negative {
		known = atMostOne
	}
	return m.newSimultaneous(m.overColumnSums(backend.Absolute), known).record
}
