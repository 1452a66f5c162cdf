// Package grid relates the cells that a solver works on to those that users see.
package grid

import (
	"iter"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/slab"
)

// Grid may be padded, hold blobs' coefficients, and have slices that are not wanted.
// Shape and Pad are (z, y, x), of one slice for a stack. A nil grid changes nothing.
type Grid struct {
	*projector.Projector
	Shape, Pad   [3]int
	From, To     int  // the slices of Shape[0] to keep
	Coefficients bool // blobs stay coefficients
}

// New returns the grid of a resolved geometry, with pad more cells on each side of each axis.
func New(g geometry.Geometry, pad [3]int) (_ *Grid, err error) {
	d := &Grid{Pad: pad}
	if d.Shape[0], d.Shape[1], d.Shape[2] = g.Grid(); g.Stack() {
		d.Shape[0] = 1
	}
	d.To = d.Shape[0]
	g.Volume.Size = slices.Clone(g.Volume.Size)
	if len(g.Volume.Size) == 2 && pad[0] > 0 {
		g.Volume.Size = slices.Insert(g.Volume.Size, 0, 1)
	}
	for k, cells := range pad[3-len(g.Volume.Size):] {
		g.Volume.Size[k] += 2 * cells
	}
	d.Projector, err = projector.New(g)
	return d, err
}

// Layout is that of the solver's images: slice after slice.
func (d *Grid) Layout() slab.Layout {
	_, cols := d.Dims()
	return slab.Along([]int{1, cols}, 0)
}

// Padded reports whether there is padding, and Samples whether blobs are summed into an image.
func (d *Grid) Padded() bool  { return d != nil && d.Pad != [3]int{} }
func (d *Grid) Samples() bool { return d.Geometry().Model == geometry.Blob && !d.Coefficients }

// Reshapes reports whether finish makes a copy.
func (d *Grid) Reshapes() bool {
	return d != nil && (d.Padded() || d.Samples() || d.To-d.From < d.Shape[0])
}

// Widen continues an image's edge values into the padding.
func (d *Grid) Widen(from problem.Source) problem.Source {
	if !d.Padded() || from == nil {
		return from
	}
	_, ny, nx := d.Grid()
	inside := func(i, axis int) int { return min(max(i-d.Pad[axis], 0), d.Shape[axis]-1) }
	return func(slice, at int, dst []float64) {
		row := make([]float64, d.Shape[2])
		for len(dst) > 0 {
			from(slice, (inside(at/nx/ny, 0)*d.Shape[1]+inside(at/nx%ny, 1))*len(row), row)
			n := min(len(dst), nx-at%nx)
			for i := range n {
				dst[i] = row[inside(at%nx+i, 2)]
			}
			at, dst = at+n, dst[n:]
		}
	}
}

// WidenList is widen for one of the settings' lists. One of a wrong length is left for the solver to refuse.
func (d *Grid) WidenList(list []float64) []float64 {
	if !d.Padded() || len(list) < 2 {
		return list
	}
	narrow, wide := d.Shape[0]*d.Shape[1]*d.Shape[2], d.Layout().Size()
	if len(list)%narrow != 0 {
		return list
	}
	widened := make([]float64, len(list)/narrow*wide)
	slab.CopySlices(problem.Into(widened, wide), d.Widen(problem.From(list, narrow)), len(list)/narrow, wide)
	return widened
}

// Finish turns the solver's images into the result's. Spilled ones are used up.
func (d *Grid) Finish(x slab.Numbers) slab.Numbers {
	if !d.Reshapes() {
		return x
	}
	defer x.Free()
	switch {
	case d.Samples() && x.IsDouble():
		x = slab.Numbers{Double: projector.Sample(d.Projector, x.Double)}
	case d.Samples():
		x = slab.Numbers{Single: projector.Sample(d.Projector, x.Single)}
	}
	if x.IsDouble() {
		return crop[float64](d, x)
	}
	return crop[float32](d, x)
}

func crop[T array.Float](d *Grid, x slab.Numbers) slab.Numbers {
	nz, ny, nx := d.Grid()
	images, height, width := x.Len()/(nz*ny*nx), d.Shape[1], d.Shape[2]
	kept, plane := x.Like(images*(d.To-d.From)*height*width), make([]T, height*nx)
	for i := range images * (d.To - d.From) {
		image, z := i/(d.To-d.From), d.From+i%(d.To-d.From)
		slab.Get(x, ((image*nz+z+d.Pad[0])*ny+d.Pad[1])*nx, plane)
		for y := range height {
			copy(plane[y*width:], plane[y*nx+d.Pad[2]:][:width])
		}
		slab.Set(kept, i*height*width, plane[:height*width])
	}
	return kept
}

// InnerRows yields the rows of one of the solver's images, without the padding. A nil grid has one row.
func (d *Grid) InnerRows(x []float64) iter.Seq[[]float64] {
	if !d.Padded() {
		return slices.Values([][]float64{x})
	}
	_, ny, nx := d.Grid()
	return func(yield func([]float64) bool) {
		for row := range d.Shape[0] * d.Shape[1] {
			z, y := row/d.Shape[1]+d.Pad[0], row%d.Shape[1]+d.Pad[1]
			if !yield(x[(z*ny+y)*nx+d.Pad[2]:][:d.Shape[2]]) {
				return
			}
		}
	}
}

// Circle is the mask of the cylinder inscribed in the users' grid.
func (d *Grid) Circle(_, at int, dst []float64) {
	ny, nx := d.Shape[1], d.Shape[2]
	radius := float64(min(ny, nx)) / 2
	for i := range dst {
		x, y := float64((at+i)%nx)-float64(nx-1)/2, float64((at+i)/nx%ny)-float64(ny-1)/2
		dst[i] = 0
		if x*x+y*y <= radius*radius {
			dst[i] = 1
		}
	}
}

// Sides returns how a geometry's slices lie in its projections and in its volume.
func Sides(g geometry.Geometry) (rows, columns slab.Layout) {
	if g.Stack() && len(g.Volume.Size) == 3 {
		return slab.Along(g.ProjectionShape(), 1), slab.Along(g.Volume.Size, 0)
	}
	return slab.AsOne(g.ProjectionShape()), slab.AsOne(g.Volume.Size)
}

// VolumeInfo describes the volume of a resolved geometry. shape is its size.
func VolumeInfo(g geometry.Geometry, shape []int) array.Info {
	nz, _, _ := g.Grid()
	g.Volume.Size = shape
	return SlicesInfo(g, 0, nz)
}

// SlicesInfo describes the slices [first, end) of a resolved geometry's volume. They have an origin unless they are centred.
func SlicesInfo(g geometry.Geometry, first, end int) array.Info {
	v, n := g.Volume, len(g.Volume.Size)
	nz, ny, nx := g.Grid()
	info := array.Info{Shape: []int{end - first, ny, nx}[3-n:], Spacing: []float64{v.SliceSpacing, v.Spacing, v.Spacing}[3-n:]}
	middle := v.Middle()
	middle[2] += float64(first+end-nz) / 2 * v.SliceSpacing
	if middle != [3]float64{} {
		_, info.Origin = info.Grid()
		floats.Add(info.Origin, []float64{middle[2], middle[1], middle[0]}[3-n:])
	}
	return info
}
