package dose

import "math"

// term is a structure's penalty as the interior-point method sees it: w‖e‖_p over
// errors e that bound the deviations r. The constraints, and their multipliers, are
//
//	a = e − r ≥ 0     λ
//	c = e + γr ≥ 0    κ     γ is 1 for a deviation, and 0 for a one-sided goal.
//
// With q = λ + κ, β = 1/p and α = 1 − β, the optimum has aλ = cκ = 0 and
//
//	β log(q/w) = α log(e/t),    e·q = w t,
//
// which say that q is the gradient of w‖e‖_p and that t is ‖e‖_p. In this form they
// are smooth for every power from 1 to ∞, even where a structure's error is 0.
// Eliminating all else leaves the force on the dose, y = λ − γκ, linear in the change of r.
type term struct {
	Structure
	sign, gamma, alpha, beta float64

	voxels []voxel
	t      float64
	nu     float64 // each aλ and cκ at the central point that this step heads for
	// pull, over a dose, draws a one-sided goal's voxels back towards it. Without it,
	// the barrier would drive them away for ever where the weights have no bound.
	pull float64

	// The next y is slope + (diag(curve) − α u uᵀ/m) Δr, and Δt/t is (u·Δr + h)/m.
	u    []float64
	m, h float64
	dt   float64
}

type voxel struct {
	state, change pair
	e, de         float64
	aim, lastAim  aim
	g, k          float64 // Δe is (α q Δt/t + g + β d Δr)/k
}

// aim is what a step wants of aλ and of cκ.
type aim struct{ a, c float64 }

// pair is a voxel's two constraints.
type pair struct{ a, c, lambda, kappa float64 }

func newTerm(s Structure) *term {
	t := &term{Structure: s, sign: s.Goal.sign(), beta: 1 / s.Power, alpha: 1 - 1/s.Power}
	t.voxels, t.u = make([]voxel, len(s.Voxels)), make([]float64, len(s.Voxels))
	if s.Goal == Deviation {
		t.gamma = 1
	}
	return t
}

// unit returns the penalty of an error of 1 in every voxel.
func (t *term) unit() float64 { return t.Weight * math.Pow(float64(len(t.voxels)), t.beta) }

func (t *term) deviation(dose []float64, k int) float64 {
	return t.sign * (dose[t.Voxels[k]] - t.prescribed(k))
}

// worst returns the largest deviation in either direction.
func (t *term) worst(dose []float64) (most float64) {
	for k := range t.voxels {
		most = max(most, math.Abs(t.deviation(dose, k)))
	}
	return most
}

// begin gives every voxel the same error, such that the term has the given value.
func (t *term) begin(dose []float64, value float64) {
	e := value / t.unit()
	q := value / (e * float64(len(t.voxels)))
	for k := range t.voxels {
		r := t.deviation(dose, k)
		a, c := e-r, e+t.gamma*r
		t.voxels[k] = voxel{state: pair{a, c, q * c / (a + c), q * a / (a + c)}, e: e}
	}
	t.t = value / t.Weight
}

// slack returns Σ aλ + cκ, the term's share of the duality gap.
func (t *term) slack() (sum float64) {
	for k := range t.voxels {
		s := &t.voxels[k].state
		sum += s.a*s.lambda + s.c*s.kappa
	}
	return sum
}

func (t *term) drag(v *voxel) float64 {
	if t.pull == 0 || t.gamma == 1 {
		return 0
	}
	return t.nu / (t.pull + v.e)
}

// aimAt makes the next step head for the central point with the given slack.
func (t *term) aimAt(slack float64) {
	t.nu = slack / float64(2*len(t.voxels))
	for k := range t.voxels {
		t.voxels[k].aim = aim{t.nu, t.nu}
	}
}

// correct shifts the aims of the products that a step of the given length would leave far from the centre.
func (t *term) correct(length float64) {
	for k := range t.voxels {
		v := &t.voxels[k]
		next := v.state.plus(length, v.change)
		v.lastAim = v.aim
		v.aim.a += correction(next.a*next.lambda, t.nu)
		v.aim.c += correction(next.c*next.kappa, t.nu)
	}
}

// uncorrect takes the last correction back.
func (t *term) uncorrect() {
	for k := range t.voxels {
		t.voxels[k].aim = t.voxels[k].lastAim
	}
}

