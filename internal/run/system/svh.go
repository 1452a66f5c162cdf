package system

import (
	"context"
	"fmt"
	"sync"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
	"github.com/gpurecon/gpurecon/internal/svh"
	"github.com/gpurecon/gpurecon/solvers"
)

// homogeniser returns singular value homogenisation of the given rank, as a preconditioner.
func homogeniser(r *run.Run, rank int) *iterate.Preconditioner {
	var told sync.Once // each device prepares for itself
	return &iterate.Preconditioner{
		Name: fmt.Sprintf("svh of rank %d", rank),
		Estimate: func(info backend.Info, system problem.System, set solvers.Settings) (problem.Cost, error) {
			return svh.Estimate(info, system, set, rank)
		},
		Prepare: func(ctx context.Context, be backend.Backend, system problem.System, set solvers.Settings,
		) (solvers.Solver, any, []string, error) {
			svh.NoteIfLong(system.Matrix, rank, r.Note)
			solver, err := svh.Prepare(ctx, be, system, set, rank)
			if err != nil {
				return nil, nil, nil, err
			}
			report := solver.Report()
			told.Do(func() { r.Note(fmt.Sprint(report)) })
			return solver, report, report.Warnings, nil
		},
	}
}
