package solvers

import (
	"cmp"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// bregman finds the x of least 1-norm among those that fit the data best. It takes
// one thresholded sirt step on μ ‖x‖₁ + ½ ‖A x − b − c‖²_M at a time, and adds a share θ of the residual to c.
var bregman = method{
	Method:  Method{Name: "bregman", Summary: "the solution of least 1-norm, for sparse images"},
	options: bounds | start | hook | weight,
	traits:  traits{detectsConvergence: true},
	blocks:  1,
	steps:   150,
	prepare: prepareBregman,
}

func prepareBregman(m *model) func(*run) {
	a := m.blocks[0]
	weight := m.overRowSums(a, backend.Absolute, m.unknowns())
	m.weight[0] = weight
	d := m.assignNow(m.columns(), Div(One, m.columnSums(backend.Absolute)))
	// A scan is noisy, and is stopped long before the residual has all been added back.
	theta, mu := 0.5, 0.1
	if m.scan() {
		theta, mu = 0.02, 0.01
	}
	// This is the primal-dual scheme of Condat and Vũ, which converges for steps below 1 / (½ + θ).
	m.assignNow(d, Mul(d, Const(0.95/(0.5+theta))))
	return func(r *run) {
		r.startClipped()
		x, y, c := r.x, r.y()[0], r.keepRows()[0]
		threshold := r.dataScale(r.assignNow(y, Mul(r.b[0], weight)))
		r.assignNow(threshold, Mul(threshold, Const(cmp.Or(m.set.Weight, mu))))

		residual := Mul(r.unmaskedResidual(a, Product), weight)
		added := Add(c, Mul(Const(theta), residual))
		r.recordForward(a, x, Set(c, added), Set(y, Add(added, Mul(Const(1+theta), residual))))
		moved, limit := Add(x, Mul(Product, d)), Mul(threshold, d)
		shrunk := Sub(moved, Clip(moved, Neg(limit), limit))
		r.recordBack(a, y, Set(x, r.clip(If(d, shrunk, Zero))))
		r.convergeOnStep(c, nil)
	}
}

// dataScale returns max |Aᵀy| for each slice. There must be one block.
func (r *run) dataScale(y Vector) Vector {
	temp := r.newScope(r.width)
	defer temp.free()
	t := temp.columns()
	r.blocks[0].Back(backend.Plain, y, Set(t, only(r.model.volumeMask, Abs(Product))))
	return r.reduceNow(backend.FoldMax, t)
}
