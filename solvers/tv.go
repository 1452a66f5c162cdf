package solvers

import (
	"cmp"
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

const (
	defaultTVWeight = 0.02
	// denoisingSteps on the dual are taken in each iteration. They go on from the
	// last iteration's dual, so their error vanishes as the image settles.
	denoisingSteps = 3
)

// tv minimises ½ ‖A x − b‖² + λ Σ_j ‖(∇x)_j‖ within the bounds, by Beck and
// Teboulle's accelerated proximal gradients. λ is the weight times max |Aᵀb|, over the root of the
// grid's longest side, so that one weight suits data of any scale and grids of any size.
var tv = method{
	Method:  Method{Name: "tv", Summary: "least squares with total variation, for few views, limited angles or much noise"},
	options: bounds | start | hook | weight,
	traits:  traits{gridded: true},
	blocks:  1,
	steps:   150,
	prepare: prepareTV,
}

func prepareTV(m *model) func(*run) {
	h := m.curvature(m.temp.columns(), m.unknowns(), unweighted)
	step := m.reduceNow(backend.FoldMax, h)
	m.assignNow(step, Div(One, step))
	side := float64(max(m.sys.Grid[0], m.sys.Grid[1], m.sys.Grid[2]))
	return func(r *run) {
		r.assumeAttenuation()
		r.startClipped()
		a, x, y := r.blocks[0], r.x, r.y()[0]
		z, v := r.keep(r.assignNow(r.columns(), x)), r.columns()
		r.spare = v
		r.carryThroughHook(z)
		radius := r.dataScale(r.assignNow(y, r.residual(a, Zero)))
		r.assignNow(radius, Mul(radius, step, Const(cmp.Or(m.set.Weight, defaultTVWeight)/math.Sqrt(side))))

		r.recordForward(a, z, Set(y, Mul(r.residual(a, Product), step)))
		r.recordBack(a, y, Set(v, Add(z, Product)))
		next := r.columns()
		r.recordDenoising(next, v, radius)
		r.recordMomentum(z, next, nil)
	}
}

// recordDenoising records steps towards u = argmin ½ ‖u − v‖² + radius · TV(u) within the bounds.
// They are projected gradient steps on the dual p, with u = clip(v + div p) and ‖p_j‖ ≤ radius.
func (r *run) recordDenoising(u, v, radius Vector) {
	var p []Vector
	var ascended []Expr
	var divergence, squares Expr
	_, image := r.units()
	axes := gridAxes(r.sys.Grid)
	for _, ahead := range axes {
		behind := ahead
		behind.Step = -1
		dual := r.keep(r.columns())
		difference := If(Inside(ahead), Sub(Neighbour(u, ahead), u), Zero)
		up := Add(dual, Mul(difference, Const(1/(2*float64(len(axes))+1))))
		p, ascended = append(p, dual), append(ascended, up)
		divergence, squares = Add(divergence, Sub(dual, Neighbour(dual, behind))), Add(squares, Square(image.of(up)))
	}
	shrink := Div(radius, Max(image.times(Sqrt(squares)), radius))
	var project []Assign
	for i := range p {
		project = append(project, Set(p[i], Mul(ascended[i], shrink)))
	}
	primal := Set(u, only(r.model.volumeMask, r.clip(Add(v, divergence))))
	r.recordAssign(primal)
	for i := 0; i < denoisingSteps && len(p) > 0; i++ {
		r.recordAssign(project...)
		r.recordAssign(primal)
	}
}

// gridAxes returns a step ahead along each axis that has more than one cell.
func gridAxes(grid [3]int) (axes []Move) {
	stride := 1
	for axis := 2; axis >= 0; axis-- {
		if grid[axis] > 1 {
			axes = append(axes, Move{Stride: stride, Extent: grid[axis], Step: 1})
		}
		stride *= grid[axis]
	}
	return axes
}
