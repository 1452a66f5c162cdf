package camera

import "math"

// Dot returns the scalar product.
func Dot(a, b Point) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

// Cross returns the vector product.
func Cross(a, b Point) Point {
	return Point{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}
}

// Step returns p + t·d.
func Step(p, d Point, t float64) Point { return Point{p[0] + t*d[0], p[1] + t*d[1], p[2] + t*d[2]} }

// Jacobian returns the pixels that the image of p moves for a unit of length along each axis. step is a small length.
func Jacobian(c Camera, p Point, step float64) [2]Point {
	column, row := Gradients(c, p, step)
	return [2]Point{Step(Point{}, column, 1/step), Step(Point{}, row, 1/step)}
}

// Ray is the part of a line of sight that lies in a box: where it enters, its middle, and where it leaves.
type Ray [3]Point

// At returns the point at the share t of the way.
func (r *Ray) At(t float64) Point { return Step(r[0], Step(r[2], r[0], -1), t) }

// Trace returns a pixel's line of sight through the box from lo to hi, or false if it misses the box.
func Trace(c Camera, column, row float64, lo, hi Point) (Ray, bool) {
	diagonal := Step(hi, lo, -1)
	p := Step(lo, diagonal, 0.5)
	var j [2]Point
	// onto takes Newton's shortest step towards the line of sight.
	onto := func(p Point) Point {
		u, v, _ := Project(c, p)
		aa, ab, bb := Dot(j[0], j[0]), Dot(j[0], j[1]), Dot(j[1], j[1])
		du, dv := (column-u)/(aa*bb-ab*ab), (row-v)/(aa*bb-ab*ab)
		return Step(Step(p, j[0], bb*du-ab*dv), j[1], aa*dv-ab*du)
	}
	for range 2 {
		j = Jacobian(c, p, 1e-4*Norm(diagonal))
		p = onto(p)
	}
	d, from, to := Cross(j[0], j[1]), math.Inf(-1), math.Inf(1)
	for axis := range d {
		a, b := (lo[axis]-p[axis])/d[axis], (hi[axis]-p[axis])/d[axis]
		from, to = max(from, min(a, b)), min(to, max(a, b))
	}
	if !(from < to) {
		return Ray{}, false
	}
	return Ray{onto(Step(p, d, from)), onto(Step(p, d, (from+to)/2)), onto(Step(p, d, to))}, true
}

// Trail is the image of a ray in another camera: for the column and the row, a parabola in the share of the way.
type Trail [2][3]float64

// In returns the ray's image in a camera, or false if part of it is behind that camera.
func (r *Ray) In(c Camera) (trail Trail, inFront bool) {
	var at [3][2]float64
	for k, p := range r {
		at[k][0], at[k][1], inFront = Project(c, p)
		if !inFront {
			return trail, false
		}
	}
	for axis := range trail {
		a, b, c := at[0][axis], at[1][axis], at[2][axis]
		trail[axis] = [3]float64{a, 4*b - 3*a - c, 2 * (a + c - 2*b)}
	}
	return trail, true
}

// At returns the column and the row at the share t of the way.
func (k *Trail) At(t float64) (column, row float64) {
	return k[0][0] + t*(k[0][1]+t*k[0][2]), k[1][0] + t*(k[1][1]+t*k[1][2])
}

// Chord returns the unit vector from the trail's start to its end, and their distance.
func (k *Trail) Chord() (direction [2]float64, length float64) {
	du, dv := k[0][1]+k[0][2], k[1][1]+k[1][2]
	length = math.Hypot(du, dv)
	return [2]float64{du / length, dv / length}, length
}
