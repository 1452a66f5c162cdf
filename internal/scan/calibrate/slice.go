package calibrate

import (
	"context"

	"github.com/gpurecon/gpurecon/fallback"
	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/fbp"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
	"gonum.org/v1/gonum/floats"
)

// Slice is a small square image of the field of view, in attenuation per column.
type Slice struct {
	Side   int
	Pixels []float32
}

// Reconstruct returns a sinogram's filtered back projection, binned to at most about the given side.
func Reconstruct(ctx context.Context, s correct.Sinogram, rays Rays, side int) (Slice, error) {
	s, rays = thin(s, rays, 3*side)
	width := 2*max(rays.Center, float64(s.Columns-1)-rays.Center) + 1
	bin := min(s.Columns, int(width-1)/side+1)
	binned := correct.NewSinogram(s.Views, s.Columns/bin)
	binned.AddBinned(s, bin, 1/float64(bin))
	side = max(1, int(width)/bin)
	g := geometry.Geometry{
		Degrees:  floats.ScaleTo(make([]float64, s.Views), 1/degree, rays.Angles),
		Detector: geometry.Detector{Columns: binned.Columns, Spacing: float64(bin), Center: new((rays.Center+0.5)/float64(bin) - 0.5)},
		Volume:   geometry.Volume{Size: []int{side, side}},
	}
	if rays.Focal > 0 {
		g.Beam, g.SourceToAxis, g.SourceToDetector = geometry.Fan, rays.Focal, rays.Focal
		g.Volume.Spacing = min(float64(bin), rays.Focal/float64(side)) // a very wide fan's source must stay outside
	}
	p, err := projector.New(g)
	if err != nil {
		return Slice{}, err
	}
	be := fallback.New(fallback.Config{})
	defer be.Close()
	filter, err := fbp.New(be, p, fbp.Options{Filter: "hann"})
	if err != nil {
		return Slice{}, err
	}
	defer filter.Close()
	data, slice := make([]float32, len(binned.Data)), Slice{side, make([]float32, side*side)}
	array.Convert(data, binned.Data)
	return slice, filter.Reconstruct(ctx, data, slice.Pixels)
}
