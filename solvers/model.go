package solvers

import (
	"cmp"
	"fmt"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
)

// model is what a method derives from the matrix and the masks: its weights and
// its relaxation. Its vectors have width 1, unless the slices' masks differ.
type model struct {
	*scope
	temp *scope // freed when the model is built

	rayMask    []Vector // 0 or 1, for each block; nil where there is no mask
	volumeMask Vector
	emptied    [backend.MaxWidth]bool // by --reduce
	onesOnRows []Vector
	onesOnCols Vector

	weight        []Vector // M of each block, for the rules; nil is 1
	relaxed       lanes    // the relaxation, for the report
	allowedGrowth float64  // if not 0, convergence is unproven, and a misfit that grows this many times is divergence
	unstable      bool     // the relaxation is known to be too large
	warnings      []string
	bands         []backend.Band
	record        func(*run)
}

// How far an unproven run's misfit may rise above that of its start, or of x = 0.
const (
	monotoneGrowth    = 2   // a convergent run would never raise it
	nonMonotoneGrowth = 100 // a convergent run may, on inconsistent data
)

func (s *solver) newModel(width int) *model {
	count := len(s.blocks)
	return &model{scope: s.newScope(width), temp: s.newScope(width),
		rayMask: make([]Vector, count), onesOnRows: make([]Vector, count), weight: make([]Vector, count)}
}

func (m *model) loadMasks(rays, volume problem.Source, slices int) {
	binary := func(v Vector) Vector { return m.assignNow(v, Less(Zero, Abs(v))) }
	if rays != nil {
		for _, b := range m.blocks {
			m.rayMask[b.index] = binary(m.load(m.rows(b), b.spans, rays, slices))
		}
	}
	if volume != nil {
		v := m.columns()
		m.volumeMask = binary(m.load(v, whole(v), volume, slices))
	}
}

// reduceBy masks the rows whose data are at most the threshold, and the columns that they touch.
func (m *model) reduceBy(data []Vector) {
	dropped := m.temp.allRows()
	for i, b := range m.blocks {
		lit := Less(Const(m.set.Threshold), data[i])
		m.assignNow(dropped[i], only(m.rayMask[i], Sub(One, lit)))
		m.rayMask[i] = m.assignNow(m.rows(b), only(m.rayMask[i], lit))
	}
	touched := m.temp.columns()
	m.backSumSteps(touched, backend.Pattern, dropped).run()
	m.volumeMask = m.assignNow(m.columns(), only(m.volumeMask, If(touched, Zero, One)))
	m.backSumSteps(touched, backend.Pattern, m.rayMask).run()
	for i, left := range m.temp.largest(m.assignNow(touched, Mul(touched, m.volumeMask))) {
		m.emptied[i] = left == 0
	}
	m.temp.free()
}

func (m *model) build() {
	m.record = m.method.prepare(m)
	m.temp.free()
	m.onesOnRows, m.onesOnCols = nil, nil
}

func (m *model) free() {
	for _, band := range m.bands {
		band.Close()
	}
	m.scope.free()
}

// rays is 1 on the block's rows that take part. It lasts until the model is built.
func (m *model) rays(b *block) Vector {
	if m.rayMask[b.index] != nil {
		return m.rayMask[b.index]
	}
	if m.onesOnRows[b.index] == nil {
		m.onesOnRows[b.index] = m.assignNow(m.temp.rows(b), One)
	}
	return m.onesOnRows[b.index]
}

func (m *model) allRays() []Vector {
	list := make([]Vector, len(m.blocks))
	for i, b := range m.blocks {
		list[i] = m.rays(b)
	}
	return list
}

// unknowns is 1 on the columns that take part. It lasts until the model is built.
func (m *model) unknowns() Vector {
	if m.volumeMask != nil {
		return m.volumeMask
	}
	if m.onesOnCols == nil {
		m.onesOnCols = m.assignNow(m.temp.columns(), One)
	}
	return m.onesOnCols
}

