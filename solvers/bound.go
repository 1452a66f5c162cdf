package solvers

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
)

// assumeAttenuation keeps the image of a scan at 0 or above, if no lower bound was
// given. It leaves alone a scan whose data are more negative than noise would make them.
// Without the scan's levels, each slice is judged by itself.
func (r *run) assumeAttenuation() {
	if !r.sys.Measured || !r.scan() || r.set.Min != nil || slices.ContainsFunc(r.set.Max, func(v float64) bool { return v < 0 }) {
		return
	}
	if levels := r.scanLevels; levels != nil {
		for i := range r.nonNegative {
			r.nonNegative[i] = !levels.Signed
		}
		if !levels.Signed {
			r.lo = Zero
		}
		return
	}
	below := r.sumBlocksNow(r.scalar(), func(b *block) Expr { return Max(Neg(r.b[b.index]), Zero) })
	above := r.sumBlocksNow(r.scalar(), func(b *block) Expr { return Max(r.b[b.index], Zero) })
	r.assignNow(below, If(Less(Mul(above, Const(problem.SignedShare)), below), Const(math.Inf(-1)), Zero))
	for i, lo := range r.fetch(below) {
		r.nonNegative[i] = lo == 0
	}
	r.lo = below
}

// A part is truly negative if letting it go would explain hiddenShare of the squared misfit, or of that
// which a right image leaves if that is more, and take it below 0 by hiddenDepth of the typical attenuation.
// Dense parts cast faint dark streaks, so a depth under hiddenDepth of the densest must explain all that a right image leaves.
const (
	hiddenShare = 0.15
	hiddenDepth = 0.1
)

// findHiddenNegative tries a step below 0 along p, which is the first block's gradient on the cells that press hardest
// against the bound. The next block judges the step, since noise and outliers press too, but differently in each.
// With one block it must explain twice as much. It overwrites y, which is the first block's residual, and the spare vector.
func (r *run) findHiddenNegative(y Vector) {
	p, judge, residual, share := r.spare, r.blocks[0], y, 2*hiddenShare
	judge.Back(backend.Plain, y, Set(p, only(r.model.volumeMask, If(r.x, Zero, Max(Neg(Product), Zero)))))
	peak := r.reduceNow(backend.FoldMax, p)
	r.assignNow(p, If(Less(Mul(peak, Const(0.5)), p), Div(p, peak), Zero))
	data, _ := r.units()
	if len(r.blocks) > 1 {
		judge, share = r.blocks[1], hiddenShare
		var release func()
		residual, release = r.borrowRows(judge)
		defer release()
		judge.Forward(backend.Plain, r.x, Set(residual, data.of(r.residual(judge, Product))))
	}
	change := r.rows(judge)
	judge.Forward(backend.Plain, p, Set(change, only(r.model.rayMask[judge.index], Neg(Product))))
	dot := func(a, b Vector) *lanes { return r.fetch(r.reduceNow(backend.FoldSum, Mul(a, b))) }
	squares, slope, curvature := dot(residual, residual), dot(residual, change), dot(change, change)
	densest := r.fetch(r.reduceNow(backend.FoldMax, r.x))
	for i := range r.batch.Slices {
		depth := slope[i] / curvature[i]
		expected := float64(judge.rows()) * math.Pow(r.levels().Expected/data.size[i], 2)
		explained, below := slope[i]*depth, depth*data.size[i]
		r.hidesNegative[i] = explained > share*max(squares[i], expected) && below > hiddenDepth*r.levels().Attenuation &&
			(below > hiddenDepth*densest[i] || explained > expected)
	}
}
