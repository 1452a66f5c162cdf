package solvers

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// The quantities that can be measured: one for each of the rules, in their order, and one more.
const (
	residualMetric = iota
	normalMetric
	stepMetric
	kktMetric
	errorMetric
	discrepancyMetric
	ncpMetric
	convergedMetric
	metricCount
)

func metricOf(rule Rule) int { return slices.Index(rules, rule) }

// monitor measures after each iteration what the rules and the history ask for, and nothing else.
type monitor struct {
	*run
	before, after program
	reads         program
	value         [metricCount]lanes
}

func newMonitor(r *run) *monitor {
	g := &monitor{run: r}
	set := r.set
	if set.History || r.drifts || set.has(Residual) || set.has(Discrepancy) || set.has(NCP) || set.has(Normal) || set.has(KKT) {
		g.watchResidual()
	}
	errors := set.has(Error) || set.History && set.Truth != nil
	if !errors && !set.has(Step) {
		return g
	}
	x := r.original(&g.after, r.x)
	_, image := r.units()
	if set.has(Step) {
		previous := r.columns()
		g.before.assign(r.be, Set(previous, r.original(&g.before, r.x)))
		g.watchNorm(stepMetric, Sub(x, previous), image, nil)
	}
	if errors {
		truth := r.overColumns(set.Truth)
		g.watchNorm(errorMetric, Sub(x, truth), image, r.reduceNow(backend.FoldSum, Square(image.of(r.everywhere(truth)))))
	}
	return g
}

// everywhere gives a formula the length of x, which a constant alone lacks.
func (r *run) everywhere(e Expr) Expr { return If(One, e, r.x) }

func (g *monitor) measure() {
	g.after.run()
	g.reads.run()
}

// watchNorm measures ‖e‖, over the root of reference if there is one. That is a sum of squares in the same unit.
func (g *monitor) watchNorm(metric int, e Expr, in *unit, reference Vector) {
	square := g.scalar()
	g.after.reduce(g.be, square, backend.FoldSum, Square(in.of(e)))
	g.readRoot(metric, square, in, reference)
}

func (g *monitor) readRoot(metric int, square Vector, in *unit, reference Vector) {
	scale := new(lanes)
	if reference != nil {
		g.read(reference, scale)
	}
	g.reads.then(func() {
		value := g.read(square, &g.value[metric])
		for i := range value {
			if scale[i] > 0 {
				value[i] = math.Sqrt(value[i] / scale[i])
			} else {
				value[i] = math.Sqrt(value[i]) * in.size[i]
			}
		}
	})
}

// watchResidual measures everything that starts from A x.
func (g *monitor) watchResidual() {
	ax := g.y()
	residual := func(b *block) Expr { return g.residual(b, ax[b.index]) }
	var reference, normalReference Vector
	var gradient Vector
	var normalUnit *unit
	data, _ := g.units()
	var z []Vector
	if g.set.has(Normal) || g.set.has(KKT) {
		gradient = g.columns()
	}
	if gradient != nil || g.set.has(NCP) {
		z = g.allRows()
	}
	// back is Aᵀ of a formula over the rows, left in gradient.
	back := func(rows func(*block) Expr) (p program) {
		for _, b := range g.blocks {
			p.assign(g.be, Set(z[b.index], rows(b)))
		}
		return append(p, g.backSumSteps(gradient, backend.Plain, z)...)
	}
	normal := func(b *block) Expr { return Mul(residual(b), g.model.weight[b.index]) }
	squares := func(b *block) Expr { return Square(data.of(residual(b))) }

	// With A x = 0 the same formulas give the references.
	for _, v := range ax {
		g.assignNow(v, Zero)
	}
	relative := g.set.History || g.drifts || g.set.has(Residual)
	if relative {
		reference = g.sumBlocksNow(g.scalar(), squares)
	}
	if g.set.has(Normal) {
		back(normal).run()
		normalUnit = g.newUnit(g.largest(gradient))
		normalReference = g.reduceNow(backend.FoldSum, Square(normalUnit.of(only(g.model.volumeMask, gradient))))
	}

	for _, b := range g.blocks {
		g.after.forward(b, backend.Plain, g.x, Set(ax[b.index], Product))
	}
	square, descent := g.scalar(), Add(gradient, g.damping(g.x, nil))
	if relative || g.set.has(Discrepancy) {
		g.after.then(g.blockSumSteps(square, squares)...)
	}
	if relative {
		g.readRoot(residualMetric, square, data, reference)
	}
	if g.set.has(Discrepancy) {
		g.readRoot(discrepancyMetric, square, data, nil)
	}
	if g.set.has(Normal) {
		g.after.then(back(normal)...)
		g.watchNorm(normalMetric, only(g.model.volumeMask, descent), normalUnit, normalReference)
	}
	if g.set.has(KKT) {
		g.after.then(back(func(b *block) Expr { return g.slope(b, ax[b.index]) })...)
		g.watchKKT(only(g.model.volumeMask, descent))
	}
	if g.set.has(NCP) {
		for _, b := range g.blocks {
			g.after.assign(g.be, Set(z[b.index], residual(b)))
		}
		whiteness := newPeriodogram(g.run, z)
		g.reads.then(func() { whiteness.measure(&g.value[ncpMetric]) })
	}
}

// watchKKT measures max |x − clip(x + descent)|, in a form that rounding cannot turn into 0.
func (g *monitor) watchKKT(descent Expr) {
	var lo, hi Expr
	if g.lo != nil {
		lo = Sub(g.lo, g.x)
	} else if g.method.positive {
		lo = Neg(g.x)
	}
	if g.hi != nil {
		hi = Sub(g.hi, g.x)
	}
	largest := g.scalar()
	g.after.reduce(g.be, largest, backend.FoldMax, Abs(Clip(descent, lo, hi)))
	g.reads.then(func() { g.read(largest, &g.value[kktMetric]) })
}

// best keeps the iterate at which a quantity was least, for rules that are known to hold only later.
type best struct {
	reason string
	value  *lanes
	ends   func(now float64, least bestProgress, iteration int) bool
	x      Vector
}

type bestProgress struct {
	Value float64
	At    int
}

func (d *driver) newBest(reason string, value *lanes, ends func(float64, bestProgress, int) bool) *best {
	return &best{reason, value, ends, d.keep(d.columns())}
}

// follow takes note of the latest iterate. k is the place of b's records.
func (b *best) follow(d *driver, k int) {
	d.copyLanes(b.x, d.x, func(i int) bool {
		least := &d.Slices[i].Best[k]
		if least.At == 0 || b.value[i] < least.Value {
			*least = bestProgress{b.value[i], d.Iteration}
		}
		return least.At == d.Iteration
	})
	d.stopWhere(b.x, func(i int) string {
		s := &d.Slices[i]
		if !b.ends(b.value[i], s.Best[k], d.Iteration) {
			return ""
		}
		s.Iterations = s.Best[k].At
		return b.reason
	})
}
