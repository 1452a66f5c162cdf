package solvers

import (
	"cmp"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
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
	m.checkRelaxBelow(2)
	m.weight[0] = m.overRowSums(a, backend.Squared, m.unknowns())
	var step Expr = m.weight[0]
	if m.damped() {
		longest := m.temp.reduceNow(backend.FoldMax, Div(One, step))
		step = Min(step, Div(Const(1/shortRay), longest))
	}
	return &kaczmarz{m, m.assignNow(m.rows(a), Mul(step, relax))}
}

// recordSweep records one pass towards the intervals from lo to hi.
func (k *kaczmarz) recordSweep(r *run, lo, hi Vector) {
	steps := r.inOrder(k.rowSteps)
	var mask Vector
	if k.volumeMask != nil {
		mask = r.assignNow(r.columns(), k.volumeMask)
	}
	r.iteration.then(func() { r.sweeps.rows.Add(r.x, lo, hi, steps, mask) })
	r.recordClip()
}

// inOrder returns a formula over the rows as a vector for the sweeps. There must be one block.
func (r *run) inOrder(e Expr) Vector {
	from, to := r.assignNow(r.y()[0], e), r.own(r.be.NewVector(r.m, r.width))
	if r.computing() {
		r.fail(inPieces([]Vector{from}, func(_ Vector, at int, piece []float64) error {
			err := r.be.Read(from, at, piece)
			r.be.Write(to, at, piece)
			return err
		}))
	}
	return to
}