// correction is Gondzio's: it brings a product within a factor of 10 of the centre, and lowers none by much.
func correction(product, centre float64) float64 {
	return max(min(max(product, centre/10), 10*centre)-product, -10*centre)
}

func (p pair) plus(length float64, d pair) pair {
	return pair{p.a + length*d.a, p.c + length*d.c, p.lambda + length*d.lambda, p.kappa + length*d.kappa}
}

// linearise adds the term's part to each voxel's slope and curve.
func (t *term) linearise(slope, curve []float64) {
	alpha, beta, gamma := t.alpha, t.beta, t.gamma
	t.m, t.h = 0, 0
	total := 0.0
	for k, i := range t.Voxels {
		v := &t.voxels[k]
		s := &v.state
		first, second, q := s.lambda/s.a, s.kappa/s.c, s.lambda+s.kappa
		sum, d, dq := first+second, first-gamma*second, v.aim.a/s.a+v.aim.c/s.c-q
		v.g = q*(beta*math.Log(q/t.Weight)-alpha*math.Log(v.e/t.t)) + beta*dq
		v.k = alpha*q/v.e + beta*sum
		t.u[k] = q * d / v.k
		t.m += q * v.e * sum / v.k
		t.h += (q-v.e*sum)*v.g/v.k + v.e*dq
		total += v.e * q
		slope[i] += t.sign * (v.aim.a/s.a - gamma*v.aim.c/s.c - d*v.g/v.k - t.drag(v))
		curve[i] += ((first+gamma*second)*alpha*q/v.e + beta*(1+3*gamma)*first*second) / v.k
	}
	t.h += total * math.Log(total/(t.Weight*t.t))
	for k, i := range t.Voxels {
		slope[i] -= t.sign * alpha * t.u[k] * t.h / t.m
	}
}

// coupling sets dst to the vector over all voxels whose square the Hessian loses.
func (t *term) coupling(dst []float64) []float64 {
	clear(dst)
	for k, i := range t.Voxels {
		dst[i] = t.sign * t.u[k] * math.Sqrt(t.alpha/t.m)
	}
	return dst
}

// follow finds the term's own changes for a change of dose. It returns the greatest
// share of any positive quantity that the full step would take away.
func (t *term) follow(change []float64) (fall float64) {
	relative := t.h
	for k, i := range t.Voxels {
		relative += t.u[k] * t.sign * change[i]
	}
	relative /= t.m
	t.dt, fall = relative*t.t, -relative
	for k, i := range t.Voxels {
		v, dr := &t.voxels[k], t.sign*change[i]
		s, d := &v.state, &v.change
		v.de = (t.alpha*(s.lambda+s.kappa)*relative + v.g + t.beta*(s.lambda/s.a-t.gamma*s.kappa/s.c)*dr) / v.k
		d.a, d.c = v.de-dr, v.de+t.gamma*dr
		d.lambda, d.kappa = (v.aim.a-s.lambda*d.a)/s.a-s.lambda, (v.aim.c-s.kappa*d.c)/s.c-s.kappa
		fall = max(fall, -d.a/s.a, -d.c/s.c, -d.lambda/s.lambda, -d.kappa/s.kappa)
	}
	return fall
}

// advance takes a share of the step.
func (t *term) advance(length float64) {
	t.t += length * t.dt
	for k := range t.voxels {
		v := &t.voxels[k]
		v.e, v.state = v.e+length*v.de, v.state.plus(length, v.change)
	}
}

// force adds the term's force to y. It returns the force's product with the prescribed
// dose; its dual norm over the weight, which is at most 1 for a subgradient of
// the penalty; and the price of the parts that have the wrong sign. It overwrites u.
func (t *term) force(y, dose []float64) (offset, size, doubt float64) {
	for k, i := range t.Voxels {
		v := &t.voxels[k]
		f := v.state.lambda - t.gamma*v.state.kappa - t.drag(v)
		if t.u[k] = f; t.gamma == 0 && f < 0 {
			t.u[k], doubt = 0, doubt-2*f*math.Abs(t.deviation(dose, k))
		}
		y[i] += t.sign * f
		offset += t.sign * f * t.prescribed(k)
	}
	return offset, norm(t.u, 1/t.alpha) / t.Weight, doubt
}
