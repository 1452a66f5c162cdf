package solvers

import . "github.com/gpurecon/gpurecon/internal/compute/backend/expr"

// blockKaczmarz is x += L Aᵀu, block after block.
var blockKaczmarz = method{
	Method:  Method{Name: "block-kaczmarz", Summary: "projects exactly onto one block after another"},
	options: common | inBlocks | relax,
	traits:  traits{stored: true, factored: true},
	blocks:  eachView,
	steps:   1800,
	prepare: prepareBlockKaczmarz,
}

func prepareBlockKaczmarz(m *model) func(*run) {
	e := m.newExact(m.defaultDamping(), 0)
	relax := m.relaxTo(m.sequentialRelax(len(m.blocks)))
	m.checkRelaxBelow(2)
	return func(r *run) {
		r.startClipped()
		for _, b := range r.blocks {
			r.recordBack(b, e.recordCoefficients(r, b, relax), Set(r.x, r.clip(Add(r.x, only(m.volumeMask, Product)))))
		}
	}
}
