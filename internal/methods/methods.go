// Package methods runs the methods of package solvers on a backend. They take
// internal types, so that public package hands them over here and does not export them.
package methods

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/backend"
	"github.com/gpurecon/gpurecon/internal/problem"
	"github.com/gpurecon/gpurecon/solvers"
)

// Solver is a method made ready for one matrix on one backend.
type Solver = problem.Solver[solvers.Result]

var entry = problem.Solvers.(problem.Entry[solvers.Settings, solvers.Result])

// Prepare builds the operators, the weights and the relaxation.
func Prepare(ctx context.Context, be backend.Backend, sys problem.System, set solvers.Settings) (Solver, error) {
	return entry.Prepare(ctx, be, sys, set)
}

// Estimate tells what Prepare and Solve would need on such a backend, and
// allocates none of it. It also reports settings that do not fit the system.
func Estimate(info backend.Info, sys problem.System, set solvers.Settings) (problem.Cost, error) {
	return entry.Estimate(info, sys, set)
}
