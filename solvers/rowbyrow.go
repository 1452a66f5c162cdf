package solvers

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
)

// sequentialRelax is the relaxation of a method that takes a full step for each view. On a scan,
// smaller steps average the noise over some 20 views, which is Gordon and Mansour's 0.1 at 180.
func (m *model) sequentialRelax(steps int) float64 {
	if m.set.Relax != 0 || !m.scan() {
		return cmp.Or(m.set.Relax, 1)
	}
	return min(1, 18/float64(steps))
}

// damped says whether steps along very short rays are to be shortened. Such a ray
// only clips a corner, and would put all of its noise there. A given relaxation is taken literally.
func (m *model) damped() bool { return m.scan() && m.set.Relax == 0 }

// shortRay is the share of the largest squared norm under which a ray counts as short.
const shortRay = 0.02

// kaczmarz is the family x += L r_i a_i / ‖a_i‖², row after row, with x clipped after each sweep.
type kaczmarz struct {
	*model
	rowSteps Vector // L / ‖a_i‖²
}

func (m *model) newKaczmarz() *kaczmarz {
	m.prepareSweeps()
	a := m.blocks[0]
	relax := m.relaxTo(m.sequentialRelax(len(m.views)))
	m.beyond(2)
	m.weight[0] = m.overRowSums(a, backend.Squared, m.unknowns())
	var step Expr = m.weight[0]
	if m.damped() {
		longest := m.temp.fold(backend.FoldMax, Div(One, step))
		step = Min(step, Div(Const(1/shortRay), longest))
	}
	return &kaczmarz{m, m.holding(m.rows(a), Mul(step, relax))}
}

// sweep records one pass towards the intervals from lo to hi.
func (k *kaczmarz) sweep(r *run, lo, hi Vector) {
	steps := r.inOrder(k.rowSteps)
	var mask Vector
	if k.volumeMask != nil {
		mask = r.holding(r.columns(), k.volumeMask)
	}
	r.iteration.then(func() { r.sweeps.rows.Add(r.x, lo, hi, steps, mask) })
	r.clipX()
}

// inOrder returns a formula over the rows as a vector for the sweeps. There must be one block.
func (r *run) inOrder(e Expr) Vector {
	from, to := r.holding(r.y()[0], e), r.own(r.be.NewVector(r.m, r.width))
	if r.computing() {
		r.fail(inPieces([]Vector{from}, func(_ Vector, at int, piece []float64) error {
			err := r.be.Read(from, at, piece)
			r.be.Write(to, at, piece)
			return err
		}))
	}
	return to
}

func art(m *model) func(*run) {
	k := m.newKaczmarz()
	return func(r *run) {
		r.startClipped()
		if !r.set.hasIntervals() {
			b := r.inOrder(r.b[0])
			k.sweep(r, b, b)
			return
		}
		k.sweep(r, r.inOrder(cmp.Or[Expr](r.atLeast[0], Const(math.Inf(-1)))), r.inOrder(cmp.Or[Expr](r.atMost[0], Const(math.Inf(1)))))
	}
}

// kaczmarzExtended shrinks y, from b, to the part of b that no x explains, by sweeps
// on Aᵀy = 0. After each of them it sweeps once on A x = b − y.
func kaczmarzExtended(m *model) func(*run) {
	return m.extended(func(r *run) *program { return &r.iteration })
}

// doubleART does all of the sweeps on y first.
func doubleART(m *model) func(*run) {
	return m.extended(func(r *run) *program { return &r.prelude })
}

func (m *model) extended(where func(*run) *program) func(*run) {
	k := m.newKaczmarz()
	m.weight[0] = nil // its limit is that of plain least squares
	m.prepareColumnSweeps()
	columnSteps := m.holding(m.columns(), Div(Const(cmp.Or(m.set.Relax, 1)), m.columnSums(backend.Squared)))
	return func(r *run) {
		r.startClipped()
		data := r.residual(r.blocks[0], Zero)
		b, y, target := r.inOrder(data), r.keep(r.inOrder(data)), r.own(r.be.NewVector(r.m, r.width))
		zero, steps := r.columns(), r.holding(r.columns(), columnSteps)
		var mask Vector
		if m.rayMask[0] != nil {
			mask = r.inOrder(m.rayMask[0])
		}
		if m.damped() {
			// At first a full step would give one cell the data of all the cells on its rays.
			// So the steps start shorter by the grid's side, and double from sweep to sweep.
			side := math.Sqrt(float64(m.n / max(m.sys.Grid[0], 1)))
			r.keep(r.holding(steps, Mul(steps, Const(0.25/side))))
			where(r).assign(r.be, Set(steps, Min(Add(steps, steps), columnSteps)))
		}
		where(r).then(func() { r.sweeps.columns.Add(y, zero, zero, steps, mask) })
		r.assign(Set(target, Sub(b, y)))
		k.sweep(r, target, target)
	}
}

// mart is x_j *= (b_i / (A x)_i) ^ (L a_ij), row after row.
func mart(m *model) func(*run) {
	m.prepareSweeps()
	largest := cmp.Or(slices.Max(m.sweeps.largest), 1)
	relax := m.sequentialRelax(len(m.views))
	if m.set.Relax == 0 {
		relax /= largest
	} else if relax*largest > 1+1e-6 && m.computing() {
		m.fail(usage.Errorf("mart needs --relax times every entry to be at most 1, but the largest entry is %g: give --relax %.4g or less, leave it out, or use remart", largest, 0.9995/largest))
	}
	m.relaxTo(relax)
	return m.multiplicativeSweeps(Const(relax))
}

// remart has the exponent L a_ij / max_j a_ij.
func remart(m *model) func(*run) {
	m.prepareSweeps()
	relax := m.sequentialRelax(len(m.views))
	m.relaxTo(relax)
	m.safeUpToOne(relax)
	a := m.blocks[0]
	largest := m.load(m.rows(a), a.spans, problem.From(m.sweeps.largest, m.m), 1)
	return m.multiplicativeSweeps(m.holding(largest, Div(Const(relax), largest)))
}

func (m *model) multiplicativeSweeps(exponent Expr) func(*run) {
	reached, total := m.overTotals()
	return func(r *run) {
		r.startPositive(total, reached)
		r.slope = r.logRatio
		b, exponents := r.inOrder(r.b[0]), r.inOrder(only(m.rayMask[0], exponent))
		r.iteration.then(func() { r.sweeps.rows.Multiply(r.x, b, exponents) })
		r.clipX()
	}
}
