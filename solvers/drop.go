package solvers

import "github.com/gpurecon/gpurecon/internal/compute/backend"

// drop has M = 1 / ‖a_i‖² and D = 1 / n_j, where n_j counts column j's non-zeros.
var drop = method{
	Method:  Method{Name: "drop", Summary: "diagonally relaxed orthogonal projections"},
	options: common | inBlocks | relax,
	blocks:  1,
	steps:   100,
	prepare: prepareDROP,
}

func prepareDROP(m *model) func(*run) {
	for i, b := range m.blocks {
		m.weight[i] = m.overRowSums(b, backend.Squared, m.unknowns())
	}
	return m.newSimultaneous(m.overColumnSums(backend.Pattern), atMostOne).record
}
