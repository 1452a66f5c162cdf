package dose

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// newton is a primal-dual interior-point method. Each step solves the terms'
// linearised conditions together with Aᵀy = z and, for weights that must not be
// negative, x z = τ; z is 0 for free ones. The forces y are a dual point, and give
// a lower bound on the optimum. That bound decides when to stop.
type newton struct {
	hessian
	ctx     context.Context
	terms   []*term
	bounded bool
	jacobi  bool      // whether to precondition by the diagonal
	typical []float64 // the size of each unknown

	x, z                []float64 // z is nil for free weights
	tau                 float64   // each x z at the central point that this step heads for
	dose, change, slope []float64 // over the voxels

	best             []float64
	objective, bound float64 // the least objective so far, and the greatest lower bound
	floor            float64 // what the gap is compared with where the objective is smaller
	iterations       int
}

// gap is how far the best objective may be above the optimum, as a share of it.
func (n *newton) gap() float64 { return n.relative(n.objective - n.bound) }

func (n *newton) relative(amount float64) float64 { return max(0, amount) / max(n.objective, n.floor) }

func (n *newton) ok() bool { return n.err == nil && n.ctx.Err() == nil }

func (n *newton) trueObjective(dose []float64) (sum float64) {
	for _, t := range n.terms {
		sum += t.penalty(dose)
	}
	return sum
}

// run iterates until the gap is within the tolerance, and returns why it ended.
func (n *newton) run(o Options, epsilon float64) string {
	n.begin(epsilon, o.Tolerance)
	for length, short := 0.5, 0; n.gap() > o.Tolerance; {
		if o.Progress != nil {
			o.Progress(n.iterations, n.objective, n.gap())
		}
		slack := n.slack()
		switch {
		case !n.ok():
			return "cancelled"
		case n.iterations == o.Iterations, o.MaxProducts > 0 && n.count >= o.MaxProducts:
			return "iterations"
		case !(n.relative(slack) > 1e-5*o.Tolerance) || short == 10:
			return "stalled"
		}
		// After a short step, the next aims less at the optimum and more at the central path.
		if length = n.step(slack * min(0.8, max(0.1, (1-length)*(1-length)))); length < 1e-3 {
			short++
		}
		n.iterations++
		n.evaluate()
	}
	return "converged"
}

// begin starts near the central path, with every term and the bounds holding equal shares
// of the gap.
func (n *newton) begin(epsilon, tolerance float64) {
	clear(n.dose)
	n.best, n.objective = make([]float64, len(n.x)), n.trueObjective(n.dose)
	n.forward(n.dose, n.x)
	wanted, lightest, value := n.wanted(), math.Inf(1), 0.0
	for _, t := range n.terms {
		lightest, value = min(lightest, t.unit()), max(value, 2*t.unit()*max(wanted, t.worst(n.dose)))
	}
	// An optimum near 0 is resolved as far as the lightest term needs, and rounding allows.
	n.floor = max(min(1e-3*lightest*wanted, 1e-3*n.objective), min(10*epsilon/tolerance, 1)*n.objective)
	for _, t := range n.terms {
		if t.begin(n.dose, value); !n.bounded {
			t.pull = wanted * math.Pow(epsilon, -0.2) // far, but not so far that rounding swamps the dose
		}
	}
	for j := range n.z {
		n.z[j] = value / float64(len(n.z)) / n.x[j]
	}
}

// slack returns the mean of the shares of the gap.
func (n *newton) slack() float64 {
	sum, shares := 0.0, len(n.terms)
	for _, t := range n.terms {
		sum += t.slack()
	}
	if n.bounded {
		sum, shares = sum+floats.Dot(n.x, n.z), shares+1
	}
	return sum / float64(shares)
}

// evaluate keeps the best weights, and raises the lower bound. Forces y that are
// subgradients at no error give f(x) ≥ y·(A x − dose) for every x. What Aᵀy lacks of
// being 0, or for bounded weights of being at least 0, is charged at each unknown's
// reach. As that is an estimate, a bound counts only once the charge is small.
func (n *newton) evaluate() {
	clear(n.slope)
	var bound, scale, charge float64
	for _, t := range n.terms {
		offset, size, doubt := t.force(n.slope, n.dose)
		bound, scale, charge = bound-offset, max(scale, size), charge+doubt
	}
	for j, g := range n.back(n.slope) {
		if !n.bounded || g < 0 {
			charge += math.Abs(g) * n.reach(j)
		}
	}
	if !n.ok() {
		return
	}
	if now := n.trueObjective(n.dose); now < n.objective {
		n.objective = now
		copy(n.best, n.x)
	}
	if n.bound > n.objective {
		n.bound = 0
	}
	if charge < 0.01*bound {
		n.bound = max(n.bound, min(bound/scale, n.objective)-charge/scale)
	}
}

// snap sets to 0 the weights that only the barrier holds above it, if the gap allows.
func (n *newton) snap(tolerance float64) {
	for _, small := range []float64{1e-2, 1e-4, 1e-6} {
		x := slices.Clone(n.best)
		for j := range x {
			if x[j] < small*n.typical[j] {
				x[j] = 0
			}
		}
		if now := n.trueObjective(n.forward(n.dose, x)); n.relative(now-n.bound) <= max(tolerance, n.gap()) && n.ok() {
			n.best, n.objective = x, now
			return
		}
	}
}
