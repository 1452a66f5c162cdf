package dose

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/svh"
)

// Options steer the optimiser. The zero value finds non-negative weights to the default tolerance.
type Options struct {
	// AllowNegative drops the bound on the weights, and solves through SVH: the
	// full SVD, or with Rank a randomised one.
	AllowNegative bool
	Rank          int
	// Tolerance is the optimality residual to reach: by default 1e-6 in double precision and 1e-4 in single.
	Tolerance  float64
	Iterations int // the most Newton steps; 300 by default
	// Progress is called before each step, with the number done.
	Progress func(iteration int, objective, residual float64)

	// These serve to study SVH itself, with AllowNegative. NoSVH leaves it out,
	// NoPreconditioner leaves out every other one, and MaxProducts limits the work.
	NoSVH, NoPreconditioner bool
	MaxProducts             int
}

// Check refuses options that are out of range, or that conflict.
func (o Options) Check() error {
	switch {
	case o.Rank < 0 || o.Iterations < 0:
		return usage.Errorf("--rank and --iterations must be positive")
	case o.Rank > 0 && !o.AllowNegative:
		return usage.Errorf("--rank goes with --allow-negative: bounds do not survive SVH, so non-negative weights are found without it")
	case !(o.Tolerance >= 0 && o.Tolerance < 1):
		return usage.Errorf("--tolerance is %g; it must be between 0 and 1", o.Tolerance)
	}
	return nil
}

// Result is an optimised plan.
type Result struct {
	Weights   []float64
	Dose      []float64 // to every voxel; nil if the run was cancelled
	Objective float64
	// LowerBound is below the optimum, by duality. Residual is the gap between the two, relative to the objective.
	LowerBound, Residual float64
	Iterations, Products int
	// Stop is "converged", "iterations", "stalled" (by rounding) or "cancelled".
	Stop     string
	SVH      *svh.Report
	Warnings []string
}

// Optimise finds the beam weights. If ctx ends after the set-up, it returns the best so far with ctx's error.
func Optimise(ctx context.Context, be backend.Backend, p *Plan, o Options) (*Result, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	o.Iterations = cmp.Or(o.Iterations, 300)
	if o.Tolerance == 0 {
		o.Tolerance = map[bool]float64{true: 1e-6, false: 1e-4}[be.Info().Double]
	}
	be.Watch(ctx)
	r := &Result{Weights: make([]float64, p.Matrix.Cols), Dose: make([]float64, p.Matrix.Rows), Stop: "converged"}
	start := p.Objective(r.Dose)
	if math.IsInf(start, 0) || math.IsNaN(start) {
		return nil, errors.New("the objective overflows; use smaller doses and weights")
	}
	r.Warnings = p.unreached()
	if start == 0 {
		r.Warnings = append(r.Warnings, "every goal is met with no dose at all, so all weights are 0; "+
			"give a target a deviation or under goal")
		return r, nil
	}
	rows, rest, terms := p.terms()
	a := selection{p.Matrix, rows}
	n := &newton{ctx: ctx, terms: terms, bounded: !o.AllowNegative}
	transform, err := n.prepare(be, a, o)
	if err != nil {
		return nil, err
	}
	if r.Stop = n.run(o, be.Info().Epsilon()); n.bounded && r.Stop != "cancelled" {
		n.snap(o.Tolerance)
	}
	r.Weights, r.Objective, r.Iterations, r.Products = n.best, n.objective, n.iterations, n.count
	if transform != nil {
		r.Weights, r.SVH, rest = transform.Apply(n.best), &transform.Report, append(rest, rows...)
		r.Warnings = append(r.Warnings, transform.Report.Warnings...)
	} else {
		a.zeroUnused(r.Weights)
		scatter(r.Dose, rows, n.forward(n.dose, r.Weights))
	}
	n.close()
	if err := cmp.Or(n.err, addDose(be, selection{p.Matrix, rest}, r)); ctx.Err() != nil {
		r.Dose, r.Stop = nil, "cancelled"
	} else if err != nil {
		return nil, err
	} else {
		r.Objective = p.Objective(r.Dose)
	}
	n.objective = r.Objective
	r.LowerBound, r.Residual = min(n.bound, r.Objective), n.gap()
	r.warnIfShort(o.Tolerance)
	return r, ctx.Err()
}

func (r *Result) warnIfShort(tolerance float64) {
	if r.Stop == "converged" && r.Residual > 2*tolerance { // huge weights can lose in A x what the iterations won
		r.Stop = "stalled"
	}
	if remedy := map[string]string{"iterations": "raise --iterations", "stalled": "rounding prevents more"}[r.Stop]; remedy != "" {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the optimality residual is %.2g after %d iterations, above the tolerance of %g, "+
			"so the plan may not be optimal; %s", r.Residual, r.Iterations, tolerance, remedy))
	}
}

func scatter(dst []float64, rows []int, values []float64) {
	for k, i := range rows {
		dst[i] = values[k]
	}
}

// addDose computes the result's dose to some more voxels.
func addDose(be backend.Backend, a selection, r *Result) error {
	if len(a.rows) == 0 {
		return nil
	}
	op, err := be.NewOperator(a, nil, backend.Options{Plain: true})
	if err != nil {
		return err
	}
	p := newProducts(be, op)
	defer p.close()
	scatter(r.Dose, a.rows, p.forward(make([]float64, len(a.rows)), r.Weights))
	return p.err
}

