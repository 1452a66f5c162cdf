package solvers

import (
	"context"
	"errors"
	"fmt"
	"slices"

	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

func (d *driver) finish() ([]Result, error) {
	err := d.wait()
	cancelled := d.ctx.Err() != nil
	if err != nil && !cancelled {
		return nil, err
	}
	d.be.Watch(context.WithoutCancel(d.ctx))
	defer d.be.Watch(d.ctx)
	checked := func(slice, at int, x []float64) {
		if !cancelled && slices.ContainsFunc(x, func(v float64) bool { return !finite(v) }) {
			d.guard.diverged(slice, d.Slices[slice].Iterations, notFinite)
		}
		d.batch.X(slice, at, x)
	}
	if failure := d.readImage(checked); failure != nil {
		return nil, errors.Join(err, failure)
	}
	if !cancelled && d.err == nil {
		d.assess()
	}
	if !cancelled && d.err != nil {
		return nil, d.err
	}
	if cancelled && d.snapshot != nil && d.snapshot.Iteration > 0 {
		if failure := d.batch.Save(d.snapshot.Iteration, d.snapshot); failure != nil {
			err = errors.Join(err, failure)
		}
	}
	results := make([]Result, len(d.Slices))
	for i := range results {
		results[i] = d.result(i, cancelled)
	}
	return results, err
}

// checksOptimality says whether the run may end as "converged" on a least-squares problem.
func (d *driver) checksOptimality() bool {
	return d.untilConverged && d.method.detectsConvergence && d.method.takes(gradientRules)
}

// assess measures the results, after they have been handed over.
func (d *driver) assess() {
	optimality, misfit := d.checksOptimality(), d.scanLevels != nil && !d.set.hasIntervals()
	if d.final != nil && (optimality || misfit) {
		var stopped lanes
		for i, s := range d.Slices {
			stopped[i] = float64(len(s.Stop))
		}
		d.assignNow(d.x, If(d.perSlice(&stopped), d.final, d.x))
	}
	if optimality {
		d.testOptimality()
	}
	if misfit {
		d.measureMisfit()
	}
}

func (d *driver) result(i int, cancelled bool) Result {
	s := d.Slices[i]
	r := Result{Method: d.method.Name, Iterations: s.Iterations, Stop: s.Stop, Blocks: len(d.blocks),
		Relax: d.model.relaxed[min(i, d.model.width-1)], Floored: d.floored[i], NonNegative: d.nonNegative[i],
		Misfit: d.misfit[i], Smoothing: d.smoothing,
		Residuals: s.Residuals, Errors: s.Errors, Warnings: slices.Concat(d.model.warnings, d.rangeWarning(i))}
	warn := func(format string, args ...any) { r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...)) }
	if d.model.emptied[i] && d.dataSize[i] > 0 {
		warn("--reduce left no unknown, so the result is 0: each lies on some ray whose value is at most %g; "+
			"lower --threshold, or leave out --reduce", d.set.Threshold)
	}
	if d.hidesNegative[i] {
		warn("the data ask for a part below 0, which is hidden since x is kept at 0 or above; if the object has one, give --min -inf")
	}
	switch {
	case s.Stop == "converged" && d.stalled[i]:
		r.Stop = "stalled"
		warn("rounding stopped %s short of the least-squares solution; if the columns differ in scale use quad, and else give --precision "+
			"double", r.Method)
	case s.Stop == "converged" && len(d.set.Stop) > 0:
		warn("no stopping rule held before %s had converged as far as the data and the precision allow; loosen the rule", r.Method)
	case s.Stop == "drift" && s.Best[len(d.bests)-1].Value < consistent:
		r.Stop = "converged"
	case s.Stop == "drift":
		warn("%s assumes consistent data, and drifted on these; it stopped at its best iterate. "+
			"block-kaczmarz and row-jacobi take noisy data", r.Method)
	case s.Stop != "":
	case cancelled:
		r.Stop = "cancelled"
	default:
		r.Stop = "iterations"
		if len(d.set.Stop) > 0 {
			warn("no stopping rule held within %d iterations; raise --iterations, or loosen the rule", r.Iterations)
		} else if d.untilConverged && d.method.slowInLooseBounds {
			warn("%s is slow where the image fills only a small part of the range from --min to --max, and this one may be blurred; "+
				"narrow the bounds, or give more than %d --iterations", r.Method, r.Iterations)
		} else if d.untilConverged {
			warn("%s had not converged after %d iterations; raise --iterations", r.Method, r.Iterations)
		}
	}
	return r
}
