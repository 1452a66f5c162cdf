package solvers

import (
	"cmp"
	"math"

	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// art is Kaczmarz's method: x += L r_i a_i / ‖a_i‖², row after row.
var art = method{
	Method:  Method{Name: "art", Summary: "Kaczmarz: projects onto one row after another; takes intervals"},
	options: common | order | relax | intervals,
	traits:  traits{stored: true},
	blocks:  1,
	steps:   10,
	prepare: prepareART,
}

func prepareART(m *model) func(*run) {
	k := m.newKaczmarz()
	return func(r *run) {
		r.startClipped()
		if !r.set.hasIntervals() {
			b := r.inOrder(r.b[0])
			k.recordSweep(r, b, b)
			return
		}
		k.recordSweep(r, r.inOrder(cmp.Or[Expr](r.atLeast[0], Const(math.Inf(-1)))), r.inOrder(cmp.Or[Expr](r.atMost[0],
			Const(math.Inf(1)))))
	}
}
