package solvers

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// pwls is penalised least squares. Within the bounds it minimises
//
//	Σ_i huber((A x − b)_i; limit) + λ/δ Σ_jk c_jk huber(x_j − x_k; δ)
//
// over the pairs jk of neighbouring cells, where huber(t; a) is t²/2 up to |t| = a and linear beyond. The first term
// bears outliers, and the second smooths noise but keeps edges. The limit, λ and δ come from the scan's levels.
// The steps are those of fista in blocks, and are meant to start from a filtered back projection.
var pwls = method{
	Method:   Method{Name: "pwls", Summary: "penalised least squares, smoothed as much as the noise asks: the best image of most scans"},
	options:  bounds | start | hook | inBlocks | relax | weight | zeroWeight,
	traits:   traits{gridded: true, momentum: true, penalised: true},
	schedule: pwlsSchedule,
	prepare:  preparePWLS,
}

// The recipe's figures come from trials on textured objects, from 45 to 900 views and from 200 to a million photons a ray.
const (
	// λ is sliceWeight or volumeWeight times the noise in a cell's gradient.
	sliceWeight, volumeWeight = 0.33, 0.27
	acrossSlices              = 1.5  // c along z, for cubes
	edgeShare                 = 0.02 // δ, over the typical attenuation
	// The limit is noiseLimit times the noise, or misfitLimit times the block's mean misfit if that is more.
	noiseLimit, misfitLimit = 3, 4
	// With no start, a small dense part looks like outliers until it has grown. So the
	// limit then narrows by no more than this in a step, unless the data do have outliers.
	slowNarrowing = 0.88

	stepMargin      = 1.1 // on the data's curvature, for the longer steps of momentum
	longestMomentum = 30
	// The misfit rises a little as the penalty takes effect. Only a rise by more than this is put down to momentum.
	harmlessRise = 1.05

	// The start goes down the penalty's slope in startSteps, about as far as the optimum lies.
	startSteps = 6
)

// pwlsSchedule gives 12 blocks and 4 passes at 360 views. Few views, or a poor start, leave more to the iterations.
func pwlsSchedule(views int, started bool) (blocks, steps int) {
	const blocksSquaredPerView, mostBlocks, fewViews = 0.4, 16, 100
	blocks = min(max(int(math.Round(math.Sqrt(blocksSquaredPerView*float64(views)))), 1), mostBlocks)
	if views < fewViews || !started {
		return blocks, 72
	}
	return blocks, 48
}

func preparePWLS(m *model) func(*run) {
	relax := cmp.Or(m.set.Relax, 1)
	m.relaxTo(relax)
	m.convergesUpToOne(relax)
	norm := m.typicalColumnNorm()
	curvature := m.curvature(m.columns(), m.unknowns(), unweighted)
	count := Const(len(m.blocks))
	return func(r *run) {
		p := r.newPenalty(norm)
		r.assumeAttenuation()
		x, z, gradient := r.x, r.keep(r.columns()), r.columns()
		r.loadStart()
		if r.sys.Started {
			p.smoothNow(x, gradient)
		}
		r.assignNow(x, only(m.volumeMask, r.clip(x)))
		r.assignNow(z, x)
		r.spare = gradient
		r.carryThroughHook(z)

		// x⁺ = clip(z + L (blocks · A_sᵀ huber′(b_s − A_s z) − λ/δ ∇penalty(z)) / (blocks · curvature + λ/δ · the penalty's))
		descent := Sub(Mul(count, Product), Mul(p.stiffness, gradient))
		bound := Add(Mul(count*Const(stepMargin/relax), curvature), Mul(Const(p.Curvature()/relax), p.stiffness))
		next := only(m.volumeMask, r.clip(Add(z, Div(descent, bound))))

		misfit := r.newRobustMisfit()
		momentum := r.newSubsetMomentum(min(r.bearableMomentum(), longestMomentum))
		for _, b := range r.blocks {
			update := momentum.record(z, next)
			r.iteration.then(func() {
				y, release := r.borrowRows(b)
				defer release()
				misfit.slopeNow(y, b, z)
				p.gradientNow(gradient, z)
				b.Back(backend.Plain, y, update...)
			})
		}
		momentum.recordRestart(misfit.ofPass, harmlessRise)
		r.recordAssign(Set(misfit.ofPass, Zero))
	}
}

