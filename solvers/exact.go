package solvers

import (
	"fmt"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/band"
)

// exact is the family that projects onto whole blocks: x + Aᵀu, with u = pinv(A Aᵀ) (b − A x).
type exact struct {
	*model
	solvers []backend.Band
	ranges  []*band.Range // nil for a block of full rank
}

// newExact factors each block's A Aᵀ. As shares of its largest entry, damping
// is added to the diagonal, and rows whose diagonal is under least are left out.
func (m *model) newExact(damping, least float64) *exact {
	e := &exact{model: m, ranges: make([]*band.Range, len(m.blocks))}
	parts, widths := m.blockMatrices(), make([]int, len(m.blocks))
	if m.dry != nil {
		// One block stands for all. The first view is often along an axis, and narrower than the rest.
		sample := band.Width(parts[len(parts)/2])
		for i := range widths {
			widths[i] = sample
		}
	} else {
		m.eachBlock(func(i int) { widths[i] = band.Width(parts[i]) })
	}
	m.checkBands(widths)
	if !m.computing() {
		return e
	}

	// In single precision the null space of the rounded matrix is only so sharp.
	cutoff, raise := 1e-11, 1e-8
	if m.info.Double {
		cutoff, raise = 0, 0
	}
	factors := make([]backend.BandFactor, len(m.blocks))
	m.eachBlock(func(i int) {
		gram := band.NewGram(m.ctx, parts[i], widths[i])
		gram.Drop(least * gram.Largest())
		e.ranges[i], factors[i] = gram.Range(cutoff), gram.Factor(raise, damping*gram.Largest())
	})
	for i := 0; i < len(factors) && m.ok(); i++ {
		solver, err := m.be.(backend.Sequential).NewBand(factors[i])
		m.fail(err)
		if err == nil {
			e.solvers, m.bands = append(e.solvers, solver), append(m.bands, solver)
		}
	}
	return e
}

func (s *solver) eachBlock(work func(i int)) {
	parallel.For(len(s.blocks), func(_, i int) {
		if s.ok() {
			work(i)
		}
	})
}

// checkBands refuses blocks that would take too long to factor, or whose factors would not fit.
func (m *model) checkBands(widths []int) {
	const mostWork = 2e10 // multiplications for a block, which take about half a minute
	var numbers int64
	for i, b := range m.blocks {
		rows, w := b.rows(), widths[i]
		numbers += int64(rows) * int64(w+1)
		if float64(rows-2*w/3)*float64(w)*float64(w) > 2*mostWork {
			m.fail(fmt.Errorf("%s cannot factor a block of %d rows in which rows up to %d apart overlap; "+
				"raise --blocks (a block a view is best), or use sart", m.method.Name, rows, w))
		}
	}
	if m.dry != nil {
		m.dry.charge(numbers*8, numbers*16)
	} else if m.info.Memory > 0 && numbers*8 > m.info.Memory {
		m.fail(fmt.Errorf("%s needs %d MB for its blocks' factors, and may use %d MB; raise --blocks or --memory, or use sart",
			m.method.Name, numbers*8>>20, m.info.Memory>>20))
	}
}

// blockMatrix is a block's rows on the host, without masked rows and columns.
type blockMatrix struct {
	whole       backend.Matrix
	rows        []int
	rays, cells []float64 // the masks, or nil
}

func (m *model) blockMatrices() []backend.Matrix {
	onHost := func(mask Vector) []float64 {
		if mask == nil || m.dry != nil {
			return nil
		}
		values := make([]float64, mask.Len())
		m.fail(m.be.Read(mask, 0, values))
		return values
	}
	cells := onHost(m.volumeMask)
	parts := make([]backend.Matrix, len(m.blocks))
	for i, b := range m.blocks {
		parts[i] = blockMatrix{m.sys.Matrix, b.rowList(-1), onHost(m.rayMask[i]), cells}
	}
	return parts
}

func (b blockMatrix) Dims() (rows, cols int) {
	_, cols = b.whole.Dims()
	return len(b.rows), cols
}

func (b blockMatrix) AppendRow(i int, index []int32, value []float64) ([]int32, []float64) {
	if b.rays != nil && b.rays[i] == 0 {
		return index, value
	}
	kept := len(index)
	index, value = b.whole.AppendRow(b.rows[i], index, value)
	for k := kept; k < len(index); k++ {
		if b.cells == nil || b.cells[index[k]] != 0 {
			index[kept], value[kept] = index[k], value[k]
			kept++
		}
	}
	return index[:kept], value[:kept]
}

// recordCoefficients records u = pinv(A Aᵀ) (b − A x) for a block, times a factor, and returns u.
func (e *exact) recordCoefficients(r *run, b *block, factor Expr) Vector {
	u, data := r.y()[b.index], r.b[b.index]
	if onto := e.ranges[b.index]; onto != nil {
		values := make([]float64, data.Len()*r.width)
		r.fail(r.be.Read(data, 0, values))
		onto.Project(values, r.width)
		data = r.rows(b)
		r.be.Write(data, 0, values)
	}
	r.recordForward(b, r.x, Set(u, Mul(Sub(data, Product), factor)))
	r.iteration.then(func() { e.solvers[b.index].Solve(u) })
	return u
}

func (m *model) defaultDamping() float64 {
	if m.damped() {
		return shortRay
	}
	return 0
}