// overRowSums returns 1 / Σ_j a_ij v_j for the block's rows, with the entries in the given form.
func (m *model) overRowSums(b *block, of backend.Entries, v Vector) Vector {
	w := m.rows(b)
	b.Forward(of, v, Set(w, only(m.rayMask[b.index], Div(One, Product))))
	return w
}

// columnSums returns Σ_i a_ij over all rows, with the entries in the given form. It
// is 0 for a masked column, and lasts until the model is built.
func (m *model) columnSums(of backend.Entries) Vector {
	sums := m.temp.columns()
	m.backSumSteps(sums, of, m.allRays()).run()
	if m.volumeMask != nil {
		m.assignNow(sums, Mul(m.volumeMask, sums))
	}
	return sums
}

// curvature sets h to the largest, over the blocks, of |A|ᵀ W |A| 1. As a diagonal
// matrix it is at least every block's AᵀW A. So it is with any
// other positive v in place of ones, once it is divided by v.
func (m *model) curvature(h, ones Vector, w func(*block) Expr) Vector {
	var most Expr
	for _, b := range m.blocks {
		y := b.NewRows(h.Width())
		b.Forward(backend.Absolute, ones, Set(y, only(m.rayMask[b.index], Mul(Product, w(b)))))
		b.Back(backend.Absolute, y, Set(h, Max(only(m.volumeMask, Product), most)))
		m.be.Free(y)
		most = h
	}
	return h
}

func unweighted(*block) Expr { return nil }

// columnWeight gives a block's D. It first records in the program whatever that takes.
type columnWeight func(p *program, b *block) Vector

// overColumnSums prepares 1 / Σ_i a_ij over each block's rows, with the entries in
// the given form. Where keeping them all would take much memory, each is computed
// again whenever it is needed, at the price of a back product.
func (m *model) overColumnSums(of backend.Entries) columnWeight {
	const budget = 256 << 20
	inverse := only(m.volumeMask, Div(One, Product))
	bytes := int64(len(m.blocks)) * int64(m.n) * int64(m.width*m.info.RealBytes())
	if len(m.blocks) == 1 || (bytes <= budget || m.sys.BlockSums) && (m.info.Memory <= 0 || bytes <= m.info.Memory/4) {
		kept := make([]Vector, len(m.blocks))
		for i, b := range m.blocks {
			kept[i] = m.columns()
			b.Back(of, m.rays(b), Set(kept[i], inverse))
		}
		return func(_ *program, b *block) Vector { return kept[b.index] }
	}
	d, ones := m.columns(), make([]Vector, len(m.blocks))
	for i, b := range m.blocks {
		ones[i] = m.rayMask[i]
		if ones[i] == nil {
			ones[i] = m.assignNow(m.rows(b), One)
		}
	}
	return func(p *program, b *block) Vector {
		p.back(b, of, ones[b.index], Set(d, inverse))
		return d
	}
}

// sameForAll is a column weight that does not depend on the block. Nil is 1.
func sameForAll(d Vector) columnWeight {
	return func(*program, *block) Vector { return d }
}

// relaxTo notes the relaxation for the report, and returns it as a factor.
func (m *model) relaxTo(value float64) Expr {
	for i := range m.relaxed {
		m.relaxed[i] = value
	}
	if value == 1 {
		return nil
	}
	return Const(value)
}

// convergesUpToOne is for methods that are proved to converge up to a relaxation of 1, and often do below 2.
func (m *model) convergesUpToOne(relax float64) {
	m.checkRelaxBelow(2)
	if relax > 1 {
		m.allowedGrowth = cmp.Or(m.allowedGrowth, nonMonotoneGrowth)
	}
}

// checkRelaxBelow notes that the relaxation may be too large for a method that converges below limit.
func (m *model) checkRelaxBelow(limit float64) {
	if m.set.Relax >= limit {
		m.allowedGrowth, m.unstable = cmp.Or(m.allowedGrowth, monotoneGrowth), m.set.Relax > limit
		m.warnings = append(m.warnings, fmt.Sprintf("%s converges only with --relax below %.3g, not %g; the image may be wrong",
			m.method.Name, limit, m.set.Relax))
	}
}
