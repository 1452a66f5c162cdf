package dose

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// toBoundary is the most of the way to a bound that one step may go.
	toBoundary    = 0.95
	maxCorrectors = 3
)

// direction is a Newton step.
type direction struct {
	aim     []float64 // what it wants of each x z
	descent []float64 // H dx
	dx, dz  []float64
	length  float64 // the share of it that can be taken
}

// step takes a Newton step towards the central point with the given slack, and returns the share of it taken.
// While a few products block the way and solving is cheap, Gondzio's correctors steer them back.
func (n *newton) step(slack float64) float64 {
	n.tau = slack / float64(len(n.x))
	for _, t := range n.terms {
		t.aimAt(slack)
	}
	d := direction{aim: slices.Repeat([]float64{n.tau}, len(n.z))}
	d.descent = n.linearise(d.aim)
	n.setHessian()
	enough := n.accuracy(d.descent, slack)
	d.dx = n.solve(n.ctx, d.descent, enough)
	n.follow(&d)
	for k := 0; k < maxCorrectors && d.length < 0.9 && n.cheap() && n.ok(); k++ {
		next := n.correct(d, enough)
		if next.length > 1.01*d.length {
			d = next
			continue
		}
		for _, t := range n.terms {
			t.uncorrect()
		}
		n.setSlopes()
		n.follow(&d)
		break
	}
	if !(d.length > 0) || !n.ok() {
		return 0
	}
	for _, t := range n.terms {
		t.advance(d.length)
	}
	floats.AddScaled(n.x, d.length, d.dx)
	floats.AddScaled(n.z, d.length, d.dz)
	floats.AddScaled(n.dose, d.length, n.change)
	return d.length
}

// correct returns a direction whose aims make up for where a longer step along d would end.
func (n *newton) correct(d direction, enough func([]float64) bool) direction {
	length := min(1, 1.5*d.length+0.2)
	for _, t := range n.terms {
		t.correct(length)
	}
	next := direction{aim: slices.Clone(d.aim)}
	for j, z := range n.z {
		next.aim[j] += correction((n.x[j]+length*d.dx[j])*(z+length*d.dz[j]), n.tau)
	}
	next.descent = n.linearise(next.aim)
	next.dx = n.solve(n.ctx, floats.SubTo(make([]float64, len(n.x)), next.descent, d.descent), enough)
	floats.Add(next.dx, d.dx)
	n.follow(&next)
	return next
}

// follow completes a direction from its dx.
func (n *newton) follow(d *direction) {
	n.forward(n.change, d.dx)
	fall := 0.0
	for _, t := range n.terms {
		fall = max(fall, t.follow(n.change))
	}
	d.dz = make([]float64, len(n.z))
	for j, z := range n.z {
		d.dz[j] = (d.aim[j]-z*d.dx[j])/n.x[j] - z
		fall = max(fall, -d.dx[j]/n.x[j], -d.dz[j]/z)
	}
	d.length = toBoundary / max(fall, toBoundary)
}

func (n *newton) setSlopes() {
	clear(n.slope)
	clear(n.curve)
	for _, t := range n.terms {
		t.linearise(n.slope, n.curve)
	}
}

// linearise returns the right-hand side of the step for the terms' aims and these.
func (n *newton) linearise(aim []float64) []float64 {
	n.setSlopes()
	descent := n.back(n.slope)
	floats.Scale(-1, descent)
	for j := range n.z {
		// The second part holds a weight that nothing else would keep from growing.
		descent[j] += aim[j]/n.x[j] - n.tau/(10*n.typical[j])
	}
	return descent
}

// setHessian follows linearise. The Hessian does not depend on the aims.
func (n *newton) setHessian() {
	n.coupled, n.fresh = n.coupled[:0], false
	for _, t := range n.terms {
		if t.alpha > 0 {
			n.coupled = append(n.coupled, n.back(t.coupling(n.change)))
		}
	}
	if n.setCurve(n.curve); n.jacobi {
		diagonal := n.curvedDiagonal()
		for j, z := range n.z {
			n.barrier[j] = z / n.x[j]
			diagonal[j] += n.barrier[j]
		}
		n.rescale(diagonal)
	}
}

// reach is a generous size for the optimum's unknown j, at which a gradient that is not quite 0 is priced.
func (n *newton) reach(j int) float64 { return 2*math.Abs(n.x[j]) + n.typical[j] }

// accuracy returns the test for ending conjugate gradients. Their residual becomes
// the error of Aᵀy = z, and must cost the lower bound little beside the slack.
func (n *newton) accuracy(descent []float64, slack float64) func([]float64) bool {
	cost := func(residual []float64) (sum float64) {
		for j, r := range residual {
			if r = math.Abs(r); n.bounded {
				sum += max(r*n.x[j], (r-n.z[j])*n.reach(j))
			} else {
				sum += r * n.reach(j)
			}
		}
		return sum
	}
	first := cost(descent)
	limit := max(min(slack, 0.1*first), 1e-8*first)
	return func(residual []float64) bool { return cost(residual) <= limit }
}
