package experiment

import (
	"context"
	"fmt"

	"github.com/gpurecon/gpurecon/internal/lab/metrics"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/solvers"
)

var cycleNoise = []float64{0, 0.01, 0.05}

// cycleRun is a method's result at each level of noise, and its way there at the highest.
type cycleRun struct {
	outcomes []outcome
	curve    []float64
}

// byrneCycle shows ART's limit cycle through two of its points: where a sweep
// ends, and where it ends if it begins at the middle view.
func (l Lab) byrneCycle(ctx context.Context) (Part, error) {
	const iterations = 100
	// With rays half a pixel apart the system is well conditioned, and the limits are soon reached.
	b, err := l.newBench(l.size(24, 10), l.size(60, 30), 0.5, 1)
	if err != nil {
		return Part{}, err
	}
	whole := task{scan: new(b.scan.Geometry()), settings: solvers.Settings{Method: "cgls", Iterations: 2 * len(b.truth)}}
	for _, level := range cycleNoise {
		whole.data = append(whole.data, b.noisy(level))
	}
	best, err := l.solve(ctx, whole)
	if err != nil {
		return Part{}, err
	}
	var runs [3]cycleRun
	for i, t := range []task{reordered(whole, 0), reordered(whole, whole.scan.Views()/2), reordered(whole, 0)} {
		t.settings = solvers.Settings{Method: []string{"art", "art", "double-art"}[i], Relax: 1, Order: "natural", Iterations: iterations}
		t.watch = func(slice int, x []float64) {
			if slice == len(cycleNoise)-1 {
				runs[i].curve = append(runs[i].curve, metrics.RelativeNorm(x, best[slice].x))
			}
		}
		if runs[i].outcomes, err = l.solve(ctx, t); err != nil {
			return Part{}, err
		}
	}
	return cyclePart(b, iterations, best, runs), nil
}

// reordered returns the same equations, beginning at the given place in one
// fixed round of the views. The round strides, because ART creeps through
// neighbouring views; the stride is a prime that does not divide their number.
func reordered(t task, first int) task {
	const stride = 23
	views, columns := t.scan.Views(), t.scan.Detector.Columns
	turned := task{scan: new(*t.scan), data: make([][]float64, len(t.data))}
	turned.scan.Degrees = nil
	for k := range views {
		view := (first + k) * stride % views
		turned.scan.Degrees = append(turned.scan.Degrees, t.scan.Degrees[view])
		for i, data := range t.data {
			turned.data[i] = append(turned.data[i], data[view*columns:][:columns]...)
		}
	}
	return turned
}

func cyclePart(b *bench, iterations int, best []outcome, runs [3]cycleRun) Part {
	p := Part{
		Title: "ART's limit cycle against double ART",
		Setup: fmt.Sprintf("%v, Gaussian noise, %d sweeps with relaxation 1. "+
			"The cycle's width is the distance between its points after the last view "+
			"and after the middle one. All distances are relative.", b, iterations),
		Header: []string{"noise", "cycle's width", "art from least squares", "double-art from least squares"},
	}
	var width, art, double [3]float64
	for k, level := range cycleNoise {
		width[k] = metrics.RelativeNorm(runs[1].outcomes[k].x, runs[0].outcomes[k].x)
		art[k], double[k] = metrics.RelativeNorm(runs[0].outcomes[k].x, best[k].x), metrics.RelativeNorm(runs[2].outcomes[k].x, best[k].x)
		p.AddRow("%g\t%.2e\t%.2e\t%.2e", level, width[k], art[k], double[k])
	}
	p.Find(10*width[0] < width[1] && width[1] < width[2], "on inconsistent data ART ends in a cycle, which widens with the inconsistency.")
	p.Find(10*double[1] < art[1] && 10*double[2] < art[2], "double ART goes to the least-squares solution, and ART does not.")

	last := len(cycleNoise) - 1
	title := fmt.Sprintf("ART's limit cycle, at a noise of %g", cycleNoise[last])
	plot := report.Plot{Title: title, XLabel: "sweep", YLabel: "distance from least squares", LogY: true}
	shown := []trial{{name: "least squares", outcome: best[last]}}
	for i, name := range []string{"art, after the last view", "art, after the middle view", "double-art"} {
		plot.Series = append(plot.Series, report.Series{Name: name, Y: runs[i].curve, Dashed: i == 1})
		shown = append(shown, trial{name: name, outcome: runs[i].outcomes[last]})
	}
	p.Figures = []Figure{{"cycle-curves", plot}, {"cycle-images", b.sheet(title, 5, shown)}}
	return p
}
