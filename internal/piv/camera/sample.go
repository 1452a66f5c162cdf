package camera

import (
	"errors"
	"math"
	"slices"
)

// Map is any way from the world to an image, such as another program's camera model.
type Map func(p Point) (column, row float64, inFront bool)

// Sample returns marks on a lattice over the box from lo to hi, in fewer planes along the
// line of sight. It leaves out those far outside the image, where a lens's model does not hold.
func Sample(m Map, lo, hi Point, width, height int) []Mark {
	const (
		across, deep = 9, 4
		thinnest     = 0.05 // of the longest side
		beyond       = 0.25 // of the image's size
	)
	extent := Step(hi, lo, -1)
	center, longest := Step(lo, extent, 0.5), slices.Max(extent[:])
	if longest == 0 {
		longest = 1
	}
	u, v, _ := m(center)
	var moves Point
	for axis := range extent {
		extent[axis] = max(extent[axis], thinnest*longest)
		p := center
		p[axis] += 1e-3 * longest
		pu, pv, _ := m(p)
		moves[axis] = math.Hypot(pu-u, pv-v)
	}
	count := [3]int{across, across, across}
	count[max(0, slices.Index(moves[:], slices.Min(moves[:])))] = deep
	var marks []Mark
	for k := range across * across * deep {
		p := center
		for axis, i := range [3]int{k % count[0], k / count[0] % count[1], k / count[0] / count[1]} {
			p[axis] += extent[axis] * (float64(i)/float64(count[axis]-1) - 0.5)
		}
		u, v, inFront := m(p)
		if inFront && math.Abs(u/float64(width)-0.5) < 0.5+beyond && math.Abs(v/float64(height)-0.5) < 0.5+beyond {
			marks = append(marks, Mark{u, v, p})
		}
	}
	return marks
}

// Approximate returns the camera that follows exact marks from Sample: a pinhole if that is enough, or else Soloff's polynomial.
func Approximate(marks []Mark) (Fit, error) {
	const exact = 0.002 // pixels
	if len(marks) < 2*soloffTerms || checkSolid(worlds(marks)) != nil {
		return Fit{}, errors.New("the camera sees little or none of the volume: " +
			"check the volume's min and max against the calibration's axes and units")
	}
	pinhole, err := fitPinhole(marks)
	if err != nil || pinhole.Residual <= exact {
		return pinhole, err
	}
	return bestSoloff(marks, pinhole)
}
