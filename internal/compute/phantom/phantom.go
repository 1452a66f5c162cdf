// Package phantom makes test objects from ellipses and ellipsoids: their images
// on a grid, their exact line integrals, and seeded noise.
package phantom

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
)

// Ellipsoid adds its density to every point within it.
type Ellipsoid struct {
	Density float64
	Center  [3]float64 // x, y, z
	Axes    [3]float64 // half lengths; an infinite third makes an ellipse, the same at every z
	Degrees float64    // turned about z, from x towards y
}

// Phantom is a sum of ellipsoids, in the units of the grid's spacing.
type Phantom []Ellipsoid

// Grid is a volume, stored as (z, y, x). x grows with the
// column, y falls with the row and z grows with the slice. An image has NZ = 1.
type Grid struct {
	NZ, NY, NX int
	DZ, DY, DX float64
	Middle     [3]float64 // x, y, z
	// Stack says that a slice stands for its middle plane, as in a parallel or fan beam.
	Stack bool
}

// Square returns the grid of an n x n image with unit pixels.
func Square(n int) Grid { return Grid{NZ: 1, NY: n, NX: n, DZ: 1, DY: 1, DX: 1} }

// Float is the type of a pixel or a line integral.
type Float interface{ ~float32 | ~float64 }

type vector = [3]float64

func dot(a, b vector) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

func minus(a, b vector) vector { return vector{a[0] - b[0], a[1] - b[1], a[2] - b[2]} }

func cross(a, b vector) vector {
	return vector{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}
}

// solid is an ellipsoid as the map that takes it to the unit ball.
type solid struct {
	Ellipsoid
	rows [3]vector
}

func (p Phantom) solids() []solid {
	solids := make([]solid, len(p))
	for i, e := range p {
		sin, cos := math.Sincos(e.Degrees * math.Pi / 180)
		a, b, c := e.Axes[0], e.Axes[1], e.Axes[2]
		solids[i] = solid{e, [3]vector{{cos / a, sin / a, 0}, {-sin / b, cos / b, 0}, {0, 0, 1 / c}}}
	}
	return solids
}

// toBall works on single numbers, which stay in registers where arrays do not.
func (s *solid) toBall(x, y, z float64) (u, v, w float64) {
	return s.rows[0][0]*x + s.rows[0][1]*y, s.rows[1][0]*x + s.rows[1][1]*y, s.rows[2][2] * z
}

// span returns the interval of t in which origin + t·direction is inside. It is empty if from >= to.
func (s *solid) span(origin, direction *vector) (from, to float64) {
	ox, oy, oz := s.toBall(origin[0]-s.Center[0], origin[1]-s.Center[1], origin[2]-s.Center[2])
	dx, dy, dz := s.toBall(direction[0], direction[1], direction[2])
	dd := dx*dx + dy*dy + dz*dz
	if dd == 0 { // along an ellipse's endless axis
		if ox*ox+oy*oy < 1 {
			return math.Inf(-1), math.Inf(1)
		}
		return 0, 0
	}
	// The cross product gives the line's distance from the centre without cancellation, however far the origin is.
	cx, cy, cz := oy*dz-oz*dy, oz*dx-ox*dz, ox*dy-oy*dx
	room := dd - (cx*cx + cy*cy + cz*cz)
	if room <= 0 {
		return 0, 0
	}
	middle, half := -(ox*dx+oy*dy+oz*dz)/dd, math.Sqrt(room)/dd
	return middle - half, middle + half
}

// Integral returns the exact integral of the density along the line through point.
func (p Phantom) Integral(point, direction [3]float64) float64 {
	return integral(p.solids(), point, direction) * math.Sqrt(dot(direction, direction))
}

// integral is Integral for a unit direction.
func integral(solids []solid, point, direction vector) float64 {
	var sum, size float64
	for i := range solids {
		from, to := solids[i].span(&point, &direction)
		sum += solids[i].Density * (to - from)
		size += math.Abs(solids[i].Density) * (to - from)
	}
	return snap(sum, size)
}

// snap returns 0 for a sum that is only the rounding of terms of the given size.
// Densities that cancel must not leave -1e-17, which multiplicative methods refuse.
func snap(sum, size float64) float64 {
	if math.Abs(sum) < 1e-12*size {
		return 0
	}
	return sum
}

// Sample returns the whole phantom on the grid. See SampleSlices.
func Sample[T Float](p Phantom, g Grid, supersample int) []T {
	out := make([]T, g.NZ*g.NY*g.NX)
	SampleSlices(out, p, g, 0, supersample)
	return out
}

// SampleSlices fills out with whole slices of the grid, from slice first on. A
// voxel is the mean of supersample points along each axis, so 1 gives the density at its centre.
func SampleSlices[T Float](out []T, p Phantom, g Grid, first, supersample int) {
	solids := p.solids()
	depth := supersample
	if g.NZ == 1 || g.Stack {
		depth = 1
	}
	var size float64
	for _, e := range p {
		size = max(size, math.Abs(e.Density))
	}
	rows := make([][]float64, parallel.Workers())
	parallel.For(len(out)/g.NX, func(worker, i int) {
		if rows[worker] == nil {
			rows[worker] = make([]float64, g.NX)
		}
		row := rows[worker]
		clear(row)
		for k := range depth {
			z := g.Middle[2] + position(first+i/g.NY, k, depth, g.NZ)*g.DZ
			for j := range supersample {
				y := g.Middle[1] - position(i%g.NY, j, supersample, g.NY)*g.DY
				addLine(row, solids, vector{g.Middle[0] + position(0, 0, supersample, g.NX)*g.DX, y, z}, g.DX, supersample)
			}
		}
		for x, sum := range row {
			out[i*g.NX+x] = T(snap(sum/float64(depth*supersample*supersample), size))
		}
	})
}

// position returns where point k of the given number in cell i lies, in cells from the middle of n.
func position(i, k, points, n int) float64 {
	return float64(i) + (float64(k)+0.5)/float64(points) - float64(n)/2
}

// addLine adds to each pixel of row the densities at its points on a line along x, the first being at start.
func addLine(row []float64, solids []solid, start vector, pixel float64, points int) {
	step := vector{pixel / float64(points), 0, 0}
	for i := range solids {
		from, to := solids[i].span(&start, &step)
		if from >= to {
			continue
		}
		first, end := int(max(0, math.Ceil(from))), int(min(float64(len(row)*points), math.Floor(to)+1))
		for x := first / points; x*points < end; x++ {
			row[x] += solids[i].Density * float64(min(end, (x+1)*points)-max(first, x*points))
		}
	}
}