// unreached warns of structures that want a dose in voxels that no beamlet reaches.
func (p *Plan) unreached() (warnings []string) {
	for _, s := range p.Structures {
		missed := 0
		for k, i := range s.Voxels {
			if p.Matrix.Start[i] == p.Matrix.Start[i+1] && s.Goal != Over && s.prescribed(k) > 0 && s.Weight > 0 {
				missed++
			}
		}
		if missed > 0 {
			warnings = append(warnings, fmt.Sprintf("no beamlet reaches %d of the %d voxels of %s; "+
				"check that its mask has the matrix's order of voxels", missed, len(s.Voxels), s.Name))
		}
	}
	return warnings
}

// terms returns the rows that the objective depends on, the others, and the terms with their voxels numbered among the first.
func (p *Plan) terms() (rows, rest []int, terms []*term) {
	active := slices.DeleteFunc(slices.Clone(p.Structures), func(s Structure) bool { return s.Weight == 0 })
	place := make([]int, p.Matrix.Rows)
	for _, s := range active {
		for _, i := range s.Voxels {
			place[i] = 1
		}
	}
	for i, used := range place {
		if place[i] = len(rows); used == 1 {
			rows = append(rows, i)
		} else {
			rest = append(rest, i)
		}
	}
	for _, s := range active {
		s.Voxels = slices.Clone(s.Voxels)
		for k, i := range s.Voxels {
			s.Voxels[k] = place[i]
		}
		terms = append(terms, newTerm(s))
	}
	return rows, rest, terms
}

// prepare builds the operator, the preconditioner and the start. It returns the transform, if there is one.
func (n *newton) prepare(be backend.Backend, a selection, o Options) (*svh.Transform, error) {
	m, cols := a.Dims()
	if !slices.ContainsFunc(a.rows, func(i int) bool { return a.Start[i] < a.Start[i+1] }) {
		return nil, errors.New("no beamlet reaches any voxel of the structures; check that the masks have the matrix's order of voxels")
	}
	n.entries, n.outer, n.jacobi = a, func(v []float64) []float64 { return v }, !o.NoPreconditioner
	var transform *svh.Transform
	var op backend.Operator
	var err error
	if o.AllowNegative && !o.NoSVH {
		transform, op, err = n.homogenise(be, o.Rank)
	} else {
		op, err = be.NewOperator(a, nil, backend.Options{Plain: true})
	}
	if err != nil {
		return nil, err
	}
	info := be.Info()
	memory := hostmem.Total()
	if !info.GPU && info.Memory > 0 {
		memory = min(memory, info.Memory)
	}
	if n.price = factorPrice(n.entries, info.GPU, memory); o.NoPreconditioner {
		n.price = math.Inf(1)
	}
	n.products = newProducts(be, op)
	n.dose, n.change, n.slope, n.curve = make([]float64, m), make([]float64, m), make([]float64, m), make([]float64, m)
	n.x = make([]float64, cols)
	if transform != nil {
		// Every direction gives the same dose for its length.
		gain := transform.Values[min(1, transform.Report.Rank-1)]
		n.typical = slices.Repeat([]float64{n.wanted() * math.Sqrt(float64(m)/float64(cols)) / gain}, cols)
	} else {
		n.chooseTypical(a)
	}
	if n.bounded {
		n.z, n.barrier = make([]float64, cols), make([]float64, cols)
		copy(n.x, n.typical)
	}
	return transform, nil
}

// homogenise returns the operator of the homogenised matrix, which stays sparse under a partial SVD.
func (n *newton) homogenise(be backend.Backend, rank int) (*svh.Transform, backend.Operator, error) {
	t, err := svh.New(n.ctx, be, n.entries, rank)
	if err != nil {
		return nil, nil, err
	}
	if rank > 0 {
		n.outer, n.jacobi = t.Invert, false
		op, err := t.NewOperator(be)
		return t, op, err
	}
	dense, err := t.Dense(n.ctx)
	if err != nil {
		return nil, nil, err
	}
	n.entries = selection{dense, make([]int, dense.Rows)}
	for i := range n.entries.rows {
		n.entries.rows[i] = i
	}
	op, err := be.NewOperator(dense, nil, backend.Options{Plain: true})
	return t, op, err
}

// wanted returns the largest dose that a goal asks for.
func (n *newton) wanted() (most float64) {
	for _, t := range n.terms {
		for _, dose := range t.Dose {
			if t.Goal == Deviation || t.Goal.sign()*dose < 0 {
				most = max(most, math.Abs(dose))
			}
		}
	}
	return most
}

// chooseTypical sets weights at which the beamlets have equal peaks, and together reach the wanted dose.
func (n *newton) chooseTypical(a selection) {
	n.typical = make([]float64, a.Cols)
	for k, j := range a.Index {
		n.typical[j] = max(n.typical[j], math.Abs(a.Value[k]))
	}
	highest := floats.Max(n.typical)
	for j, peak := range n.typical {
		n.typical[j] = 1 / cmp.Or(peak, highest)
	}
	floats.Scale(n.wanted()/floats.Max(n.forwardOf(backend.Absolute, n.dose, n.typical)), n.typical)
}
