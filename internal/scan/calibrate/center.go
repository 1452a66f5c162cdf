// Package calibrate finds things in a scan's line integrals: the axis and its tilt, the beam's level,
// bad views, each view's shift, and whether the geometry explains the data at all. It changes nothing.
package calibrate

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/scan/correct"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Center is an estimate of the column onto which the axis of rotation falls.
type Center struct {
	Column      float64
	Uncertainty float64 // a standard error, in columns
	Confidence  float64 // from 0, where another column fits as well, to 1
	Doubt       string  // why it may be wrong, or empty
	Reversed    bool    // a fan's data fit far better if the angles change sign
}

// Below this confidence, or above this uncertainty, an estimate is in doubt.
const (
	leastConfidence = 0.4
	mostUncertainty = 0.3
)

// goodConfidence needs no second, coarser look.
const goodConfidence = 0.7

// FindCenter finds the axis in a sinogram of line integrals. The angles are in
// radians, in any order. focal is the distance from source to detector over the
// columns' pitch, or 0 for a parallel beam.
//
// Where the scan measures rays from both sides, the axis is the column about
// which they agree. A half turn has no such rays, but joins its own mirror image
// smoothly about the right column. With less, only the centre of mass is left.
func FindCenter(s correct.Sinogram, angles []float64, focal float64) Center {
	middle := Center{Column: float64(s.Columns-1) / 2, Uncertainty: float64(s.Columns) / 2}
	if s.Columns < 8 || s.Views < 2 || span(s.Data) == 0 {
		middle.Doubt = "the data hold too little to find it from"
		return middle
	}
	turn := newTurn(s, angles)
	fan := 0.0
	if focal > 0 {
		fan = math.Atan(float64(s.Columns) / 2 / focal)
	}
	var c Center
	switch overlap := turn.span() - math.Pi; {
	case overlap > 20*degree || focal > 0 && overlap+2*fan > max(4*turn.step, 2*degree):
		c = turn.byOpposedRays(focal)
		if -overlap > max(3*degree, 1.5*turn.step) { // only the fan's outer rays come back
			c.Doubt = turn.tooShort()
		}
	case -overlap <= max(12*degree, 1.5*turn.step):
		c = turn.bySeam()
	default:
		c = turn.byMass()
	}
	if !(c.Column >= 0 && c.Column <= float64(s.Columns-1)) {
		middle.Doubt = cmp.Or(c.Doubt, "no column of the detector fits")
		return middle
	}
	if !(c.Uncertainty < middle.Uncertainty) {
		c.Uncertainty = middle.Uncertainty
	}
	// A shallow valley also makes the standard error too small.
	switch widened := c.Uncertainty * max(1, goodConfidence/c.Confidence); {
	case c.Doubt != "":
	case !(c.Confidence >= leastConfidence):
		c.Doubt = "other columns fit nearly as well"
	case c.Uncertainty == middle.Uncertainty:
		c.Uncertainty, c.Doubt = 1, "the two ends of the scan do not join clearly"
	case widened > mostUncertainty:
		c.Doubt = fmt.Sprintf("the data fix it only to about %.1f columns", 2*widened)
	}
	return c
}

// RoughCenter is FindCenter on so few views and columns that it costs little beside any reconstruction.
func RoughCenter(s correct.Sinogram, angles []float64, focal float64) Center {
	const views, columns = 360, 400
	s, rays := thin(s, Rays{Angles: angles}, views)
	bin := (s.Columns + columns - 1) / columns
	binned := correct.NewSinogram(s.Views, s.Columns/bin)
	binned.AddBinned(s, bin, 1/float64(bin))
	c := FindCenter(binned, rays.Angles, focal/float64(bin))
	c.Column, c.Uncertainty = (c.Column+0.5)*float64(bin)-0.5, c.Uncertainty*float64(bin)
	return c
}

// CombineCenters returns the estimate that those of several detector rows agree on.
func CombineCenters(rows []Center) Center {
	sure := slices.DeleteFunc(slices.Clone(rows), func(c Center) bool { return c.Doubt != "" })
	if len(sure) == 0 {
		return slices.MaxFunc(rows, func(a, b Center) int {
			return cmp.Or(cmp.Compare(a.Confidence, b.Confidence), cmp.Compare(b.Uncertainty, a.Uncertainty))
		})
	}
	slices.SortFunc(sure, func(a, b Center) int { return cmp.Compare(a.Column, b.Column) })
	result := sure[len(sure)/2]
	var sum, weights float64
	for _, c := range sure {
		if math.Abs(c.Column-result.Column) <= 1 {
			weight := 1 / (c.Uncertainty*c.Uncertainty + 0.01)
			sum, weights = sum+weight*c.Column, weights+weight
		}
	}
	result.Column = sum / weights
	if low, high := sure[0].Column, sure[len(sure)-1].Column; high-low > 1.5 {
		result.Uncertainty = (high - low) / 2
		result.Doubt = fmt.Sprintf("detector rows give from %.1f to %.1f, as a tilted axis would", low, high)
	}
	return result
}

const degree = math.Pi / 180

// turn is a scan's views in the order of their angles, which lie within one turn.
type turn struct {
	columns int
	angles  []float64
	views   [][]float64
	step    float64 // the usual angle between neighbours
}

