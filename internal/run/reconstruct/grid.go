package reconstruct

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/grid"
)

// chooseGrid returns the cells that the solver works on.
func chooseGrid(ctx context.Context, r *run.Run, job Job, m method, in *input) (*grid.Grid, error) {
	pad, err := choosePadding(ctx, r, job, m, in)
	if err != nil {
		return nil, err
	}
	cells, err := grid.New(in.geometry, pad)
	if err != nil {
		return nil, err
	}
	cells.Coefficients, r.Report.Pad = job.Coefficients || m.direct, pad[2]
	if nz, _, _ := in.geometry.Grid(); in.end-in.first < nz {
		r.Report.Slices = []int{in.first, in.end}
		if !in.geometry.Stack() {
			cells.From, cells.To = in.first, in.end
			r.Note("this beam couples the slices, so all are solved and --slices picks those to write")
		}
	}
	return cells, nil
}
