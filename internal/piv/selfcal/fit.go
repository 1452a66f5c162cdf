package selfcal

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gpurecon/gpurecon/internal/piv/camera"
)

const terms = camera.CorrectionTerms

// fit is the corrections that bring some matches' lines of sight together.
type fit struct {
	corrections []camera.Correction
	matches     []*linear
	scatter     float64 // the median of the matches' disparities
}

// linear is a match, with the given cameras made linear round its place.
type linear struct {
	place     camera.Point
	basis     [terms]float64
	images    []linearImage
	inverse   [3]camera.Point // of the normal equations for its place
	disparity float64         // root mean square over its images
	weight    float64
}

type linearImage struct {
	camera    int
	jacobian  [2]camera.Point
	offset    [2]float64 // from the place's projection to the peak
	disparity [2]float64 // what is left of that, after the correction and the triangulation
}

// A correction is constant, affine or quadratic. More terms need enough matches, and must explain more than chance would.
var orders = []int{1, 4, terms}

const (
	matchesPerTerm = 12
	chanceGain     = 4 // variances that a new coefficient must take off the sum of squares
	steps          = 8 // for each order
)

func (s *search) fit(matches []match) *fit {
	blank := camera.NewCorrection(s.lo, s.hi)
	f := &fit{corrections: slices.Repeat([]camera.Correction{blank}, len(s.Views))}
	for _, m := range matches {
		f.matches = append(f.matches, s.linearise(m, blank.Basis(m.place)))
	}
	f.descend(orders[0])
	used := orders[0]
	for _, order := range orders[1:] {
		if len(matches) < matchesPerTerm*order {
			break
		}
		simpler, scale := slices.Clone(f.corrections), f.scatter
		before, _ := f.squares(scale)
		f.descend(order)
		after, freedom := f.squares(scale)
		if (before-after)*freedom > chanceGain*after*float64((2*len(s.Views)-3)*(order-used)) {
			used = order
		} else {
			f.corrections = simpler
			f.triangulate(simpler)
		}
	}
	return f
}

func (s *search) linearise(m match, basis [terms]float64) *linear {
	l := &linear{place: m.place, basis: basis, images: make([]linearImage, len(m.images))}
	var normal [3]camera.Point
	for i, seen := range m.images {
		u, v, _ := camera.Project(s.Views[seen.camera], m.place)
		j := camera.Jacobian(s.Views[seen.camera], m.place, s.small)
		l.images[i] = linearImage{camera: seen.camera, jacobian: j, offset: [2]float64{seen.Column - u, seen.Row - v}}
		for axis := range normal {
			normal[axis] = camera.Step(camera.Step(normal[axis], j[0], j[0][axis]), j[1], j[1][axis])
		}
	}
	for axis := range normal {
		cofactors := camera.Cross(normal[(axis+1)%3], normal[(axis+2)%3])
		l.inverse[axis] = camera.Step(camera.Point{}, cofactors, 1/camera.Dot(cofactors, normal[axis]))
	}
	return l
}

// triangulate sets the match's disparities under some corrections.
func (l *linear) triangulate(corrections []camera.Correction) {
	var pull camera.Point
	for i := range l.images {
		m := &l.images[i]
		for axis, move := range corrections[m.camera].At(&l.basis) {
			m.disparity[axis] = m.offset[axis] - move
			pull = camera.Step(pull, m.jacobian[axis], m.disparity[axis])
		}
	}
	step := camera.Point{camera.Dot(l.inverse[0], pull), camera.Dot(l.inverse[1], pull), camera.Dot(l.inverse[2], pull)}
	var squares float64
	for i := range l.images {
		m := &l.images[i]
		for axis := range m.disparity {
			m.disparity[axis] -= camera.Dot(m.jacobian[axis], step)
			squares += m.disparity[axis] * m.disparity[axis]
		}
	}
	l.disparity = math.Sqrt(squares / float64(len(l.images)))
}

// triangulate also weighs the matches, so that overlaps and chance matches count for little.
func (f *fit) triangulate(corrections []camera.Correction) {
	sizes := make([]float64, len(f.matches))
	for i, l := range f.matches {
		l.triangulate(corrections)
		sizes[i] = l.disparity
	}
	slices.Sort(sizes)
	f.scatter = sizes[len(sizes)/2]
	for _, l := range f.matches {
		l.weight = cauchy(l.disparity, f.scatter)
	}
}

