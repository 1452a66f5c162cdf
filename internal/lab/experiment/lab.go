package experiment

import (
	"context"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/recon"
	"github.com/gpurecon/gpurecon/solvers"
)

// Lab says where and how large a study runs.
type Lab struct {
	// Compute chooses the backend. A study that needs double precision takes it, unless one is named.
	Compute recon.Options
	Seed    uint64 // of the noise and the particles
	// Small shrinks the problems, for a quick look. The published figures then no longer apply.
	Small bool
	// Long lets the slowest runs go on to the paper's own limit.
	Long bool
	// Progress, if set, is told the share of each run that is done.
	Progress func(method string, share float64)
	// Ran, if set, is given each run's result.
	Ran func(*recon.Result)
}

// task is a run on a scan or on a matrix, for one or more right-hand sides.
type task struct {
	scan     *geometry.Geometry // of one slice
	matrix   *sparse.CSR
	data     [][]float64
	flat     string // makes a scan's data counts
	settings solvers.Settings
	watch    func(slice int, x []float64) // sees every iterate
}

// outcome is the result for one right-hand side.
type outcome struct {
	solvers.Result
	x []float64
}

func (l Lab) solve(ctx context.Context, t task) ([]outcome, error) {
	o := l.Compute
	o.Settings, o.Flat = t.settings, t.flat
	if t.watch != nil {
		o.Iterate = func(_, slice int, x []float64) { t.watch(slice, x) }
	}
	if l.Progress != nil {
		o.Progress = func(share float64) { l.Progress(t.settings.Method, share) }
	}
	result, err := t.start(ctx, o)
	if err != nil {
		return nil, err
	}
	if l.Ran != nil {
		l.Ran(result)
	}
	var outcomes []outcome
	for x := range slices.Chunk(result.X, len(result.X)/len(t.data)) {
		outcomes = append(outcomes, outcome{result.Slices[len(outcomes)], x})
	}
	return outcomes, nil
}

// start hands the task to the public API. A scan's right-hand sides become the slices of a stack.
func (t task) start(ctx context.Context, o recon.Options) (*recon.Result, error) {
	if t.scan == nil {
		return recon.Solve(ctx, t.matrix, slices.Concat(t.data...), o)
	}
	g := *t.scan
	g.Detector.Rows, g.Detector.CenterRow = len(t.data), nil
	columns := g.Detector.Columns
	var stack []float64
	for view := range g.Views() {
		for _, data := range t.data {
			stack = append(stack, data[view*columns:][:columns]...)
		}
	}
	return recon.Scan(ctx, stack, []int{g.Views(), len(t.data), columns}, g, o)
}