// typicalColumnNorm returns the norm of a well-seen cell's column. Noise of σ in each ray gives that cell's gradient σ times as much.
// The first block stands for all.
func (m *model) typicalColumnNorm() float64 {
	b, c := m.blocks[0], m.newScope(1)
	defer c.free()
	norms := c.columns()
	b.Back(backend.Squared, c.assignNow(c.rows(b), One), Set(norms, Sqrt(Product)))
	typical := c.assignNow(c.scalar(), Div(c.reduceNow(backend.FoldSum, Square(norms)), c.reduceNow(backend.FoldSum, norms)))
	return c.fetch(typical)[0] * math.Sqrt(float64(m.m)/float64(b.rows()))
}

// penalty is the second term of pwls for a batch.
type penalty struct {
	*run
	backend.Penalty
	stiffness Vector  // λ/δ
	shrinkage float64 // λ / ‖a_j‖² with no ray masked, which is what a cell loses to each neighbour across an edge
}

func (r *run) newPenalty(norm float64) *penalty {
	levels, scan := r.levels(), r.sys.Matrix.(*projector.Projector)
	p := &penalty{run: r, stiffness: r.scalar()}
	p.Penalty = backend.Penalty{Grid: r.sys.Grid, Across: acrossSlices * scan.Spacing[0] / scan.Spacing[2],
		Delta: edgeShare * levels.Attenuation / scan.BlobSum()}
	weight := sliceWeight
	if p.Grid[0] > 1 {
		weight = volumeWeight
	}
	if r.set.Unpenalised || p.Delta == 0 || norm == 0 {
		return p
	}
	lambda := weight * cmp.Or(r.set.Weight, 1) * levels.Expected * norm
	var kept Expr = One // the share of the rays
	if r.model.rayMask[0] != nil {
		kept = Div(r.countRays(r.blocks...), Const(r.m))
	}
	r.assignNow(p.stiffness, Mul(Const(lambda/p.Delta), Sqrt(kept)))
	p.shrinkage = lambda / (norm * norm)
	r.smoothing = p.shrinkage * p.Neighbours() * scan.BlobSum()
	return p
}

func (p *penalty) gradientNow(to, x Vector) {
	if !p.set.Unpenalised {
		p.be.(backend.Penalised).PenaltyGradient(to, x, p.Penalty)
	}
}

// smoothNow takes a noisy start down the penalty's slope. The iterations are slowest on fine detail, the more so on
// a large grid, and this does most of that work with no product. A wider δ keeps so few steps stable.
func (p *penalty) smoothNow(x, scratch Vector) {
	each := p.shrinkage / startSteps
	if each == 0 {
		return
	}
	wide := p.Penalty
	wide.Delta = max(p.Delta, each*p.Curvature())
	for range startSteps {
		p.be.(backend.Penalised).PenaltyGradient(scratch, x, wide)
		p.assignNow(x, Sub(x, Mul(scratch, Const(each/wide.Delta))))
	}
}

// robustMisfit is the first term of pwls. Its limit is a few times the noise. While the
// misfit is far above that, as it is from a poor start, so is the limit: it would else slow every step.
type robustMisfit struct {
	*run
	least          Const
	narrowing      Const
	limit, ofBlock Vector
	ofPass         Vector // Σ|huber′| so far in this iteration
}

func (r *run) newRobustMisfit() *robustMisfit {
	levels, scan := r.levels(), r.sys.Matrix.(*projector.Projector)
	f := &robustMisfit{run: r, least: Const(noiseLimit * levels.Expected), limit: r.keep(r.scalar()), ofBlock: r.scalar(),
		ofPass: r.scalar()}
	if !r.sys.Started && levels.Outliers < levels.Expected {
		f.narrowing = slowNarrowing
	}
	first := cmp.Or(levels.Attenuation*scan.Spacing[0]*float64(slices.Max(r.sys.Grid[:])), math.Inf(1))
	r.assignNow(f.limit, Const(first))
	return f
}

// slopeNow sets y to huber′(b − A z) on a block's rays.
func (f *robustMisfit) slopeNow(y Vector, b *block, z Vector) {
	b.Forward(backend.Plain, z, Set(y, f.residual(b, Product)))
	f.be.Reduce(f.ofBlock, backend.FoldSum, Min(Abs(y), f.limit))
	least := Max(Mul(f.limit, f.narrowing), f.least)
	f.be.Map(Set(f.ofPass, Add(f.ofPass, f.ofBlock)), Set(f.limit, Max(Mul(f.ofBlock, Const(misfitLimit/float64(b.rows()))), least)))
	f.assignNow(y, Clip(y, Neg(f.limit), f.limit))
}
