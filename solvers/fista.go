package solvers

import (
	"cmp"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// fista minimises ‖A x − b‖²_M within the bounds, by steps x⁺ = clip(z + L D AᵀM (b − A z))
// from a point z that momentum carries ahead of x. M is sirt's on a scan, and else 1.
// 1/D bounds the curvature of every block.
var fista = method{
	Method:  Method{Name: "fista", Summary: "least squares with momentum, in blocks on a scan: the soonest good image"},
	options: (common | inBlocks | relax) &^ hook,
	traits:  traits{momentum: true, detectsConvergence: true},
	blocks:  8,
	steps:   24,
	prepare: prepareFISTA,
}

func prepareFISTA(m *model) func(*run) {
	copy(m.weight, m.rayMask)
	if m.scan() {
		for i, b := range m.blocks {
			m.weight[i] = m.overRowSums(b, backend.Absolute, m.unknowns())
		}
	}
	d := m.columns()
	if m.scan() { // M |A| 1 is then 1, which saves a product
		for _, b := range m.blocks {
			b.Back(backend.Absolute, m.rays(b), Set(d, Max(only(m.volumeMask, Product), d)))
		}
	} else {
		m.curvature(d, m.unknowns(), m.temp.allRows(), unweighted)
	}
	relax := cmp.Or(m.set.Relax, 1)
	m.relaxTo(relax)
	m.assignNow(d, Div(Const(relax), d))
	m.convergesUpToOne(relax)
	return func(r *run) {
		r.assumeAttenuation()
		r.startClipped()
		z := r.keep(r.assignNow(r.columns(), r.x))
		next := r.clip(Add(z, Mul(Product, d)))
		if len(r.blocks) > 1 {
			r.recordOrderedSubsets(z, next)
			return
		}
		a, y, moved := r.blocks[0], r.y()[0], r.columns()
		r.recordForward(a, z, Set(y, Mul(r.unmaskedResidual(a, Product), m.weight[0])))
		r.recordBack(a, y, Set(moved, next))
		r.convergeOnStep(z)
		r.convergeOnGradient(z, moved, d)
		r.recordMomentum(z, moved, d)
	}
}

// convergeOnGradient also has the run converge when the step from z to next is lost in rounding.
// Momentum would pile up such steps along A's null space, and never be still.
func (r *run) convergeOnGradient(z, next, d Vector) {
	if !r.untilConverged {
		return
	}
	a := r.blocks[0]
	a.Back(backend.Absolute, r.assignNow(r.y()[0], Abs(r.b[0])), Set(next, Mul(Product, d)))
	step, size := r.scalar(), r.reduceNow(backend.FoldMax, next)
	r.iteration.reduce(r.be, step, backend.FoldMax, Abs(Sub(next, z)))
	r.testConvergence.assign(r.be, Set(r.converged, If(Less(Mul(size, Const(r.info.Epsilon())), step), r.converged, One)))
}
