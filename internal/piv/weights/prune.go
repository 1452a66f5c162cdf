// Package weights finds the voxels that the cameras see lit, and builds the
// matrix from those voxels alone to the pixels that they touch.
package weights

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
)

// View is a camera with the frame of its prepared images.
type View struct {
	Camera        camera.Camera
	Origin, Scale [2]float64 // the raw position of the first prepared pixel, and the raw pixels to a prepared one
	Width, Height int
}

// Place returns the column and the row of p in the prepared images.
func (v *View) Place(p camera.Point) (column, row float64) {
	column, row, _ = camera.Project(v.Camera, p)
	return (column - v.Origin[0]) / v.Scale[0], (row - v.Origin[1]) / v.Scale[1]
}

// Track returns the image of row y of slice z.
func (v *View) Track(g grid.Grid, y, z int) backend.Track {
	curve := v.Camera.Along(g.World(0, float64(y), float64(z)), g.Spacing)
	var t backend.Track
	for axis, numerator := range [2][4]float64{curve.U, curve.V} {
		for k, c := range numerator {
			if k < len(curve.W) {
				c -= v.Origin[axis] * curve.W[k]
			}
			t[4*axis+k] = float32(c / v.Scale[axis])
		}
	}
	t[8], t[9] = float32(curve.W[0]), float32(curve.W[1])
	return t
}

// A slab holds at most this many voxels and lines. That keeps a launch short and its buffers small.
const (
	slabVoxels = 1 << 23
	slabLines  = 1 << 16
)

// Prune returns the voxels that at least the given number of cameras see, and
// for which the product of their images along the lines of sight is at least 1.
func Prune(ctx context.Context, be backend.Sighted, g grid.Grid, views []View, images []backend.SightImage, cameras int) (*grid.Set,
	error) {
	sight, err := be.NewSight(images)
	if err != nil {
		return nil, err
	}
	defer sight.Close()
	set := grid.NewSet(g)
	lines := set.NZ * set.NY
	step := min(lines, slabLines, slabVoxels/g.Size[0])
	tracks := make([]backend.Track, step*len(views))
	for first := 0; first < lines; first += step {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		count := min(step, lines-first)
		parallel.Ranges(count, 1024, func(_, from, to int) {
			for i := from; i < to; i++ {
				for c := range views {
					tracks[i*len(views)+c] = views[c].Track(g, (first+i)%set.NY, (first+i)/set.NY)
				}
			}
		})
		if err := sight.Lit(set.Bits[first*set.Words:(first+count)*set.Words], tracks[:count*len(views)], g.Size[0], cameras); err != nil {
			return nil, err
		}
	}
	return set, set.Number()
}
