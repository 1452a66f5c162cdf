package camera

// CorrectionTerms is the number of a Correction's terms. The first is constant, and the first four are affine.
const CorrectionTerms = 10

// Correction moves the image of a point by a quadratic polynomial of its place in a box.
type Correction struct {
	frame frame
	// Terms holds, for each of Basis, its pixels along the columns and along the rows.
	Terms [CorrectionTerms][2]float64
}

// NewCorrection returns a correction of 0 over the box from lo to hi.
func NewCorrection(lo, hi Point) Correction { return Correction{frame: frameOf([]Point{lo, hi})} }

// Basis returns the monomials at p, which are within ±1 in the box.
func (c *Correction) Basis(p Point) [CorrectionTerms]float64 {
	p = c.frame.scaled(p)
	x, y, z := p[0], p[1], p[2]
	return [CorrectionTerms]float64{1, x, y, z, x * x, x * y, x * z, y * y, y * z, z * z}
}

// At returns the move where the monomials have the given values.
func (c *Correction) At(basis *[CorrectionTerms]float64) (move [2]float64) {
	for k, b := range basis {
		move[0] += b * c.Terms[k][0]
		move[1] += b * c.Terms[k][1]
	}
	return move
}

// Corrected is a camera with a correction.
type Corrected struct {
	Given Camera
	Correction
}

// Along implements Camera. It is exact, since a quadratic times w is a cubic.
func (c *Corrected) Along(origin Point, step float64) Curve {
	curve, basis, d := c.Given.Along(origin, step), c.Basis(origin), step/c.frame.scale[0]
	start, t := c.At(&basis), &c.Terms
	for axis, numerator := range [2]*[4]float64{&curve.U, &curve.V} {
		slope := t[1][axis] + 2*t[4][axis]*basis[1] + t[5][axis]*basis[2] + t[6][axis]*basis[3]
		for k, move := range [3]float64{start[axis], d * slope, d * d * t[4][axis]} {
			numerator[k] += move * curve.W[0]
			numerator[k+1] += move * curve.W[1]
		}
	}
	return curve
}

// Shifted returns a camera whose whole image is moved by so many pixels.
func Shifted(c Camera, column, row float64) Camera {
	shifted := &Corrected{c, NewCorrection(Point{}, Point{})}
	shifted.Terms[0] = [2]float64{column, row}
	return shifted
}
