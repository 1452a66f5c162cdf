// Package camera maps the world onto images, and fits such maps to calibration points.
// Pixel centres are at integers, from 0.
package camera

import "math"

// Point is x, y, z in world units.
type Point = [3]float64

// Camera is a map from the world to an image.
type Camera interface {
	// Along returns the image of the line origin + t·(step, 0, 0).
	Along(origin Point, step float64) Curve
}

// Curve is the image of a line: column U(t)/W(t) and row V(t)/W(t), with
// ascending coefficients. W is positive in front of the camera.
type Curve struct {
	U, V [4]float64
	W    [2]float64
}

// Project returns where p falls, and whether it is in front of the camera.
func Project(c Camera, p Point) (column, row float64, inFront bool) {
	k := c.Along(p, 0)
	return k.U[0] / k.W[0], k.V[0] / k.W[0], k.W[0] > 0
}

// Gradients returns how far the image of p moves, along the columns and along
// the rows, for a step of the given length along each axis.
func Gradients(c Camera, p Point, step float64) (column, row Point) {
	u, v, _ := Project(c, p)
	for axis := range p {
		q := p
		q[axis] += step
		qu, qv, _ := Project(c, q)
		column[axis], row[axis] = qu-u, qv-v
	}
	return column, row
}

// Direction returns a unit vector along the line of sight through p.
func Direction(c Camera, p Point, step float64) Point {
	d := Cross(Gradients(c, p, step))
	length := Norm(d)
	return Point{d[0] / length, d[1] / length, d[2] / length}
}

// Norm returns a vector's length.
func Norm(p Point) float64 { return math.Sqrt(Dot(p, p)) }

// Pinhole is a 3 x 4 matrix P, with (w·column, w·row, w) = P (x, y, z, 1).
type Pinhole [3][4]float64

func (m *Pinhole) apply(row int, p Point) float64 {
	return m[row][0]*p[0] + m[row][1]*p[1] + m[row][2]*p[2] + m[row][3]
}

// Along implements Camera.
func (m Pinhole) Along(origin Point, step float64) Curve {
	return Curve{
		U: [4]float64{m.apply(0, origin), m[0][0] * step},
		V: [4]float64{m.apply(1, origin), m[1][0] * step},
		W: [2]float64{m.apply(2, origin), m[2][0] * step},
	}
}

// Facing returns the same map, scaled so that w is 1 at p. A matrix is known
// only up to a factor, whose sign says which side is the front.
func (m Pinhole) Facing(p Point) Pinhole {
	w := m.apply(2, p)
	for i := range m {
		for j := range m[i] {
			m[i][j] /= w
		}
	}
	return m
}

// Soloff is the polynomial of Soloff, Adrian and Liu (1997): cubic across the
// calibration plate and quadratic in depth. It absorbs refraction and lens distortion.
// It may be divided by a pinhole's w, which leaves it only the distortion to fit.
type Soloff struct {
	frame       frame
	terms       []term
	perspective Pinhole
}

// term is a monomial of the scaled coordinates, with its coefficients for the column and the row.
type term struct {
	power [3]int
	u, v  float64
}

// Along implements Camera.
func (s *Soloff) Along(origin Point, step float64) Curve {
	p := s.frame.scaled(origin)
	x, d := p[0], step/s.frame.scale[0]
	xPower := [4][4]float64{{1}, {x, d}, {x * x, 2 * x * d, d * d}, {x * x * x, 3 * x * x * d, 3 * x * d * d, d * d * d}}
	curve := Curve{W: [2]float64{s.perspective.apply(2, origin), s.perspective[2][0] * step}}
	yPower, zPower := powers(p[1]), powers(p[2])
	for i := range s.terms {
		t := &s.terms[i]
		rest, along := yPower[t.power[1]]*zPower[t.power[2]], xPower[t.power[0]][:t.power[0]+1]
		if step == 0 {
			along = along[:1]
		}
		for k, c := range along {
			curve.U[k] += t.u * rest * c
			curve.V[k] += t.v * rest * c
		}
	}
	return curve
}

func powers(x float64) [4]float64 { return [4]float64{1, x, x * x, x * x * x} }

// frame shifts and scales coordinates to about ±1, which keeps a fit well conditioned.
type frame struct{ center, scale Point }

func (f *frame) scaled(p Point) Point {
	for axis := range p {
		p[axis] = (p[axis] - f.center[axis]) / f.scale[axis]
	}
	return p
}

// frameOf returns the frame of the points' bounding box.
func frameOf(points []Point) frame {
	var f frame
	for axis := range f.center {
		lo, hi := math.Inf(1), math.Inf(-1)
		for _, p := range points {
			lo, hi = min(lo, p[axis]), max(hi, p[axis])
		}
		f.center[axis], f.scale[axis] = (lo+hi)/2, (hi-lo)/2
		if hi == lo {
			f.scale[axis] = 1
		}
	}
	return f
}
