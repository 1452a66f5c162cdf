package reconstruct

import (
	"context"
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/noise"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/grid"
	"github.com/gpurecon/gpurecon/internal/run/slab"
	"github.com/gpurecon/gpurecon/internal/scan"
)

// measureLevels reads a fixed sample of the detector's rows, whichever slices the job has selected.
func measureLevels(ctx context.Context, r *run.Run, m method, in *input, rays *projector.Projector) (*problem.Levels, error) {
	sampled, first, rows := in.withAllRows(r, m), 0, in.scan.Rows
	if sampled.geometry.Stack() {
		first, rows = sampled.first, sampled.end-sampled.first
	}
	if in.rayMask.Given() {
		defer func(mask func(int) ([]float64, error)) { in.scan.RayMask = mask }(in.scan.RayMask)
		in.scan.RayMask = sampled.maskOfRow
	}
	levels, err := noise.Measure(rays, rows, func(row int, sinogram []float32) error {
		row += first
		_, err := scan.Read(ctx, in.scan, row, row+1, sinogram)
		switch unwanted := in.geometry.Stack() && (row < in.first || row >= in.end); {
		case err != nil && unwanted && ctx.Err() == nil: // --slices may be there to avoid this very row
			clear(sinogram)
			return nil
		case err != nil || !in.rayMask.Given():
			return err
		}
		mask, err := sampled.maskOfRow(row)
		for i, keep := range mask {
			if keep == 0 {
				sinogram[i] = float32(math.NaN())
			}
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("measuring the noise: %w", err)
	}
	return &levels, nil
}

// withAllRows returns the input as it would be without --slices, unless the ray mask covers only those.
func (in *input) withAllRows(r *run.Run, m method) *input {
	whole := *in
	rows, _ := grid.Sides(in.geometry)
	whole.first, whole.rows = 0, slab.WholeSide(rows)
	whole.end, _, _ = in.geometry.Grid()
	if !in.geometry.Stack() || whole.end == in.end-in.first {
		return in
	}
	if in.rayMask.Given() {
		mask, err := m.LoadRayMask(r, whole.rows)
		if err != nil || !mask.Given() {
			return in
		}
		whole.rayMask = mask
	}
	return &whole
}

// mendOutliers removes the outliers from line integrals, (view, row, column), from which pwls gets its start.
// Their streaks would outlast its iterations. The method itself bears them, and is given them back by restore.
func (t *task) mendOutliers(integrals []float32) (restore func()) {
	if !t.method.penalised() {
		return func() {}
	}
	views, columns := t.in.scan.Views, t.in.scan.Columns
	mender, rows := noise.NewMender(t.problem.Grid.Projector), len(integrals)/(views*columns)
	outliers := make([][]noise.Outlier, rows)
	parallel.For(rows, func(_, row int) {
		outliers[row] = mender.Mend(integrals[row*columns:], rows*columns, t.problem.System.Levels.Expected)
	})
	return func() {
		for row, list := range outliers {
			for _, o := range list {
				integrals[row*columns+o.At] = o.Value
			}
		}
	}
}
