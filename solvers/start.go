package solvers

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// loadStart sets x to the start that was given, and reports whether there is one.
func (r *run) loadStart() bool {
	switch {
	case r.batch.Start != nil:
		r.load(r.x, whole(r.x), r.batch.Start, r.batch.Slices)
	case len(r.set.Start) == 1:
		r.assignNow(r.x, Const(r.set.Start[0]))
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
	if given && r.set.Damp != 0 {
		r.anchor = r.assignNow(r.columns(), r.x)
	}
	if given || r.lo != nil || r.hi != nil {
		r.assignNow(r.x, only(r.model.volumeMask, r.clip(r.x)))
	}
	return given
}

// level returns the constant image whose projections sum to those of the data. total is Σ_ij a_ij.
func (r *run) level(total Vector) Vector {
	sum := r.sumBlocksNow(r.scalar(), func(b *block) Expr { return r.residual(b, Zero) })
	return r.assignNow(sum, Div(sum, total))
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
	r.assignNow(r.x, only(r.model.volumeMask, r.clip(x)))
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
			r.fail(usage.Errorf("the start is %g%s, outside the interior: for %s it must be %s; change --start, or leave it out",
				start, position(i, n), r.method.Name, want))
			return
		}
	}
}

// damping returns minus the gradient of ½ damp² ‖x − start‖², times a factor, or nil if there is no damping.
func (r *run) damping(x Vector, factor Expr) Expr {
	if r.set.Damp == 0 {
		return nil
	}
	return Mul(Sub(cmp.Or[Expr](r.anchor, Zero), x), Const(r.set.Damp*r.set.Damp), factor)
}
