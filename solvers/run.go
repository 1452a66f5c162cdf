package solvers

import (
	"cmp"
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
)

// run is one batch being solved. A method sets its start and records its iteration here.
type run struct {
	*scope
	batch      problem.Batch
	model      *model
	scanLevels *problem.Levels // nil if they are not known

	x      Vector
	mapped Vector   // room for x in the caller's variables, where those differ
	b      []Vector // for each block; 0 on masked rays
	lo, hi Expr     // nil where there is no bound; 0 on masked unknowns
	anchor Vector   // the start, where damping pulls towards it; nil is 0
	spare  Vector   // over the columns, and of no use after the last iteration; a method that assumes a bound has one
	// atLeast and atMost are each block's interval, where that replaces b.
	atLeast, atMost []Expr

	firstPhase program // runs as often as the iteration will, before the first
	iteration  program
	beforeHook program
	afterHook  program           // brings the method's state in line with a changed x
	state      []Vector          // what one iteration hands to the next
	blockOf    map[Vector]*block // for the state's vectors over rows
	scratch    []Vector

	// data is b as line integrals, and slope the vector that Aᵀ turns into minus the
	// objective's gradient. Methods that do not fit A x to b by least squares replace them.
	data  func(*block) Expr
	slope func(b *block, ax Expr) Expr
	// converged is positive where a run with no chosen limit may end.
	converged       Vector
	testConvergence program // brings it up to date, if the iteration does not
	// drifts says that the method runs away on inconsistent data, so that its best iterate is to be kept.
	drifts bool

	dataSize            lanes // the largest |b|, or the like for intervals
	dataUnit, imageUnit *unit

	floored       [backend.MaxWidth]int
	nonNegative   [backend.MaxWidth]bool // a lower bound of 0 was assumed
	hidesNegative [backend.MaxWidth]bool // and hides a part that is truly negative
	stalled       [backend.MaxWidth]bool // x is not optimal, though the method could go no further
	misfit        lanes
	smoothing     float64
}

// newRun loads a batch and records the method's iteration for it.
func (s *solver) newRun(batch problem.Batch, width int) *run {
	r := &run{scope: s.newScope(width), batch: batch, model: s.shared, scanLevels: cmp.Or(batch.Levels, s.sys.Levels),
		blockOf: map[Vector]*block{}}
	r.data = func(b *block) Expr { return r.b[b.index] }
	r.slope = func(b *block, ax Expr) Expr { return Mul(r.residual(b, ax), r.model.weight[b.index]) }
	if batch.RayMask == nil {
		r.batch.RayMask = forAllSlices(s.sys.RayMask)
	}
	if batch.VolumeMask == nil {
		r.batch.VolumeMask = forAllSlices(s.sys.VolumeMask)
	}
	r.loadData()
	if s.shared == nil || batch.RayMask != nil || batch.VolumeMask != nil {
		r.model = s.newModel(width)
		r.model.loadMasks(r.batch.RayMask, r.batch.VolumeMask, batch.Slices)
		if s.set.Reduce {
			r.model.reduceBy(r.b)
		}
		r.model.build()
	}
	r.lo = only(r.model.volumeMask, r.overColumns(s.set.Min))
	r.hi = only(r.model.volumeMask, r.overColumns(s.set.Max))
	r.x = r.keep(r.columns())
	if s.sys.Original != nil {
		r.mapped = r.columns()
	}
	if s.ok() {
		r.model.record(r)
	}
	return r
}

func (r *run) free() {
	if r.model != r.shared {
		r.model.free()
	}
	r.scope.free()
}

func forAllSlices(source problem.Source) problem.Source {
	if source == nil {
		return nil
	}
	return func(_, at int, dst []float64) { source(0, at, dst) }
}

// original returns an iterate in the caller's variables, after the steps that it adds to p.
func (r *run) original(p *program, x Vector) Vector {
	if r.mapped == nil {
		return x
	}
	p.then(func() { r.sys.Original(r.mapped, x) })
	return r.mapped
}

// keep marks v as part of the state.
func (r *run) keep(v Vector) Vector {
	r.state = append(r.state, v)
	return v
}

// keepRows returns a vector over each block's rows, as part of the state.
func (r *run) keepRows() []Vector {
	list := r.allRows()
	for i, v := range list {
		r.blockOf[r.keep(v)] = r.blocks[i]
	}
	return list
}