func cauchy(disparity, scatter float64) float64 {
	const finest = 0.01 // pixels
	d := disparity / (1.5 * max(scatter, finest))
	return 1 / (1 + d*d)
}

// squares returns the weighted sum of the squared disparities, and its degrees of freedom.
func (f *fit) squares(scatter float64) (sum, freedom float64) {
	for _, l := range f.matches {
		w, n := cauchy(l.disparity, scatter), float64(len(l.images))
		sum, freedom = sum+w*n*l.disparity*l.disparity, freedom+w*(2*n-3)
	}
	return sum, freedom
}

// descend triangulates, and adds to each camera's first terms what they explain of its disparities, in turn.
// A disparity holds nothing that a move of the world could explain, so the corrections stay the smallest.
func (f *fit) descend(order int) {
	const damping = 0.5 // matches' worth, for terms that the matches hardly fix
	f.triangulate(f.corrections)
	for range steps {
		var largest float64
		for c := range f.corrections {
			normal, right := f.equations(c, order)
			for k := range order {
				normal.SetSym(k, k, normal.At(k, k)+damping)
			}
			var factors mat.Cholesky
			if !factors.Factorize(normal) || factors.SolveTo(right, right) != nil {
				continue
			}
			for k := range 2 * order {
				change := right.At(k/2, k%2)
				f.corrections[c].Terms[k/2][k%2] += change
				largest = max(largest, math.Abs(change))
			}
		}
		f.triangulate(f.corrections)
		if largest < settled {
			return
		}
	}
}

// equations returns the normal equations that fit so many terms to camera c's disparities.
func (f *fit) equations(c, order int) (*mat.SymDense, *mat.Dense) {
	normal, right := make([]float64, order*order), make([]float64, 2*order)
	for _, l := range f.matches {
		for i := range l.images {
			if l.images[i].camera != c {
				continue
			}
			d := l.images[i].disparity
			for j, b := range l.basis[:order] {
				b *= l.weight
				right[2*j], right[2*j+1] = right[2*j]+b*d[0], right[2*j+1]+b*d[1]
				for k := j; k < order; k++ {
					normal[j*order+k] += b * l.basis[k]
				}
			}
		}
	}
	return mat.NewSymDense(order, normal), mat.NewDense(order, 2, right)
}

// distance returns the greatest difference between the coefficients of two fits. A nil one is no correction.
func (f *fit) distance(other *fit) (largest float64) {
	for c := range f.corrections {
		for k := range 2 * terms {
			difference := f.corrections[c].Terms[k/2][k%2]
			if other != nil {
				difference -= other.corrections[c].Terms[k/2][k%2]
			}
			largest = max(largest, math.Abs(difference))
		}
	}
	return largest
}

// disparities returns each camera's disparity under some corrections, as Result has it.
func (f *fit) disparities(corrections []camera.Correction) []float64 {
	const leastMatches, mostAcross = 25, 3 // in a part, and parts along an axis
	parts := [][]*linear{slices.Clone(f.matches)}
	across := max(1, min(mostAcross, int(math.Cbrt(float64(len(f.matches))/leastMatches))))
	for axis := range 3 {
		var finer [][]*linear
		for _, part := range parts {
			finer = append(finer, split(part, across, func(l *linear) float64 { return l.place[axis] })...)
		}
		parts = finer
	}
	squares, weights := make([]float64, len(corrections)), make([]float64, len(corrections))
	for _, part := range parts {
		sums := make([][3]float64, len(corrections))
		for _, l := range part {
			l.triangulate(corrections)
			for _, m := range l.images {
				sums[m.camera] = camera.Step(sums[m.camera], [3]float64{m.disparity[0], m.disparity[1], 1}, l.weight)
			}
		}
		for c, sum := range sums {
			squares[c], weights[c] = squares[c]+(sum[0]*sum[0]+sum[1]*sum[1])/cmp.Or(sum[2], 1), weights[c]+sum[2]
		}
	}
	for c := range squares {
		squares[c] = math.Sqrt(squares[c] / cmp.Or(weights[c], 1))
	}
	return squares
}

// split sorts items by a key, and cuts them into equal parts.
func split[T any](items []T, count int, key func(T) float64) [][]T {
	slices.SortStableFunc(items, func(a, b T) int { return cmp.Compare(key(a), key(b)) })
	parts := make([][]T, count)
	for k := range parts {
		parts[k] = items[k*len(items)/count : (k+1)*len(items)/count]
	}
	return parts
}
