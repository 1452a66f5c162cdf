package experiment

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/run/devices"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/internal/svh"
	"github.com/gpurecon/gpurecon/recon"
	"github.com/gpurecon/gpurecon/solvers"
)

// svhLab runs the study of singular value homogenisation on one backend.
type svhLab struct {
	Lab
	ctx context.Context
	be  backend.Backend
}

// SVH repeats the experiments of Erdmann-Pham, Gibali, Küfer and Süss.
func SVH(ctx context.Context, lab Lab) (*Study, error) {
	o := lab.Compute
	be, err := devices.Open(devices.Options{Backend: o.Backend, Device: o.Device, Precision: cmp.Or(o.Precision, "double"),
		Kernels: o.Kernels, Memory: o.Memory})
	if err != nil {
		return nil, err
	}
	defer be.Close()
	if lab.Ran != nil {
		lab.Ran(&recon.Result{Backend: be.Info().Backend, Device: be.Info().Device})
	}
	l := svhLab{lab, ctx, be}
	study := &Study{Title: "Erdmann-Pham, Gibali, Küfer and Süss (2016): singular value homogenisation"}
	for _, run := range []func() (Part, error){l.example, l.conditions, l.doses} {
		part, err := run()
		if err != nil {
			return nil, err
		}
		study.Parts = append(study.Parts, part)
	}
	return study, nil
}

func (l svhLab) progress(what string, done, of int) {
	if l.Progress != nil {
		l.Progress(what, float64(done)/float64(of))
	}
}

// svhRun is one way to solve a system.
type svhRun struct {
	name, method string
	relax        float64
	homogenise   bool
}

// count returns the iterations that a run takes to come within 1e-3 of truth, or +Inf if limit does not suffice.
func (l svhLab) count(run svhRun, a *sparse.CSR, truth []float64, limit int) (float64, error) {
	b := multiply(a, truth)
	set := solvers.Settings{Method: run.method, Relax: run.relax, Iterations: limit, Truth: truth,
		Stop: []solvers.Stop{{Rule: solvers.Error, Value: 1e-3 / floats.Norm(truth, 2)}}}
	var solver interface {
		Solve(context.Context, problem.Batch) ([]solvers.Result, error)
		Close()
	}
	var err error
	if run.homogenise {
		solver, err = svh.Prepare(l.ctx, l.be, problem.System{Matrix: a}, set, 0)
	} else {
		solver, err = solvers.Prepare(l.ctx, l.be, problem.System{Matrix: a}, set)
	}
	if err != nil {
		return 0, err
	}
	defer solver.Close()
	results, err := solver.Solve(l.ctx, problem.Batch{Slices: 1, B: problem.From(b, a.Rows), X: func(int, int, []float64) {}})
	if err != nil || results[0].Stop != string(solvers.Error) {
		return math.Inf(1), err
	}
	return float64(results[0].Iterations), nil
}

func (l svhLab) example() (Part, error) {
	part := Part{
		Title: "Example 3.1",
		Setup: "Three nearly parallel lines, A = [1 0.8; 1 1; 1 1.2], that meet at (100, 100). The homogenised solution is for " +
			"gains of 1 and σ₁/σ₂; the paper prints the first gain as σ₁, and the solution's two numbers in the other order. " +
			"A sweep of Kaczmarz is three of the paper's steps, and here runs from 0 to an error of 0.001.",
		Header: []string{"", "ours", "published"},
	}
	a := &sparse.CSR{Rows: 3, Cols: 2, Start: []int64{0, 2, 4, 6}, Index: []int32{0, 1, 0, 1, 0, 1}, Value: []float64{1, 0.8, 1, 1, 1, 1.2}}
	truth := []float64{100, 100}
	t, err := svh.New(l.ctx, l.be, a, 0)
	if err != nil {
		return part, err
	}
	x := t.Invert(truth)
	floats.Scale(t.Values[1]/t.Values[0], x) // our gains are σ₂/σ₁ and 1
	var sweeps [2]float64
	for k := range sweeps {
		if sweeps[k], err = l.count(svhRun{method: "art", homogenise: k == 1}, a, truth, 10_000); err != nil {
			return part, err
		}
	}
	part.AddRow("singular values\t%.2f, %.2f\t2.46, 0.20", t.Values[0], t.Values[1])
	part.AddRow("condition number\t%.2f\t12.33", t.Report.ConditionBefore)
	part.AddRow("homogenised solution\t%.2f, %.2f\t100.6, 99.4", x[0], x[1])
	part.AddRow("sweeps without SVH\t%g\tover 50 steps", sweeps[0])
	part.AddRow("sweeps with SVH\t%g\t7 steps, in a figure", sweeps[1])
	part.Find(math.Abs(t.Report.ConditionBefore-12.33) < 0.01 && math.Abs(x[0]-99.4) < 0.05 && math.Abs(x[1]-100.6) < 0.05,
		"The condition number is 12.33, and the homogenised solution has 99.4 and 100.6.")
	part.Find(3*sweeps[0] > 50 && sweeps[1] < sweeps[0]/5, "Kaczmarz has not converged after 50 steps, and is many times quicker with SVH.")
	return part, nil
}

