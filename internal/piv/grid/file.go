package grid

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// Describe returns the description of the grid's volume, or of so many frames of it, for a file.
func (g Grid) Describe(frames int) array.Info {
	corner := g.World(0, 0, 0)
	info := array.Info{Shape: g.Shape(), Type: array.Float32, Spacing: []float64{g.Spacing, g.Spacing, g.Spacing},
		Origin: []float64{corner[2], corner[1], corner[0]}}
	if frames > 1 {
		info.Shape, info.Spacing, info.Origin = append([]int{frames}, info.Shape...), append([]float64{1}, info.Spacing...),
			append([]float64{0}, info.Origin...)
	}
	return info
}

// WriteSlices writes one frame slice by slice, so that it is never whole in memory. index is its place in a file of several.
func WriteSlices(ctx context.Context, to array.Sink, shape []int, index int, slice func(z int, to []float32)) error {
	box, zAxis := array.Whole(shape), len(shape)-3
	if zAxis > 0 {
		box = box.With(0, index, index+1)
	}
	values := make([]float32, shape[zAxis+1]*shape[zAxis+2])
	for z := range shape[zAxis] {
		if err := ctx.Err(); err != nil {
			return err
		}
		slice(z, values)
		if err := to.WriteFloat32(box.With(zAxis, z, z+1), values); err != nil {
			return err
		}
	}
	return nil
}
