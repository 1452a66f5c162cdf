package solvers

import (
	"cmp"
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// ke shrinks y, from b, to the part of b that no x explains, by sweeps
// on Aᵀy = 0. After each of them it sweeps once on A x = b − y.
var ke = method{
	Method:  Method{Name: "ke", Summary: "Kaczmarz Extended: reaches the least-squares solution of inconsistent data"},
	options: common | order | relax,
	traits:  traits{stored: true},
	blocks:  1,
	steps:   18,
	prepare: prepareKE,
}

func prepareKE(m *model) func(*run) {
	return m.extended(func(r *run) *program { return &r.iteration })
}

func (m *model) extended(where func(*run) *program) func(*run) {
	k := m.newKaczmarz()
	m.weight[0] = nil // its limit is that of plain least squares
	m.prepareColumnSweeps()
	columnSteps := m.assignNow(m.columns(), Div(Const(cmp.Or(m.set.Relax, 1)), m.columnSums(backend.Squared)))
	return func(r *run) {
		r.startClipped()
		data := r.residual(r.blocks[0], Zero)
		b, y, target := r.inOrder(data), r.keep(r.inOrder(data)), r.own(r.be.NewVector(r.m, r.width))
		zero, steps := r.columns(), r.assignNow(r.columns(), columnSteps)
		var mask Vector
		if m.rayMask[0] != nil {
			mask = r.inOrder(m.rayMask[0])
		}
		if m.damped() {
			// At first a full step would give one cell the data of all the cells on its rays.
			// So the steps start shorter by the grid's side, and double from sweep to sweep.
			side := math.Sqrt(float64(m.n / max(m.sys.Grid[0], 1)))
			r.keep(r.assignNow(steps, Mul(steps, Const(0.25/side))))
			where(r).assign(r.be, Set(steps, Min(Add(steps, steps), columnSteps)))
		}
		where(r).then(func() { r.sweeps.columns.Add(y, zero, zero, steps, mask) })
		r.recordAssign(Set(target, Sub(b, y)))
		k.recordSweep(r, target, target)
	}
}
