package experiment

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/solvers"
)

// Byrne tests the statements of Byrne's paper on block-iterative interior point methods.
func Byrne(ctx context.Context, l Lab) (*Study, error) {
	return conduct(ctx, "Byrne: block-iterative and interior point methods. The paper has no numerical results, so the problems are ours, "+
		"and each tests one of its statements. The error is the relative 2-norm.",
		l.byrneBlocks, l.byrneRescaling, l.preferDouble().byrneCycle, l.byrneInterior, l.byrneCounts)
}

// byrneBench returns a scan whose pixels are as wide as one over the number of
// views. Each of the phantom's columns then sums to about 1, as the paper assumes.
func (l Lab) byrneBench() (*bench, error) {
	views := l.size(120, 60)
	return l.newBench(l.size(127, 47), views, 1, 1/float64(views))
}

// wideBounds returns settings whose bounds leave room on both sides of the phantom's values.
func wideBounds(method string, blocks int) solvers.Settings {
	return solvers.Settings{Method: method, Blocks: blocks, Min: []float64{-0.05}, Max: []float64{1.05}}
}

func (l Lab) byrneBlocks(ctx context.Context) (Part, error) {
	const iterations = 60
	b, err := l.byrneBench()
	if err != nil {
		return Part{}, err
	}
	p := Part{
		Title: "Blocks against one block",
		Setup: fmt.Sprintf("%v, consistent data. The last column is the iterations that reach the error of one block after %d.", b,
			iterations),
		Header: []string{"method", "blocks", "error after 5", fmt.Sprint("after ", iterations), "iterations to match"},
	}
	var plots report.Plots
	var shown []trial
	for _, settings := range []solvers.Settings{{Method: "smart", Relax: 1}, wideBounds("ipa-ls", 0)} {
		var trials []trial
		for _, settings.Blocks = range []int{1, 5, 15} {
			trials = append(trials, trial{name: fmt.Sprintf("%s, blocks: %d", settings.Method, settings.Blocks), settings: settings})
		}
		if err := b.run(ctx, iterations, trials); err != nil {
			return p, err
		}
		for _, t := range trials {
			p.AddRow("%s\t%d\t%.4f\t%.4f\t%d", t.Method, t.Blocks, t.Errors[4], t.last(), t.reaches(trials[0].last()))
		}
		p.Find(10*trials[2].reaches(trials[0].last()) <= iterations, "in 15 blocks, %s needs an order of magnitude fewer iterations.",
			settings.Method)
		plots.Plots, shown = append(plots.Plots, errorPlot(settings.Method, trials)), append(shown, trials[0], trials[2])
	}
	p.Figures = []Figure{{"blocks-curves", plots},
		{"blocks-images", b.sheet(fmt.Sprintf("%s, after %d iterations", p.Title, iterations), 5, shown)}}
	return p, nil
}

func (l Lab) byrneRescaling(ctx context.Context) (Part, error) {
	const iterations = 20
	b, err := l.byrneBench()
	if err != nil {
		return Part{}, err
	}
	trials := []trial{
		{name: "mart", settings: solvers.Settings{Method: "mart", Relax: 1}},
		{name: "remart", settings: solvers.Settings{Method: "remart", Relax: 1}},
	}
	if err := b.run(ctx, iterations, trials); err != nil {
		return Part{}, err
	}
	p := Part{
		Title: "MART against REMART",
		Setup: fmt.Sprintf("%v, consistent data, relaxation 1. The columns sum to about 1, so every entry, and with it MART's exponent, "+
			"is small.", b),
		Header: []string{"method", "error after 1", "after 5", fmt.Sprint("after ", iterations)},
	}
	for _, t := range trials {
		p.AddRow("%s\t%.4f\t%.4f\t%.4f", t.name, t.Errors[0], t.Errors[4], t.last())
	}
	p.Find(trials[1].Errors[4] < trials[0].last(), "rescaling the rows speeds MART up: REMART does better in 5 iterations than MART in %d.",
		iterations)
	p.Figures = []Figure{{"remart-curves", errorPlot(p.Title, trials)},
		{"remart-images", b.sheet(fmt.Sprintf("%s, after %d iterations", p.Title, iterations), 3, trials)}}
	return p, nil
}

func (l Lab) byrneInterior(ctx context.Context) (Part, error) {
	const iterations, noise = 100, 0.05
	b, err := l.byrneBench()
	if err != nil {
		return Part{}, err
	}
	data := b.noisy(noise)
	trials := []trial{
		{name: "sirt, clipped", settings: wideBounds("sirt", 1), data: data},
		{name: "ipa-ls", settings: wideBounds("ipa-ls", 5), data: data},
	}
	if err := b.run(ctx, iterations, trials); err != nil {
		return Part{}, err
	}
	p := Part{
		Title: "Interior bounds against clipping",
		Setup: fmt.Sprintf("%v, %g%% Gaussian noise, %d iterations; ipa-ls has 5 blocks. The phantom lies in [0, 1], "+
			"and the bounds are -0.05 and 1.05.",
			b, 100*noise, iterations),
		Header: []string{"method", "pixels on a bound", "least value", "error", "residual"},
	}
	plot := report.Plot{Title: "The pixels' values", XLabel: "value", YLabel: "pixels", LogY: true}
	pinned := make([]float64, len(trials))
	for i, t := range trials {
		low, high := float32(t.settings.Min[0]), float32(t.settings.Max[0])
		pinned[i] = float64(floats.Count(func(v float64) bool { return float32(v) <= low || float32(v) >= high }, t.x)) / float64(len(t.x))
		p.AddRow("%s\t%.1f%%\t%.5f\t%.4f\t%.4f", t.name, 100*pinned[i], floats.Min(t.x), t.last(), t.Residuals[len(t.Residuals)-1])
		plot.Series = append(plot.Series, histogram(t.name, t.x, t.settings.Min[0], t.settings.Max[0]))
	}
	p.Find(pinned[0] > 0.01 && pinned[1] == 0, "clipping piles pixels on a bound, and the interior point method leaves none there.")
	p.Figures = []Figure{{"interior-values", plot}, {"interior-images", b.sheet(p.Title, 3, trials)}}
	return p, nil
}

// histogram counts x in bins from low to high.
func histogram(name string, x []float64, low, high float64) report.Series {
	const bins = 110
	s := report.Series{Name: name, X: floats.Span(make([]float64, bins+1), low, high), Y: make([]float64, bins+1)}
	for _, v := range x {
		s.Y[floats.NearestIdxForSpan(bins+1, low, high, v)]++
	}
	return s
}