// y returns a vector over each block's rows whose values do not outlast an iteration.
func (r *run) y() []Vector {
	if r.scratch == nil {
		r.scratch = r.allRows()
	}
	return r.scratch
}

// borrowRows returns a vector over one block's rows until release is called. A method that
// has no other use for y thus holds one block's worth at a time.
func (r *run) borrowRows(b *block) (y Vector, release func()) {
	if r.scratch != nil {
		return r.scratch[b.index], func() {}
	}
	y = b.NewRows(r.width)
	return y, func() { r.be.Free(y) }
}

// A call whose name starts with "record" adds a step to the iteration, and a call on a program adds one to that.
// Neither computes anything. The backend's own calls, and those whose names end in "Now", run at once.

func (r *run) recordForward(b *block, x Vector, assigns ...Assign) {
	r.iteration.forward(b, backend.Plain, x, assigns...)
}

func (r *run) recordBack(b *block, y Vector, assigns ...Assign) {
	r.iteration.back(b, backend.Plain, y, assigns...)
}

func (r *run) recordAssign(assigns ...Assign) { r.iteration.assign(r.be, assigns...) }

func (r *run) recordSum(to Vector, e Expr) { r.iteration.reduce(r.be, to, backend.FoldSum, e) }

func (r *run) clip(e Expr) Expr { return Clip(e, r.lo, r.hi) }

// recordClip records the clipping of x, if there are bounds.
func (r *run) recordClip() {
	if r.lo != nil || r.hi != nil {
		r.recordAssign(Set(r.x, r.clip(r.x)))
	}
}

// residual is b − A x on the block's rays, or the way from A x to its interval.
func (r *run) residual(b *block, ax Expr) Expr {
	return only(r.model.rayMask[b.index], r.unmaskedResidual(b, ax))
}

// unmaskedResidual is residual without the mask, for formulas whose weight is 0 on masked rays.
func (r *run) unmaskedResidual(b *block, ax Expr) Expr {
	if r.set.hasIntervals() {
		return Sub(Clip(ax, r.atLeast[b.index], r.atMost[b.index]), ax)
	}
	return Sub(r.data(b), ax)
}

// source reads this batch's slices from one of the settings' lists over n elements.
func (r *run) source(list []float64, n int) problem.Source {
	if len(list) > n {
		list = list[r.batch.First*n:]
	}
	return problem.From(list, n)
}

// widthOf is the width that a list over n elements needs.
func (r *run) widthOf(list []float64, n int) int {
	if len(list) > n {
		return r.width
	}
	return 1
}

func constant(v float64) Expr {
	if math.IsInf(v, 0) {
		return nil
	}
	return Const(v)
}

// overColumns returns a list over the unknowns as an operand, or nil.
func (r *run) overColumns(list []float64) Expr {
	switch len(list) {
	case 0:
		return nil
	case 1:
		return constant(list[0])
	}
	v := r.own(r.be.NewVector(r.n, r.widthOf(list, r.n)))
	return r.load(v, whole(v), r.source(list, r.n), r.batch.Slices)
}

// overRows returns a list over the rows as an operand for each block, or nils.
func (r *run) overRows(list []float64) []Expr {
	operands := make([]Expr, len(r.blocks))
	for i, b := range r.blocks {
		if len(list) == 1 {
			operands[i] = constant(list[0])
		} else if list != nil {
			operands[i] = r.load(r.own(b.NewRows(r.widthOf(list, r.m))), b.spans, r.source(list, r.m), r.batch.Slices)
		}
	}
	return operands
}

// ofSlice names a slice for a message, unless it is the only one.
func (r *run) ofSlice(slice int) string {
	if r.batch.First == 0 && r.batch.Slices == 1 {
		return ""
	}
	return fmt.Sprintf(" of slice %d", r.batch.First+slice)
}

// recordBackAll records Aᵀy over all blocks, and the assignments that use it. partial holds the sum so far.
func (r *run) recordBackAll(y []Vector, partial Vector, use func(sum Expr) []Assign) {
	var sum Expr
	last := len(r.blocks) - 1
	for i, b := range r.blocks[:last] {
		r.recordBack(b, y[i], Set(partial, Add(sum, Product)))
		sum = partial
	}
	r.recordBack(r.blocks[last], y[last], use(Add(sum, Product))...)
}
