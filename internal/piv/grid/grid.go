// Package grid places voxels in the world, and holds volumes of which most are dark.
package grid

import (
	"fmt"
	"math"
)

// Grid is a box of cubic voxels, stored as (z, y, x). The world's y falls with the row.
type Grid struct {
	Min     [3]float64 // x, y, z of the lowest voxel centres
	Spacing float64
	Size    [3]int // voxels along x, y, z
}

// The limits of a grid: along one axis, and in all.
const (
	maxExtent = 1 << 15
	maxVoxels = 1 << 35
)

// New returns the grid whose outer voxels are centred on lo and hi. Where the
// spacing does not divide an extent, hi moves to the nearest voxel.
func New(lo, hi [3]float64, spacing float64) (Grid, error) {
	if !(spacing > 0) || math.IsInf(spacing, 0) {
		return Grid{}, fmt.Errorf("the volume's spacing is %v: give the size of a voxel, above 0", spacing)
	}
	g := Grid{Min: lo, Spacing: spacing}
	for axis, name := range "xyz" {
		steps := math.Round((hi[axis] - lo[axis]) / spacing)
		if !(hi[axis] >= lo[axis]) {
			return Grid{}, fmt.Errorf("the volume's %c runs from %v to %v: min must not exceed max", name, lo[axis], hi[axis])
		}
		if !(steps < maxExtent) {
			return Grid{}, fmt.Errorf("the volume has %.0f voxels along %c, over the limit of %d: "+
				"give a larger spacing, in the units of min and max", steps+1, name, maxExtent)
		}
		g.Size[axis] = int(steps) + 1
	}
	if g.Voxels() > maxVoxels {
		return Grid{}, fmt.Errorf("the volume has %v voxels, over the limit of %d in all: give a larger spacing or a smaller box",
			g, int64(maxVoxels))
	}
	return g, nil
}

// String gives the size along x, y and z.
func (g Grid) String() string { return fmt.Sprintf("%d x %d x %d", g.Size[0], g.Size[1], g.Size[2]) }

// Voxels returns the number of voxels.
func (g Grid) Voxels() int64 { return int64(g.Size[0]) * int64(g.Size[1]) * int64(g.Size[2]) }

// Shape returns the size as (z, y, x).
func (g Grid) Shape() []int { return []int{g.Size[2], g.Size[1], g.Size[0]} }

// World returns the position of a column, row and slice.
func (g Grid) World(column, row, slice float64) [3]float64 {
	return [3]float64{
		g.Min[0] + column*g.Spacing,
		g.Min[1] + (float64(g.Size[1]-1)-row)*g.Spacing,
		g.Min[2] + slice*g.Spacing,
	}
}

// Index is the inverse of World.
func (g Grid) Index(p [3]float64) (column, row, slice float64) {
	return (p[0] - g.Min[0]) / g.Spacing, float64(g.Size[1]-1) - (p[1]-g.Min[1])/g.Spacing, (p[2] - g.Min[2]) / g.Spacing
}

// Within returns the point at the given shares of the way from Min to Max.
func (g Grid) Within(share [3]float64) [3]float64 {
	p := g.Min
	for axis := range p {
		p[axis] += share[axis] * float64(g.Size[axis]-1) * g.Spacing
	}
	return p
}

// Max returns x, y, z of the highest voxel centres.
func (g Grid) Max() [3]float64 { return g.Within([3]float64{1, 1, 1}) }

// Center returns the middle of the box.
func (g Grid) Center() [3]float64 { return g.Within([3]float64{0.5, 0.5, 0.5}) }
