package solvers

import (
	"cmp"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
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
type knowledge int

const (
	unknown knowledge = iota
	atMostOne
	one
)

func (m *model) newSimultaneous(d columnWeight, known knowledge) *simultaneous {
	s := &simultaneous{model: m, m: m.weight, d: d}
	switch given := m.set.Relax; {
	case known == one:
		s.relax = m.relaxTo(cmp.Or(given, safeRelax))
		m.beyond(2)
	case given == 0:
		s.relax = s.autoRelax()
	default:
		s.relax = m.relaxTo(given)
		if known == unknown || given > 2 {
			s.mayDiverge()
			m.beyond(2 / slices.Max(s.overBlocks(func(b []*block, d Vector) *lanes { return m.rho(b, s.m, d, true) })[:]))
		}
	}
	return s
}

// safeRelax over the spectral radius is the automatic relaxation. At 2 the methods stop converging.
const safeRelax = 1.9

func (s *simultaneous) mayDiverge() {
	s.doubt = descending
	if len(s.blocks) > 1 {
		s.doubt = wandering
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

// step records one pass over the blocks, towards the data less what inconsistent holds of them.
func (s *simultaneous) step(r *run, inconsistent []Vector) {
	x, y := r.x, r.y()
	for i, b := range r.blocks {
		residual := r.gap(b, Product)
		if inconsistent != nil {
			residual = Sub(residual, inconsistent[i])
		}
		d := s.d(&r.iteration, b)
		r.forward(b, x, Set(y[i], Mul(residual, s.m[i], s.relax)))
		r.back(b, y[i], Set(x, r.clip(Add(x, Mul(Product, d)))))
	}
}

func (s *simultaneous) record(r *run) {
	r.startClipped()
	s.step(r, nil)
}

// landweber has M = 1 and D = 1.
func landweber(m *model) func(*run) {
	copy(m.weight, m.rayMask)
	return m.newSimultaneous(sameForAll(m.volumeMask), unknown).record
}

// sirt has M = 1 / Σ_j |a_ij| and D = 1 / Σ_i |a_ij|.
func sirt(m *model) func(*run) {
	for i, b := range m.blocks {
		m.weight[i] = m.overRowSums(b, backend.Absolute, m.unknowns())
	}
	known := one // a constant image is then an eigenvector
	if m.negative {
		known = atMostOne
	}
	return m.newSimultaneous(m.overColumnSums(backend.Absolute), known).record
}

// drop has M = 1 / ‖a_i‖² and D = 1 / n_j, where n_j counts column j's non-zeros.
func drop(m *model) func(*run) {
	for i, b := range m.blocks {
		m.weight[i] = m.overRowSums(b, backend.Squared, m.unknowns())
	}
	return m.newSimultaneous(m.overColumnSums(backend.Pattern), atMostOne).record
}

// cav has M = 1 / Σ_j n_j a_ij² and D = 1.
func cav(m *model) func(*run) {
	counts := m.temp.columns()
	for i, b := range m.blocks {
		b.Back(backend.Pattern, m.rays(b), Set(counts, only(m.volumeMask, Product)))
		m.weight[i] = m.overRowSums(b, backend.Squared, counts)
	}
	return m.newSimultaneous(sameForAll(m.volumeMask), atMostOne).record
}

// cimmino has M = w_i / (Σw ‖a_i‖²) and D = 1.
func cimmino(m *model) func(*run) { return m.newCimmino().record }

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
	total := m.temp.fold(backend.FoldSum, only(v, w))
	m.holding(v, Mul(v, Div(w, total)))
}

// cimminoExtended shrinks y, from b, to the part of b that no x explains:
// y −= L A V Aᵀy with V = v_j / (Σv ‖column j‖²). After each such step it takes one of cimmino's towards b − y.
func cimminoExtended(m *model) func(*run) {
	s := m.newCimmino()
	m.weight = make([]Vector, len(m.blocks)) // its limit is that of plain least squares
	if m.doubt > 0 {
		m.doubt = wandering
	}
	v := m.holding(m.columns(), Div(One, m.columnSums(backend.Squared)))
	var given Expr = One
	if m.set.ColumnWeights != nil {
		given = m.load(m.temp.columns(), whole(v), problem.From(m.set.ColumnWeights, m.n), 1)
	}
	m.share(v, given)
	relax := s.relax
	if m.set.Relax == 0 {
		auto := relaxations(m.radius(m.blocks, m.weight, v))
		relax = m.perSlice(&auto)
	} else if m.set.Relax > 2 && !m.unstable {
		m.beyond(2 / slices.Max(m.rho(m.blocks, m.weight, v, true)[:]))
	}
	m.holding(v, Mul(v, relax))

	return func(r *run) {
		r.startClipped()
		y, t := r.keepRows(), r.columns()
		for i, b := range r.blocks {
			r.holding(y[i], r.residual(b, Zero))
		}
		r.backAll(y, t, func(sum Expr) []Assign { return []Assign{Set(t, Mul(sum, v))} })
		for i, b := range r.blocks {
			r.forward(b, t, Set(y[i], Sub(y[i], only(m.rayMask[i], Product))))
		}
		s.step(r, y)
	}
}

// backAll records Aᵀy over all blocks, and the assignments that use it. partial holds the sum so far.
func (r *run) backAll(y []Vector, partial Vector, use func(sum Expr) []Assign) {
	var sum Expr
	last := len(r.blocks) - 1
	for i, b := range r.blocks[:last] {
		r.back(b, y[i], Set(partial, Add(sum, Product)))
		sum = partial
	}
	r.back(r.blocks[last], y[last], use(Add(sum, Product))...)
}