// newTurn sorts the views round the circle, starting after the widest gap.
func newTurn(s correct.Sinogram, angles []float64) *turn {
	wrapped, order := make([]float64, s.Views), make([]int, s.Views)
	for v, angle := range angles {
		wrapped[v] = wrap(angle - angles[0])
	}
	floats.ArgsortStable(wrapped, order)
	first, widest := 0, wrapped[0]+2*math.Pi-wrapped[s.Views-1]
	for i := 1; i < s.Views; i++ {
		if gap := wrapped[i] - wrapped[i-1]; gap > widest+1e-9 {
			first, widest = i, gap
		}
	}
	t := &turn{columns: s.Columns}
	for i := range s.Views {
		j := (first + i) % s.Views
		t.angles = append(t.angles, wrap(wrapped[j]-wrapped[first]))
		t.views = append(t.views, s.View(order[j]))
	}
	t.step = t.span() / float64(s.Views-1)
	return t
}

// wrap returns the same angle in [0, 2π).
func wrap(angle float64) float64 { return angle - 2*math.Pi*math.Floor(angle/(2*math.Pi)) }

func (t *turn) span() float64 { return t.angles[len(t.angles)-1] }

func (t *turn) tooShort() string {
	return fmt.Sprintf("the views cover only %.0f degrees", t.span()/degree)
}

// between returns the views on either side of an angle, and the second's share.
func (t *turn) between(angle float64) (a, b int, share float64, inside bool) {
	n := len(t.angles)
	if angle = wrap(angle + 1e-9); angle > t.span()+2e-9 {
		gap := 2*math.Pi - t.span()
		return n - 1, 0, (angle - t.span()) / gap, gap < 2*t.step
	}
	b, _ = slices.BinarySearch(t.angles, angle)
	b = min(max(b, 1), n-1)
	if gap := t.angles[b] - t.angles[b-1]; gap > 0 {
		share = min(1, (angle-t.angles[b-1])/gap)
	}
	return b - 1, b, share, true
}

// edges returns the slope of a view after binning and smoothing. Matching
// slopes ignores a drifting beam, and the median takes out single faulty columns.
func edges(view []float64, bin int, sigma float64) []float64 {
	n := len(view)
	binned := make([]float64, n/bin)
	for u := range len(binned) * bin {
		a, b, c := view[max(u-1, 0)], view[u], view[min(u+1, n-1)]
		if a > c {
			a, c = c, a
		}
		if b < a {
			b = a
		} else if b > c {
			b = c
		}
		binned[u/bin] += b
	}
	return slope(correct.Blur(binned, sigma))
}

// slope returns the central differences of x, and 0 at its ends.
func slope(x []float64) []float64 {
	d := make([]float64, len(x))
	for u := 1; u < len(x)-1; u++ {
		d[u] = x[u+1] - x[u-1]
	}
	return d
}

// byMass fits c + a cos t + b sin t to each view's centre of mass. That holds
// for any range of angles, but only while the whole object is in view.
func (t *turn) byMass() Center {
	n := len(t.views)
	doubt := t.tooShort()
	design, centers := mat.NewDense(n, 3, nil), mat.NewVecDense(n, nil)
	masses := make([]float64, n)
	for v, view := range t.views {
		moment := 0.0
		for u, x := range view {
			masses[v], moment = masses[v]+x, moment+x*float64(u)
		}
		design.SetRow(v, []float64{1, math.Cos(t.angles[v]), math.Sin(t.angles[v])})
		centers.SetVec(v, moment/masses[v])
	}
	var fit, rest mat.VecDense
	var gram, inverse mat.Dense
	gram.Mul(design.T(), design)
	if n < 4 || floats.Min(masses) <= 0 || inverse.Inverse(&gram) != nil || fit.SolveVec(design, centers) != nil {
		return Center{Column: math.NaN(), Doubt: doubt}
	}
	rest.MulVec(design, &fit)
	rest.SubVec(&rest, centers)
	// What does not fit is seldom noise, so more views do not average it away.
	// A mass that changes from view to view has left the detector, or hardened the beam.
	misfit := rest.Norm(2)/math.Sqrt(float64(n-3)) + 0.02*span(masses)/mean(masses)*float64(t.columns)
	c := Center{Column: fit.AtVec(0), Uncertainty: misfit * math.Sqrt(inverse.At(0, 0)*float64(n)), Doubt: doubt}
	if c.Uncertainty > float64(t.columns)/50 {
		c.Column = math.NaN()
	}
	c.Confidence = leastConfidence / (1 + c.Uncertainty)
	return c
}

// match sums how badly pairs of slopes cancel, as those of mirrored views do.
type match struct{ misfit, energy, pairs float64 }

func (m *match) add(a, b float64) {
	m.misfit, m.energy, m.pairs = m.misfit+(a+b)*(a+b), m.energy+a*a+b*b, m.pairs+1
}

// bestMatch returns the best of the matches and how far it stands out from the
// best that lies beyond its valley. A match's cost is 0 if it is perfect, and
// about 1 by chance; one that rests on little of the signal is drawn towards 1.
func bestMatch(matches []match, little float64) (best int, confidence float64) {
	most := 0.0
	for _, m := range matches {
		most = max(most, m.energy)
	}
	costs := make([]float64, len(matches))
	for i, m := range matches {
		prior := little*most + math.SmallestNonzeroFloat64
		costs[i] = (m.misfit + prior) / (m.energy + prior)
	}
	best = floats.MinIdx(costs)
	from, to := best, best
	for from > 0 && costs[from-1] >= costs[from] {
		from--
	}
	for to < len(costs)-1 && costs[to+1] >= costs[to] {
		to++
	}
	rival := 1.0
	for i, cost := range costs {
		if i < from || i > to {
			rival = min(rival, cost)
		}
	}
	return best, max(0, 1-costs[best]/rival)
}
