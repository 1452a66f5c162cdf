package reconstruct

import (
	"context"
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/grid"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
)

// FittedMask as a volume mask keeps the cylinder that the object's shadows outline.
const FittedMask = "fit"

// fittedMask fits that cylinder, once for all of a run's grids, and returns the mask of the cells that reach into it.
func fittedMask(ctx context.Context, r *run.Run, in *input, cells *grid.Grid) (iterate.Mask, error) {
	if r.Report.Cylinder == nil {
		found, err := in.scan.Cylinder(ctx, in.geometry)
		if err != nil {
			return iterate.Mask{}, err
		}
		r.Report.Cylinder = &found
		r.Note(fmt.Sprintf("the volume mask is a cylinder of radius %.4g around x = %.4g, y = %.4g", found.Radius, found.X, found.Y))
	}
	c, volume := *r.Report.Cylinder, in.geometry.Volume
	ny, nx, middle := cells.Shape[1], cells.Shape[2], volume.Middle()
	return iterate.NewMask(func(_, at int, dst []float64) {
		for i := range dst {
			x := middle[0] + volume.Spacing*(float64((at+i)%nx)-float64(nx-1)/2)
			y := middle[1] - volume.Spacing*(float64((at+i)/nx%ny)-float64(ny-1)/2)
			dst[i] = 0
			if math.Hypot(x-c.X, y-c.Y) <= c.Radius+volume.Spacing/2 {
				dst[i] = 1
			}
		}
	}, fmt.Sprint(FittedMask, c)), nil
}
