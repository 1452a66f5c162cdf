package solvers

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
)

// radius returns what the automatic relaxation divides safeRelax by. That is rho, or where
// the eigenvalues are known to be alike, more: what makes the relaxation one over their mean.
func (m *model) radius(blocks []*block, weight []Vector, d Vector) *lanes {
	radius := m.rho(blocks, weight, d, false)
	if m.sys.Rank <= 0 {
		return radius
	}
	c := m.newScope(m.width)
	defer c.free()
	scale, trace, rows := c.assignNow(c.columns(), only(m.volumeMask, Mul(One, d))), c.scalar(), 0
	for _, b := range blocks {
		y := c.rows(b)
		b.Forward(backend.Squared, scale, Set(y, only(m.rayMask[b.index], Mul(Product, weight[b.index]))))
		c.assignNow(trace, Add(trace, c.reduceNow(backend.FoldSum, y)))
		rows += b.rows()
	}
	for i, sum := range m.fetch(trace) {
		radius[i] = max(radius[i], safeRelax*sum/float64(min(m.sys.Rank, rows)))
	}
	return radius
}

// rho returns the spectral radius of D AᵀM A over the given blocks together, by
// a seeded power iteration. Nil weights are 1. If the matrix has no negative entry,
// it goes on until the radius is also bounded from above, within 3%. A rough
// estimate takes few steps, and may be too low.
func (m *model) rho(blocks []*block, weight []Vector, d Vector, rough bool) *lanes {
	c := m.newScope(m.width)
	defer c.free()
	v, u, norm, square, bound := c.columns(), c.columns(), c.scalar(), c.scalar(), c.scalar()
	var p program
	var sum Expr
	for _, b := range blocks {
		y := c.rows(b)
		p.forward(b, backend.Plain, v, Set(y, only(m.rayMask[b.index], Mul(Product, weight[b.index]))))
		p.back(b, backend.Plain, y, Set(u, Add(sum, only(m.volumeMask, Mul(Product, d)))))
		sum = u
	}
	// Norms are those in which the matrix is symmetric.
	squared := func(e Vector) Expr {
		if d == nil {
			return Square(e)
		}
		return Mul(e, Div(e, d))
	}
	p.reduce(m.be, square, backend.FoldSum, squared(v))
	p.reduce(m.be, bound, backend.FoldMax, Abs(Div(u, v)))
	p.reduce(m.be, norm, backend.FoldMax, Abs(u))
	p.assign(m.be, Set(v, Div(u, norm)))
	after := c.scalar()
	p.reduce(m.be, after, backend.FoldSum, squared(v))
	p.assign(m.be, Set(norm, Mul(norm, Sqrt(Div(after, square)))))

	m.load(v, whole(v), m.randomStart(), 1)
	m.assignNow(v, only(m.volumeMask, v))
	var rho, now, above lanes
	var done [backend.MaxWidth]bool
	least, most, change := 2, 100, 1e-3
	if m.negative {
		least, most, change = 30, 300, 1e-5
	}
	if rough {
		most = least + 1
	}
	for k, left := 1, m.width; k <= most && left > 0 && m.computing(); k++ {
		p.run()
		m.read(norm, &now)
		m.read(bound, &above)
		for i := range m.width {
			if done[i] {
				continue
			}
			steady := math.Abs(now[i]-rho[i]) <= change*now[i] && (m.negative || above[i] <= 1.03*now[i])
			rho[i] = now[i]
			if steady && k >= least || !finite(now[i]) {
				done[i], left = true, left-1
			}
		}
	}
	return &rho
}

// randomStart is positive for a matrix with no negative entry, as its leading vector is.
func (s *solver) randomStart() problem.Source {
	random := s.random()
	return func(_, _ int, dst []float64) {
		for i := range dst {
			dst[i] = 2*random.Float64() - 1
			if !s.negative {
				dst[i] = 1 + dst[i]/4
			}
		}
	}
}
