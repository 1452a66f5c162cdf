package camera

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Mark is a calibration point: a place in the world, and where the camera sees it.
type Mark struct {
	Column, Row float64
	World       Point
}

// The camera models.
const (
	ModelAuto    = "auto"
	ModelPinhole = "pinhole"
	ModelSoloff  = "soloff"
)

// Fit is a camera fitted to calibration points.
type Fit struct {
	Camera   Camera
	Model    string
	Residual float64 // root mean square distance from the marks, in pixels
	Worst    float64 // the largest such distance
}

const (
	pinholeMarks = 6
	soloffTerms  = 19
)

// FitMarks fits the model to the marks. ModelAuto is the pinhole, unless that
// misses by over a tenth of a pixel, the polynomial halves the error, and the
// marks cover the box from lo to hi: a polynomial extrapolates badly.
func FitMarks(marks []Mark, model string, lo, hi Point) (Fit, error) {
	if len(marks) < pinholeMarks {
		return Fit{}, fmt.Errorf("%d calibration points are too few: give at least %d, in two or more planes", len(marks), pinholeMarks)
	}
	if err := checkSolid(worlds(marks)); err != nil {
		return Fit{}, err
	}
	pinhole, err := fitPinhole(marks)
	if err == nil && model == ModelSoloff {
		return bestSoloff(marks, pinhole)
	}
	if err != nil || model == ModelPinhole || pinhole.Residual <= 0.1 || len(marks) < 2*soloffTerms || !Covers(marks, lo, hi) {
		return pinhole, err
	}
	if soloff, err := bestSoloff(marks, pinhole); err == nil && soloff.Residual < pinhole.Residual/2 {
		return soloff, nil
	}
	return pinhole, nil
}

// Covers reports whether the box from lo to hi reaches beyond the marks by no
// more than half their extent, on every side.
func Covers(marks []Mark, lo, hi Point) bool {
	f := frameOf(worlds(marks))
	lo, hi = f.scaled(lo), f.scaled(hi)
	return slices.Min(lo[:]) >= -2 && slices.Max(hi[:]) <= 2
}

func worlds(marks []Mark) []Point {
	points := make([]Point, len(marks))
	for i, m := range marks {
		points[i] = m.World
	}
	return points
}

// checkSolid refuses points that do not fix the depth: all in one plane, or all but one.
func checkSolid(points []Point) error {
	const remedy = "so they do not fix the lines of sight: add points from the target at a second depth"
	n := len(points)
	centred := mat.NewDense(n, 3, nil)
	for axis := range 3 {
		column := make([]float64, n)
		for i, p := range points {
			column[i] = p[axis]
		}
		floats.AddConst(-floats.Sum(column)/float64(n), column)
		centred.SetCol(axis, column)
	}
	var svd mat.SVD
	if !svd.Factorize(centred, mat.SVDThinU) || svd.Values(nil)[2] <= 2e-3*svd.Values(nil)[0] {
		return errors.New("the calibration points lie in one plane (they are coplanar), " + remedy)
	}
	var u mat.Dense
	svd.UTo(&u)
	for i := range n {
		// A point with a leverage of 1 is alone off the plane of the others.
		if row := u.RawRowView(i); floats.Dot(row, row)+1/float64(n) > 0.9999 {
			return errors.New("all the calibration points but one lie in one plane, " + remedy)
		}
	}
	return nil
}

// fitPinhole is the direct linear transform, in scaled coordinates.
func fitPinhole(marks []Mark) (Fit, error) {
	pixels := make([]Point, len(marks))
	for i, m := range marks {
		pixels[i] = Point{m.Column, m.Row}
	}
	world, image := frameOf(worlds(marks)), frameOf(pixels)
	system := mat.NewDense(2*len(marks), 12, nil)
	for i, m := range marks {
		p, q := world.scaled(m.World), image.scaled(pixels[i])
		for k, x := range [4]float64{p[0], p[1], p[2], 1} {
			for axis := range 2 {
				system.Set(2*i+axis, 4*axis+k, x)
				system.Set(2*i+axis, 8+k, -q[axis]*x)
			}
		}
	}
	var svd mat.SVD
	if !svd.Factorize(system, mat.SVDThinV) || svd.Values(nil)[10] < 1e-8*svd.Values(nil)[0] {
		return Fit{}, errors.New("the calibration points do not fix a camera: " +
			"spread them over the image, and check that the columns are column, row, X, Y, Z")
	}
	var v mat.Dense
	svd.VTo(&v)
	var m Pinhole
	for i := range m {
		m[i][3] = v.At(4*i+3, 11)
		for axis := range 3 {
			m[i][axis] = v.At(4*i+axis, 11) / world.scale[axis]
			m[i][3] -= m[i][axis] * world.center[axis]
		}
	}
	for i := range 2 {
		for k := range m[i] {
			m[i][k] = m[i][k]*image.scale[i] + m[2][k]*image.center[i]
		}
	}
	return measure(m.Facing(world.center), ModelPinhole, marks), nil
}

