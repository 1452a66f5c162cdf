package solvers

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/dots"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"gonum.org/v1/gonum/mat"
)

// simbi moves to the point nearest the solution in the span of the blocks'
// projections y_s = x + v_s, with v_s = A_sᵀu_s. It solves a batch of one slice.
var simbi = method{
	Method:  Method{Name: "simbi", Summary: "combines the blocks' projections with optimal weights; for consistent data"},
	options: inBlocks | gradientRules,
	traits:  traits{stored: true, factored: true, parallelBlocks: true, oneSlice: true},
	blocks:  eachView,
	steps:   50,
	prepare: prepareSimBI,
}

func prepareSimBI(m *model) func(*run) {
	spoilt := m.noisyShortRays()
	factors := map[float64]*exact{} // by the share under which rays are left out
	return func(r *run) {
		least := 0.0
		if spoilt(r) {
			least = shortRay
		}
		if factors[least] == nil {
			factors[least] = m.newExact(0, least)
		}
		e := factors[least]
		if !m.ok() { // the factors may be incomplete
			delete(factors, least)
			return
		}
		r.drifts = true
		c := &combination{run: r, vectors: []Vector{r.x}}
		for _, b := range r.blocks {
			v := r.columns()
			r.recordBack(b, e.recordCoefficients(r, b, nil), Set(v, only(m.volumeMask, Product)))
			c.vectors = append(c.vectors, v)
		}
		r.iteration.then(c.chooseWeights)
		for k, v := range c.vectors {
			w := r.scalar()
			c.weights = append(c.weights, w)
			if k == 0 {
				r.recordAssign(Set(r.x, Mul(w, r.x)))
			} else {
				r.recordAssign(Set(r.x, Add(r.x, Mul(w, v))))
			}
		}
	}
}

// noisyShortRays returns a test of a scan's data. Noise on a ray that only clips a corner implies values
// far above those along any long ray, and would outweigh all else. Other blocks see that corner.
func (m *model) noisyShortRays() func(*run) bool {
	if !m.scan() || !m.sys.Measured || len(m.blocks) == 1 {
		return func(*run) bool { return false }
	}
	const implausible = 3
	var overLengths []Vector
	for _, b := range m.blocks {
		overLengths = append(overLengths, m.overRowSums(b, backend.Absolute, m.unknowns()))
	}
	return func(r *run) bool {
		var short, long float64 // the largest means; a short ray's length is under the longest's norm
		for i, b := range r.blocks {
			over, data := make([]float64, b.rows()), make([]float64, b.rows())
			r.fail(r.be.Read(overLengths[i], 0, over))
			r.fail(r.be.Read(r.b[i], 0, data))
			for k, v := range over {
				if mean := math.Abs(data[k]) * v; v*m.gain > 1 {
					short = max(short, mean)
				} else {
					long = max(long, mean)
				}
			}
		}
		return short > implausible*long
	}
}

// combination finds the weights of x and of each v_s in the next iterate. This small dense problem is solved on the host.
type combination struct {
	*run
	vectors, weights []Vector
	piece            []float64
}

// gram returns the inner products of all the vectors.
func (c *combination) gram() *mat.SymDense {
	count, length := len(c.vectors), min(c.n, 6000)
	if c.piece == nil {
		c.piece = make([]float64, (count+dots.Spare)*length)
	}
	h := mat.NewSymDense(count, nil)
	for at := 0; at < c.n && c.ok(); at += length {
		n := min(length, c.n-at)
		for k, v := range c.vectors {
			c.fail(c.be.Read(v, at, c.piece[k*length:][:n]))
		}
		dots.Add(h, c.piece, length, n)
	}
	return h
}

// chooseWeights solves Gram(y) w = g. The y_s all lie close to x, so it takes a
// better basis of their span, y_1 and the differences v_s − v_1. The solution's inner products
// follow from those at hand: with x it is x·x, since x is itself a nearest point, and with v_s it is x·v_s + v_s·v_s.
func (c *combination) chooseWeights() {
	h := c.gram()
	if !c.ok() {
		return
	}
	blocks := len(c.vectors) - 1
	basis := mat.NewDense(blocks+1, blocks, nil) // in terms of x and the v_s
	basis.Set(0, 0, 1)
	basis.Set(1, 0, 1)
	for s := 1; s < blocks; s++ {
		basis.Set(1, s, -1)
		basis.Set(s+1, s, 1)
	}
	onSolution := mat.NewVecDense(blocks+1, nil)
	onSolution.SetVec(0, h.At(0, 0))
	for s := 1; s <= blocks; s++ {
		onSolution.SetVec(s, h.At(0, s)+h.At(s, s))
	}
	var gram mat.Dense
	var g, w mat.VecDense
	gram.Product(basis.T(), h, basis)
	g.MulVec(basis.T(), onSolution)
	w.MulVec(basis, solveSemidefinite(&gram, &g, c.info.Epsilon()))
	for k, to := range c.weights {
		c.be.Write(to, 0, []float64{w.AtVec(k)})
	}
}

// solveSemidefinite solves a w = g, leaving out the directions that rounding errors of size eps in a's vectors could have made.
func solveSemidefinite(a *mat.Dense, g *mat.VecDense, eps float64) *mat.VecDense {
	n := g.Len()
	scale := make([]float64, n)
	for i := range scale {
		if d := a.At(i, i); d > 0 {
			scale[i] = 1 / math.Sqrt(d)
		}
	}
	scaled, rhs, w := mat.NewSymDense(n, nil), mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)
	for i := range n {
		rhs.SetVec(i, g.AtVec(i)*scale[i])
		for j := i; j < n; j++ {
			scaled.SetSym(i, j, a.At(i, j)*scale[i]*scale[j])
		}
	}
	var eigen mat.EigenSym
	if !finite(mat.Sum(scaled)) || !eigen.Factorize(scaled, true) {
		w.ScaleVec(math.NaN(), rhs) // which the driver reports as divergence
		return w
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	values := eigen.Values(nil)
	for k, value := range values {
		if value > max(1e-13, 1e4*eps*eps)*values[n-1] {
			v := vectors.ColView(k)
			w.AddScaledVec(w, mat.Dot(v, rhs)/value, v)
		}
	}
	for i, s := range scale {
		w.SetVec(i, w.AtVec(i)*s)
	}
	return w
}

// consistent is the relative residual under which data count as consistent: what follows is rounding, not drift.
const consistent = 1e-5

// driftEnds holds when the residual has risen well above its least. On consistent data it also rises, but by little.
func driftEnds(residual float64, least bestProgress, iteration int) bool {
	return residual > 3*least.Value || iteration >= least.At+max(10, least.At/2)
}
