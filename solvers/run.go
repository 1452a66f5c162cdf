package solvers

import (
	"fmt"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
)

// run is one batch being solved. A method sets its start and records its iteration here.
type run struct {
	*scope
	batch problem.Batch
	model *model

	x      Vector
	mapped Vector   // room for x in the caller's variables, where those differ
	b      []Vector // for each block; 0 on masked rays
	lo, hi Expr     // nil where there is no bound; 0 on masked unknowns
	// atLeast and atMost are each block's interval, where that replaces b.
	atLeast, atMost []Expr

	prelude   program // runs as often as the iteration will, before the first
	iteration program
	afterHook program           // brings the method's state in line with a changed x
	state     []Vector          // what one iteration hands to the next
	blockOf   map[Vector]*block // for the state's vectors over rows
	scratch   []Vector

	// data is b as line integrals, and slope the vector that Aᵀ turns into minus the
	// objective's gradient. Methods that do not fit A x to b by least squares replace them.
	data  func(*block) Expr
	slope func(b *block, ax Expr) Expr
	// settled is positive where a run with no chosen limit may end.
	settled  Vector
	settling program // brings it up to date, if the iteration does not
	// drifts says that the method runs away on inconsistent data, so that its best iterate is to be kept.
	drifts bool

	dataSize            lanes // the largest |b|, or the like for intervals
	dataUnit, imageUnit *unit

	floored     [backend.MaxWidth]int
	nonNegative [backend.MaxWidth]bool // a lower bound of 0 was assumed
}