// bestSoloff keeps the pinhole's perspective, which holds between and beyond
// the planes of marks, unless the plain polynomial fits clearly better.
func bestSoloff(marks []Mark, pinhole Fit) (Fit, error) {
	divided, err := fitSoloff(marks, pinhole.Camera.(Pinhole))
	if err != nil {
		return Fit{}, err
	}
	if plain, err := fitSoloff(marks, Pinhole{2: {3: 1}}); err == nil && plain.Residual < divided.Residual/2 {
		return plain, nil
	}
	return divided, nil
}

// fitSoloff is a least-squares fit of the terms that the marks determine. Two
// planes, for one, leave out those that are quadratic in depth.
func fitSoloff(marks []Mark, perspective Pinhole) (Fit, error) {
	if len(marks) <= soloffTerms {
		return Fit{}, fmt.Errorf("%d calibration points are too few for Soloff's polynomial: give at least %d, or use model: pinhole",
			len(marks), soloffTerms+1)
	}
	points := worlds(marks)
	s := &Soloff{frame: frameOf(points), perspective: perspective}
	var columns []float64
	var span [][]float64
	for _, exponents := range monomials(depthAxis(points)) {
		column := make([]float64, len(points))
		for i, p := range points {
			p = s.frame.scaled(p)
			column[i] = powers(p[0])[exponents[0]] * powers(p[1])[exponents[1]] * powers(p[2])[exponents[2]]
		}
		if direction := beyond(span, column); direction != nil {
			span, columns = append(span, direction), append(columns, column...)
			s.terms = append(s.terms, term{power: exponents})
		}
	}
	pixels := mat.NewDense(len(marks), 2, nil)
	for i, m := range marks {
		w := perspective.apply(2, m.World)
		pixels.SetRow(i, []float64{w * m.Column, w * m.Row})
	}
	var solution mat.Dense
	if err := solution.Solve(mat.NewDense(len(span), len(marks), columns).T(), pixels); err != nil {
		return Fit{}, fmt.Errorf("the calibration points do not fix Soloff's polynomial (%w): use model: pinhole", err)
	}
	for k := range s.terms {
		s.terms[k].u, s.terms[k].v = solution.At(k, 0), solution.At(k, 1)
	}
	return measure(s, ModelSoloff, marks), nil
}

// beyond returns the unit direction that column adds to an orthonormal span, or nil if it adds next to none.
func beyond(span [][]float64, column []float64) []float64 {
	rest := slices.Clone(column)
	for _, q := range span {
		floats.AddScaled(rest, -floats.Dot(q, rest), q)
	}
	length := floats.Norm(rest, 2)
	if length <= 2e-3*floats.Norm(column, 2) {
		return nil
	}
	floats.Scale(1/length, rest)
	return rest
}

// depthAxis returns the axis along which the target was moved: the one with the fewest distinct values.
func depthAxis(points []Point) int {
	best, fewest := 2, math.MaxInt
	for axis := 2; axis >= 0; axis-- {
		distinct := map[float64]bool{}
		for _, p := range points {
			distinct[p[axis]] = true
		}
		if len(distinct) < fewest {
			best, fewest = axis, len(distinct)
		}
	}
	return best
}

// monomials lists the exponents of a cubic, by ascending degree, without the cube of the depth.
func monomials(depth int) [][3]int {
	var all [][3]int
	for degree := range 4 {
		for z := 0; z <= degree; z++ {
			for y := 0; y+z <= degree; y++ {
				if m := [3]int{degree - y - z, y, z}; m[depth] < 3 {
					all = append(all, m)
				}
			}
		}
	}
	return all
}

func measure(c Camera, model string, marks []Mark) Fit {
	fit := Fit{Camera: c, Model: model}
	for _, m := range marks {
		u, v, _ := Project(c, m.World)
		distance := math.Hypot(u-m.Column, v-m.Row)
		fit.Residual += distance * distance
		fit.Worst = max(fit.Worst, distance)
	}
	fit.Residual = math.Sqrt(fit.Residual / float64(len(marks)))
	return fit
}
