package solvers

import (
	"cmp"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// fista minimises ‖A x − b‖²_M + damp² ‖x − start‖² within the bounds, by steps x⁺ = clip(z + L D AᵀM (b − A z))
// from a point z that momentum carries ahead of x. M is sirt's on a scan without damping, and else 1.
// 1/D bounds the curvature of every block.
var fista = method{
	Method:   Method{Name: "fista", Summary: "least squares with momentum, in blocks on a scan; quick, and does not smooth"},
	options:  common | inBlocks | relax | damp,
	traits:   traits{momentum: true, detectsConvergence: true},
	schedule: fistaSchedule,
	prepare:  prepareFISTA,
}

// fistaSchedule gives fewer views fewer blocks, so that each block still sees every direction.
func fistaSchedule(views int, _ bool) (blocks, steps int) {
	const most = 8
	switch {
	case views >= 2*leastViews*most:
		blocks = most
	case views >= leastViews*most:
		blocks = most / 2
	default:
		blocks = 1 + min(views/(3*leastViews), 1)
	}
	return blocks, 24
}

func prepareFISTA(m *model) func(*run) {
	copy(m.weight, m.rayMask)
	d := m.columns()
	var norms Vector // of the columns, where those are scaled
	if m.scan() && m.set.Damp == 0 {
		for i, b := range m.blocks {
			m.weight[i] = m.overRowSums(b, backend.Absolute, m.unknowns())
			b.Back(backend.Absolute, m.rays(b), Set(d, Max(only(m.volumeMask, Product), d))) // M |A| 1 is 1, which saves a product
		}
	} else {
		norms = m.unevenColumnNorms()
		m.scaledCurvature(d, norms)
	}
	share := Const(1 / float64(len(m.blocks))) // each block's, of the damping
	relax := cmp.Or(m.set.Relax, 1)
	m.relaxTo(relax)
	m.assignNow(d, only(m.volumeMask, Div(Const(relax), Add(d, Mul(share, Const(m.set.Damp*m.set.Damp))))))
	m.convergesUpToOne(relax)
	return func(r *run) {
		r.assumeAttenuation()
		r.startClipped()
		z := r.keep(r.assignNow(r.columns(), r.x))
		r.spare = z
		r.carryThroughHook(z)
		next := r.clip(Add(z, Mul(Add(Product, r.damping(z, share)), d)))
		if len(r.blocks) > 1 {
			r.recordOrderedSubsets(z, next)
			return
		}
		a, y, moved := r.blocks[0], r.y()[0], r.columns()
		r.recordForward(a, z, Set(y, Mul(r.unmaskedResidual(a, Product), m.weight[0])))
		r.recordBack(a, y, Set(moved, next))
		r.convergeOnStep(z, norms)
		r.convergeOnGradient(z, moved, d, norms)
		r.recordMomentum(z, moved, d)
	}
}

// unevenColumns is the ratio of the columns' norms beyond which they are scaled. Steps along a short column are that much too short.
const unevenColumns = 32

// unevenColumnNorms returns the norms of a bare matrix's columns, or nil if they are alike.
func (m *model) unevenColumnNorms() Vector {
	if m.scan() {
		return nil
	}
	norms := m.columnSums(backend.Squared)
	m.assignNow(norms, Sqrt(norms))
	longest, overShortest := m.temp.largest(norms), m.fetch(m.temp.reduceNow(backend.FoldMax, Div(One, norms)))
	var uneven lanes
	for i := range m.width {
		if longest[i]*overShortest[i] > unevenColumns || m.dry != nil {
			uneven[i] = 1
		}
	}
	if uneven == (lanes{}) {
		return nil
	}
	return m.assignNow(m.columns(), If(m.temp.perSlice(&uneven), norms, m.unknowns()))
}

// scaledCurvature sets h to the curvature's bound for columns that are divided by norms, in terms of x itself. Nil norms are 1.
func (m *model) scaledCurvature(h, norms Vector) {
	if norms == nil {
		m.curvature(h, m.unknowns(), unweighted)
		return
	}
	m.curvature(h, m.assignNow(m.temp.columns(), Div(One, norms)), unweighted)
	m.assignNow(h, Mul(h, norms))
}

// recordOrderedSubsets records a step for each block.
func (r *run) recordOrderedSubsets(z Vector, next Expr) {
	y, momentum := r.y(), r.newSubsetMomentum(r.bearableMomentum())
	for i, b := range r.blocks {
		update := momentum.record(z, next)
		r.recordForward(b, z, Set(y[i], Mul(r.unmaskedResidual(b, Product), r.model.weight[i])))
		r.recordBack(b, y[i], update...)
	}
	data, _ := r.units()
	misfit := r.scalar()
	r.iteration.then(r.blockSumSteps(misfit, func(b *block) Expr {
		weighted := data.of(y[b.index])
		return Mul(weighted, Div(weighted, cmp.Or[Expr](r.model.weight[b.index], One)))
	})...)
	momentum.recordRestart(misfit, 1)
}

// convergeOnGradient also has the run converge when the step from z to next is lost in rounding.
// Momentum would pile up such steps along A's null space, and never be still.
func (r *run) convergeOnGradient(z, next, d, norms Vector) {
	if !r.untilConverged {
		return
	}
	a := r.blocks[0]
	a.Back(backend.Absolute, r.assignNow(r.y()[0], Abs(r.b[0])), Set(next, Mul(Product, d, norms)))
	step, size := r.scalar(), r.reduceNow(backend.FoldMax, next)
	r.iteration.reduce(r.be, step, backend.FoldMax, Abs(Mul(Sub(next, z), norms)))
	r.testConvergence.assign(r.be, Set(r.converged, If(Less(Mul(size, Const(r.info.Epsilon())), step), r.converged, One)))
}
