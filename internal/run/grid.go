package run

import (
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// grid relates the cells that the solver works on to those that users see: it
// may be padded, hold blobs' coefficients, and have slices that are not wanted.
// Sizes are (z, y, x), of one slice for a stack. A nil grid changes nothing.
type grid struct {
	*projector.Projector
	size, pad    [3]int
	from, to     int // the slices of size[0] to keep
	coefficients bool
}

func newGrid(g geometry.Geometry, pad [3]int) (_ *grid, err error) {
	d := &grid{pad: pad}
	if d.size[0], d.size[1], d.size[2] = g.Grid(); g.Stack() {
		d.size[0] = 1
	}
	d.to = d.size[0]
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

// layout is that of the solver's images: slice after slice.
func (d *grid) layout() layout {
	_, cols := d.Dims()
	return layout{[]int{1, cols}, 0}
}

func (d *grid) padded() bool  { return d != nil && d.pad != [3]int{} }
func (d *grid) samples() bool { return d.Geometry().Model == geometry.Blob && !d.coefficients }

// reshapes reports whether finish makes a copy.
func (d *grid) reshapes() bool {
	return d != nil && (d.padded() || d.samples() || d.to-d.from < d.size[0])
}

// widen continues an image's edge values into the padding.
func (d *grid) widen(from problem.Source) problem.Source {
	if !d.padded() || from == nil {
		return from
	}
	_, ny, nx := d.Grid()
	inside := func(i, axis int) int { return min(max(i-d.pad[axis], 0), d.size[axis]-1) }
	return func(slice, at int, dst []float64) {
		row := make([]float64, d.size[2])
		for len(dst) > 0 {
			from(slice, (inside(at/nx/ny, 0)*d.size[1]+inside(at/nx%ny, 1))*len(row), row)
			n := min(len(dst), nx-at%nx)
			for i := range n {
				dst[i] = row[inside(at%nx+i, 2)]
			}
			at, dst = at+n, dst[n:]
		}
	}
}

// widenList is widen for one of the settings' lists. One of a wrong length is left for the solver to refuse.
func (d *grid) widenList(list []float64) []float64 {
	if !d.padded() || len(list) < 2 {
		return list
	}
	narrow, wide := d.size[0]*d.size[1]*d.size[2], d.layout().size()
	if len(list)%narrow != 0 {
		return list
	}
	widened := make([]float64, len(list)/narrow*wide)
	copySlices(problem.Into(widened, wide), d.widen(problem.From(list, narrow)), len(list)/narrow, wide)
	return widened
}

// finish turns the solver's images into the result's.
func (d *grid) finish(x numbers) numbers {
	if !d.reshapes() {
		return x
	}
	if x.double() {
		return numbers{Double: finish(d, x.Double)}
	}
	return numbers{Single: finish(d, x.Single)}
}

func finish[T float32 | float64](d *grid, x []T) []T {
	if d.samples() {
		x = projector.Sample(d.Projector, x)
	}
	nz, ny, nx := d.Grid()
	kept := make([]T, 0, len(x)/(nz*ny*nx)*(d.to-d.from)*d.size[1]*d.size[2])
	for volume := range slices.Chunk(x, nz*ny*nx) {
		for z := d.from; z < d.to; z++ {
			for y := range d.size[1] {
				kept = append(kept, volume[((z+d.pad[0])*ny+y+d.pad[1])*nx+d.pad[2]:][:d.size[2]]...)
			}
		}
	}
	return kept
}
