package problem

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/backend"
)

// Solvers is the Entry of package solvers, which sets it. Package methods calls it.
var Solvers any

// Entry is the way into the solvers. Their types are parameters, since they import this package.
type Entry[Settings, Result any] struct {
	Prepare  func(context.Context, backend.Backend, System, Settings) (Solver[Result], error)
	Estimate func(backend.Info, System, Settings) (Cost, error)
}

// Solver is a method made ready for one matrix on one backend.
type Solver[Result any] interface {
	// Solve runs one batch, and returns a Result for each of its slices. If ctx ends after
	// set-up, it gives batch.X the current image and returns the results so far with ctx's error.
	Solve(ctx context.Context, batch Batch) ([]Result, error)
	// Close releases what the solver holds on the backend.
	Close()
}
