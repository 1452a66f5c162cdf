package solvers

import (
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

// guard notices divergence. It looks at the size of x now and then, which is
// cheap. It spends a product on the misfit Σ M r² only if x has grown much, or if
// nothing proves that the run converges, and then only at iterations 1, 2, 4, 8 … and the last two.
type guard struct {
	*run
	size, misfit, part    Vector
	measureSize           program
	sizes, misfits, empty lanes
}

type guardProgress struct {
	Size, Misfit float64 // at the last look at the misfit
	Level        float64 // the larger of the misfits of the start and of x = 0
}

const notFinite = "the image is no longer finite"

func newGuard(r *run) *guard {
	g := &guard{run: r, size: r.scalar(), misfit: r.scalar(), part: r.scalar()}
	g.measureSize.reduce(r.be, g.size, backend.FoldMax, Abs(r.x))
	r.units() // while x holds the start
	return g
}

func (g *guard) weighted(b *block, ax Expr) Expr {
	data, _ := g.units()
	residual := data.of(g.residual(b, ax))
	return Mul(residual, g.model.weight[b.index], residual)
}

// check fails the run if a slice has diverged.
func (g *guard) check(p *progress) {
	k, left := p.Iteration, g.set.Iterations-p.Iteration
	doubling := k&(k-1) == 0
	unproven := g.model.allowedGrowth > 0 && (doubling || left <= 1)
	if !unproven && (k == 0 || !doubling && k%32 != 0 && left > 0) {
		return
	}
	g.measureSize.run()
	g.read(g.size, &g.sizes)
	measured := false
	for i := range p.Slices {
		s, size := &p.Slices[i], g.sizes[i]
		switch {
		case s.Stop != "" || !g.ok():
		case !finite(size):
			g.diverged(i, k, notFinite)
		case unproven || s.Guard.Size > 0 && size > 8*s.Guard.Size:
			if !measured {
				g.measure()
				measured = true
			}
			g.judge(&s.Guard, i, k)
		case s.Guard.Size == 0:
			s.Guard.Size = size
		}
	}
}

// measure finds the misfits of x and of 0.
func (g *guard) measure() {
	g.sumOverBlocks(&g.misfits, func(b *block, y Vector) Expr {
		b.Forward(backend.Plain, g.x, Set(y, g.weighted(b, Product)))
		return y
	})
	g.sumOverBlocks(&g.empty, func(b *block, y Vector) Expr { return If(One, g.weighted(b, Zero), y) })
}

func (g *guard) sumOverBlocks(into *lanes, term func(b *block, scratch Vector) Expr) {
	g.assignNow(g.misfit, Zero)
	for _, b := range g.blocks {
		y, release := g.borrowRows(b)
		g.be.Reduce(g.part, backend.FoldSum, term(b, y))
		g.assignNow(g.misfit, Add(g.misfit, g.part))
		release()
	}
	g.read(g.misfit, into)
}

func (g *guard) judge(s *guardProgress, slice, iteration int) {
	misfit := g.misfits[slice]
	level, allowed := max(s.Level, g.empty[slice]), g.model.allowedGrowth
	if iteration == 0 {
		level = max(level, misfit)
	} else if allowed == 0 {
		// The start's misfit was not measured, so only a second, larger one is proof.
		allowed = math.Inf(1)
		if s.Misfit > 0 && misfit > 2*s.Misfit {
			allowed = nonMonotoneGrowth
		}
	}
	if !g.ok() {
		return
	}
	if !finite(misfit) {
		g.diverged(slice, iteration, "the residual is no longer finite")
	} else if level > 0 && misfit > allowed*level {
		g.diverged(slice, iteration, fmt.Sprintf("the residual has grown %.3g times", math.Sqrt(misfit/level)))
	} else if g.model.unstable && level > 0 && misfit >= level && iteration >= max(g.set.Iterations-1, 2) {
		// Bounds turn growth into a cycle, so the last two iterates both count.
		g.diverged(slice, iteration, "the residual is no smaller than at the start")
	}
	*s = guardProgress{Size: g.sizes[slice], Misfit: misfit, Level: level}
}

func (g *guard) diverged(slice, iteration int, sign string) {
	remedy := "check the scale of the matrix and the data"
	switch {
	case g.set.Relax != 0:
		remedy = fmt.Sprintf("lower --relax from %g, or leave it out", g.set.Relax)
	case len(g.blocks) > 1:
		remedy = fmt.Sprintf("lower --blocks from %d", len(g.blocks))
	case !g.info.Double:
		remedy += ", or give --precision double"
	}
	g.fail(fmt.Errorf("%s diverged: by iteration %d%s %s; %s", g.method.Name, iteration, g.ofSlice(slice), sign, remedy))
}
