package solvers

import (
	"math"
	"slices"

	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// assumeAttenuation keeps the image of a scan at 0 or above, if no lower bound was
// given. It leaves alone a slice whose data are more negative than noise would make them.
func (r *run) assumeAttenuation() {
	if !r.sys.Measured || !r.scan() || r.set.Min != nil || slices.ContainsFunc(r.set.Max, func(v float64) bool { return v < 0 }) {
		return
	}
	const noise = 0.05 // the negative data's share of the positive
	below := r.sumBlocksNow(r.scalar(), func(b *block) Expr { return Max(Neg(r.b[b.index]), Zero) })
	above := r.sumBlocksNow(r.scalar(), func(b *block) Expr { return Max(r.b[b.index], Zero) })
	r.assignNow(below, If(Less(Mul(above, Const(noise)), below), Const(math.Inf(-1)), Zero))
	for i, lo := range r.fetch(below) {
		r.nonNegative[i] = lo == 0
	}
	r.lo = below
}