// newRun loads a batch and records the method's iteration for it.
func (s *solver) newRun(batch problem.Batch, width int) *run {
	r := &run{scope: s.newScope(width), batch: batch, model: s.shared, blockOf: map[Vector]*block{}}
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

// The next four record a step of the iteration.

func (r *run) forward(b *block, x Vector, assigns ...Assign) {
	r.iteration.forward(b, backend.Plain, x, assigns...)
}

func (r *run) back(b *block, y Vector, assigns ...Assign) {
	r.iteration.back(b, backend.Plain, y, assigns...)
}

func (r *run) assign(assigns ...Assign) { r.iteration.assign(r.be, assigns...) }

func (r *run) sum(to Vector, e Expr) { r.iteration.reduce(r.be, to, backend.FoldSum, e) }

func (r *run) clip(e Expr) Expr { return Clip(e, r.lo, r.hi) }

// clipX records the clipping of x, if there are bounds.
func (r *run) clipX() {
	if r.lo != nil || r.hi != nil {
		r.assign(Set(r.x, r.clip(r.x)))
	}
}

// residual is b − A x on the block's rays, or the way from A x to its interval.
func (r *run) residual(b *block, ax Expr) Expr {
	return only(r.model.rayMask[b.index], r.gap(b, ax))
}

// gap is residual without the mask, for formulas whose weight is 0 on masked rays.
func (r *run) gap(b *block, ax Expr) Expr {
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

func (r *run) loadData() {
	if r.set.hasIntervals() {
		r.atLeast, r.atMost = r.overRows(r.set.RHSMin), r.overRows(r.set.RHSMax)
		r.measureIntervals()
		return
	}
	data := r.checkedData()
	for _, b := range r.blocks {
		r.b = append(r.b, r.load(r.rows(b), b.spans, data, r.batch.Slices))
	}
	if r.floored == [backend.MaxWidth]int{} && r.dry == nil || r.method.Counts {
		return
	}
	// The floor is far below any signal, yet does not wipe out a ray's pixels as 0 would.
	const floor = 1e-4
	largest, part := r.scalar(), r.scalar()
	for _, b := range r.b {
		r.be.Reduce(part, backend.FoldMax, b)
		r.holding(largest, Max(largest, part))
	}
	for _, b := range r.b {
		r.holding(b, If(Neg(b), Mul(largest, Const(floor)), b))
	}
}

// checkedData reads b, sets masked rays to 0, and refuses or counts what the method cannot take.
func (r *run) checkedData() problem.Source {
	limit := math.MaxFloat64
	if !r.info.Double {
		limit = math.MaxFloat32
	}
	least := -limit
	if r.method.is(positive) {
		least = 0
	}
	var mask []float64
	return func(slice, at int, dst []float64) {
		r.batch.B(slice, at, dst)
		if r.batch.RayMask != nil {
			mask = slices.Grow(mask[:0], len(dst))[:len(dst)]
			r.batch.RayMask(slice, at, mask)
			for i, keep := range mask {
				if keep == 0 {
					dst[i] = 0
				}
			}
		}
		size := r.dataSize[slice]
		for i, v := range dst {
			if !(v >= least && v <= limit) {
				dst[i] = r.unfitDatum(slice, at+i, v, limit)
			} else if math.Abs(v) > size {
				size = math.Abs(v)
			}
		}
		r.dataSize[slice] = size
	}
}

// measureIntervals sets dataSize to how far each slice's intervals lie from 0.
func (r *run) measureIntervals() {
	for slice := range r.batch.Slices {
		for i := range r.m {
			at := (r.batch.First+slice)*r.m + i
			r.dataSize[slice] = max(r.dataSize[slice], element(r.set.RHSMin, at, 0), -element(r.set.RHSMax, at, 0))
		}
	}
}

// element returns value i of a list that repeats.
func element(list []float64, i int, absent float64) float64 {
	if list == nil {
		return absent
	}
	return list[i%len(list)]
}

// unfitDatum returns what stands for a value that is not finite, or is negative in a method that needs b ≥ 0.
func (r *run) unfitDatum(slice, row int, v, limit float64) float64 {
	switch {
	case !r.ok():
	case !finite(v):
		r.fail(fmt.Errorf("the data have %v in row %d%s (counted from 0); repair the value, or mask the ray", v, row, r.ofSlice(slice)))
	case math.Abs(v) > limit:
		r.fail(fmt.Errorf("the data have %g in row %d%s (counted from 0), which single precision cannot hold; give --precision double", v, row, r.ofSlice(slice)))
	case r.set.Reduce && v <= r.set.Threshold:
	case r.sys.Measured && r.method.Counts:
		r.floored[slice]++
	case r.sys.Measured:
		r.floored[slice]++
		return v
	default:
		r.fail(fmt.Errorf("the data have a negative value, %g in row %d%s (counted from 0), and %s needs all to be at least 0; raise them, or use a method that takes any data, such as sirt with --min 0", v, row, r.ofSlice(slice), r.method.Name))
	}
	return 0
}

// loadStart sets x to the start that was given, and reports whether there is one.
func (r *run) loadStart() bool {
	switch {
	case r.batch.Start != nil:
		r.load(r.x, whole(r.x), r.batch.Start, r.batch.Slices)
	case len(r.set.Start) == 1:
		r.holding(r.x, Const(r.set.Start[0]))
	case r.set.Start != nil:
		r.load(r.x, whole(r.x), r.source(r.set.Start, r.n), r.batch.Slices)
	default:
		return false
	}
	return true
}

// startClipped sets x to the start, or to 0, within the bounds. It reports whether a start was given.
func (r *run) startClipped() bool {
	given := r.loadStart()
	if given || r.lo != nil || r.hi != nil {
		r.holding(r.x, only(r.model.volumeMask, r.clip(r.x)))
	}
	return given
}

// level returns the constant image whose projections sum to those of the data. total is Σ_ij a_ij.
func (r *run) level(total Vector) Vector {
	sum := r.sumBlocks(r.scalar(), func(b *block) Expr { return r.residual(b, Zero) })
	return r.holding(sum, Div(sum, total))
}

// startPositive sets x for a multiplicative method: by default to the level, on the columns that rays reach.
func (r *run) startPositive(total, reached Vector) {
	if i := slices.IndexFunc(r.set.Max, func(v float64) bool { return v < 0 }); i >= 0 {
		r.fail(usage.Errorf("--max is %g%s, but %s finds only x >= 0", r.set.Max[i], position(i, len(r.set.Max)), r.method.Name))
	}
	var x Expr = r.x
	switch given := r.loadStart(); {
	case !given:
		x = only(reached, r.level(total))
	case r.batch.Start != nil:
		x = Max(r.x, Mul(r.level(total), Const(estimateMargin)))
	default:
		r.checkStart(func(start, lo, _ float64) bool { return max(start, lo) > 0 }, "positive, since 0 times anything stays 0")
	}
	r.holding(r.x, only(r.model.volumeMask, r.clip(x)))
}

// estimateMargin is how far inside a method's domain an estimated start is moved, as a share of the image's scale.
const estimateMargin = 0.02

// checkStart fails unless the settings' start is valid everywhere, given the bounds there.
func (r *run) checkStart(valid func(start, lo, hi float64) bool, want string) {
	n := max(len(r.set.Start), len(r.set.Min), len(r.set.Max))
	from, to := 0, n
	if n > r.n {
		from, to = r.batch.First*r.n, (r.batch.First+r.batch.Slices)*r.n
	}
	for i := from; i < to; i++ {
		if start := element(r.set.Start, i, 0); !valid(start, element(r.set.Min, i, math.Inf(-1)), element(r.set.Max, i, math.Inf(1))) {
			r.fail(usage.Errorf("the start is %g%s, outside the interior: for %s it must be %s; change --start, or leave it out", start, position(i, n), r.method.Name, want))
			return
		}
	}
}
