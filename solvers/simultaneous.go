package solvers

import (
	"cmp"
	"slices"

	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// simultaneous is the family x = clip(x + L D AᵀM (b − A x)), block after block.
// Its members differ only in the weights M, which the model holds, and D.
type simultaneous struct {
	*model
	m     []Vector
	d     columnWeight
	relax Expr
}

// What is known beforehand of the spectral radius of D AᵀM A.
type radiusBound int

const (
	unknown radiusBound = iota
	atMostOne
	one
)

func (m *model) newSimultaneous(d columnWeight, known radiusBound) *simultaneous {
	s := &simultaneous{model: m, m: m.weight, d: d}
	switch given := m.set.Relax; {
	case known == one:
		s.relax = m.relaxTo(cmp.Or(given, safeRelax))
		m.checkRelaxBelow(2)
	case given == 0:
		s.relax = s.autoRelax()
	default:
		s.relax = m.relaxTo(given)
		if known == unknown || given > 2 {
			s.mayDiverge()
			m.checkRelaxBelow(2 / slices.Max(s.overBlocks(func(b []*block, d Vector) *lanes { return m.rho(b, s.m, d, true) })[:]))
		}
	}
	return s
}

// safeRelax over the spectral radius is the automatic relaxation. At 2 the methods stop converging.
const safeRelax = 1.9

func (s *simultaneous) mayDiverge() {
	s.allowedGrowth = monotoneGrowth
	if len(s.blocks) > 1 {
		s.allowedGrowth = nonMonotoneGrowth
	}
}

// overBlocks returns the largest of the blocks' spectral radii.
func (s *simultaneous) overBlocks(radius func(one []*block, d Vector) *lanes) *lanes {
	var largest lanes
	for _, b := range s.blocks {
		var p program
		d := s.d(&p, b)
		p.run()
		for i, rho := range radius([]*block{b}, d) {
			largest[i] = max(largest[i], rho)
		}
	}
	return &largest
}

func (s *simultaneous) autoRelax() Expr {
	if s.negative { // the estimate is then not bounded from above
		s.mayDiverge()
	}
	s.relaxed = relaxations(s.overBlocks(func(b []*block, d Vector) *lanes { return s.radius(b, s.m, d) }))
	return s.perSlice(&s.relaxed)
}

func relaxations(rho *lanes) (relax lanes) {
	for i, r := range rho {
		relax[i] = safeRelax / cmp.Or(r, 1)
	}
	return relax
}

// recordPass records one pass over the blocks, towards the data less what inconsistent holds of them.
func (s *simultaneous) recordPass(r *run, inconsistent []Vector) {
	x, y := r.x, r.y()
	for i, b := range r.blocks {
		residual := r.unmaskedResidual(b, Product)
		if inconsistent != nil {
			residual = Sub(residual, inconsistent[i])
		}
		d := s.d(&r.iteration, b)
		r.recordForward(b, x, Set(y[i], Mul(residual, s.m[i], s.relax)))
		r.recordBack(b, y[i], Set(x, r.clip(Add(x, Mul(Product, d)))))
	}
}

func (s *simultaneous) record(r *run) {
	r.startClipped()
	s.recordPass(r, nil)
}
