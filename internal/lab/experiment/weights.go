package experiment

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/lab/metrics"
	"github.com/gpurecon/gpurecon/solvers"
)

// Weights compares optimal and equal weights in block-iterative methods.
func Weights(ctx context.Context, l Lab) (*Study, error) {
	b, err := l.newBench(l.size(127, 31), l.size(90, 24), 1, 1)
	if err != nil {
		return nil, err
	}
	return conduct(ctx, "Optimal weights in block-iterative methods. The paper has no numerical results, so the problem is ours. "+
		"Each view is a block, and the error is the relative 2-norm.", b.weightsInTurn, b.weightsAtOnce, b.weightsWithNoise)
}

const weightsIterations = 40

// weigh runs the trials on consistent data, and returns their table and pictures.
func (b *bench) weigh(ctx context.Context, name, title, setup string, trials []trial) (Part, error) {
	if err := b.run(ctx, weightsIterations, trials); err != nil {
		return Part{}, err
	}
	p := Part{
		Title: title, Setup: fmt.Sprintf("%v, consistent data. %s", b, setup),
		Header: []string{"weights", "method", "error after 1", "after 5", fmt.Sprint("after ", weightsIterations)},
		Figures: []Figure{
			{name + "-curves", errorPlot(title, trials)},
			{name + "-images", b.sheet(fmt.Sprintf("%s, after %d iterations", title, weightsIterations), 1+len(trials), trials)},
		},
	}
	for _, t := range trials {
		p.AddRow("%s\t%s\t%.4f\t%.4f\t%.4f", t.name, t.Method, t.Errors[0], t.Errors[min(5, len(t.Errors))-1], t.last())
	}
	return p, nil
}

func (b *bench) weightsInTurn(ctx context.Context) (Part, error) {
	views := len(b.scan.Views)
	trials := []trial{
		{name: "equal", settings: solvers.Settings{Method: "cimmino", Blocks: views, Relax: 1}},
		{name: "optimal", settings: solvers.Settings{Method: "block-kaczmarz", Blocks: views, Relax: 1}},
	}
	p, err := b.weigh(ctx, "sequential", "One block after another",
		"The weights are those of a block's rows. With optimal ones this is the paper's SeqBI.", trials)
	if err != nil {
		return p, err
	}
	p.Find(trials[1].last() < trials[0].last(), "optimal weights converge faster than equal ones.")
	p.Find(falling(trials[1].Errors), "no iteration of SeqBI moves away from the solution.")
	return p, nil
}

func (b *bench) weightsAtOnce(ctx context.Context) (Part, error) {
	views := len(b.scan.Views)
	trials := []trial{
		{name: "equal", settings: solvers.Settings{Method: "cimmino", Blocks: 1, Relax: 1}},
		{name: "equal, with a long step", settings: solvers.Settings{Method: "cimmino", Blocks: 1}},
		{name: "optimal within blocks", settings: solvers.Settings{Method: "row-jacobi", Blocks: views, Relax: 1}},
		{name: "optimal within and between", settings: solvers.Settings{Method: "simbi", Blocks: views}},
	}
	p, err := b.weigh(ctx, "simultaneous", "All blocks at once", "The last row is the paper's SimBI. The second is not in the paper: "+
		"it shows how much of the gain the automatic relaxation gives by itself.", trials)
	if err != nil {
		return p, err
	}
	p.Find(trials[2].last() < trials[0].last(), "optimal weights within the blocks converge faster than equal ones.")
	p.Find(trials[3].last() < trials[2].last(), "optimal weights between the blocks are faster again.")
	p.Find(falling(trials[3].Errors), "no iteration of SimBI moves away from the solution.")
	return p, nil
}

func (b *bench) weightsWithNoise(ctx context.Context) (Part, error) {
	const noise = 0.02
	views, data := len(b.scan.Views), b.noisy(noise)
	var trials []trial
	for _, s := range []solvers.Settings{{Method: "block-kaczmarz", Relax: 1}, {Method: "row-jacobi", Relax: 1}, {Method: "simbi"}} {
		s.Blocks = views
		trials = append(trials, trial{name: s.Method, settings: s, data: data})
	}
	if err := b.run(ctx, weightsIterations, trials); err != nil {
		return Part{}, err
	}
	p := Part{
		Title: "Inconsistent data",
		Setup: fmt.Sprintf("The same scan with %g%% Gaussian noise. SimBI's weights assume that a solution exists; "+
			"simbi stops when it drifts, "+
			"and returns its best iterate.", 100*noise),
		Header: []string{"method", "least error", "returned", "at iteration", "stopped by"},
	}
	for _, t := range trials {
		p.AddRow("%s\t%.4f\t%.4f\t%d\t%s", t.name, floats.Min(t.Errors), metrics.RelativeNorm(t.x, b.truth), t.Iterations, t.Stop)
	}
	p.Find(falling(trials[1].Errors), "with equal weights between the blocks, the iteration is still stable.")
	p.Figures = []Figure{{"noisy-curves", errorPlot(p.Title, trials)}, {"noisy-images", b.sheet(p.Title, 4, trials)}}
	return p, nil
}