var svhRuns = []svhRun{
	{"Kaczmarz", "art", 1, false}, {"Cimmino", "cimmino", 2, false},
	{"SVH Kaczmarz", "art", 1, true}, {"SVH Cimmino", "cimmino", 2, true}, {"SVH Cimmino, auto", "cimmino", 0, true},
}

func (l svhLab) conditions() (Part, error) {
	matrices, limit, conditions := 10, 3000, []float64{1, 10, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8}
	if l.Small {
		matrices, limit, conditions = 2, 300, []float64{1, 1e5, 1e8}
	}
	part := Part{
		Title: "Iterations against the condition number",
		Setup: fmt.Sprintf("The most iterations that any of %d random 100 x 3 matrices needs to come within 0.001 of (1, 1, 1). "+
			"The paper draws 3,000 matrices, of condition up to 1e5, and does not say how. An iteration is a pass over all rows. "+
			"Cimmino has the paper's relaxation of 2; the last column has our default.", matrices),
		Header: []string{"condition"},
	}
	plot := report.Plot{Title: fmt.Sprintf("Iterations to an error of 0.001, ended at %d", limit), XLabel: "condition number",
		YLabel: "iterations", LogX: true, LogY: true}
	for _, run := range svhRuns {
		part.Header = append(part.Header, run.name)
		plot.Series = append(plot.Series, report.Series{Name: run.name, X: conditions, Dashed: !run.homogenise, Markers: true})
	}
	for step, condition := range conditions {
		l.progress("random matrices", step, len(conditions))
		row := []string{fmt.Sprintf("%.0e", condition)}
		for k, run := range svhRuns {
			random, most := rand.New(rand.NewPCG(l.Seed, uint64(step))), 0.0
			for n := 0; n < matrices && most <= float64(limit); n++ {
				count, err := l.count(run, svh.RandomMatrix(random, 100, 3, svh.Graded(3, condition)), []float64{1, 1, 1}, limit)
				if err != nil {
					return part, err
				}
				most = max(most, count)
			}
			plot.Series[k].Y, row = append(plot.Series[k].Y, min(most, float64(limit))), append(row, fmt.Sprint(most))
			if most > float64(limit) {
				row[k+1] = fmt.Sprintf("over %d", limit)
			}
		}
		part.Rows = append(part.Rows, row)
	}
	part.Figures = []Figure{{"conditions", plot}}
	findConditions(&part, plot.Series, slices.Index(conditions, 1e5))
	return part, nil
}

// findConditions judges the counts, of which those up to last are in the paper's range.
func findConditions(part *Part, series []report.Series, last int) {
	worst := func(k int) float64 { return slices.Max(series[k].Y[:last+1]) }
	part.Find(min(series[0].Y[last], series[1].Y[last]) > 100*worst(2),
		"Without SVH, both methods slow down sharply as the condition grows.")
	part.Find(worst(2) <= 15, "With SVH, Kaczmarz needs no more than about 10 iterations at any condition up to 1e5 (ours: at most %g).",
		worst(2))
	part.Find(worst(3) <= 15, "So does Cimmino (ours: at most %g, and %g with our relaxation). "+
		"The map back magnifies errors by the condition, so each factor of 10 costs a little.", worst(3), worst(4))
	part.Find(max(slices.Max(series[2].Y), slices.Max(series[3].Y)) <= 100,
		"With SVH, both still converge quickly at conditions of 1e6 and more.")
}
