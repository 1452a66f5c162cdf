package fbp

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/fbp/filter"
)

// orbit is the arcs of a circle that a scan's views cover. Angles are in degrees.
type orbit struct {
	period  float64
	share   []float64    // the part of the circle that each view stands for
	arcs    [][2]float64 // start and end, ascending; none if the circle is whole
	covered float64
}

// newOrbit gives each view the angles that are nearest to it. A gap is bridged,
// unless it is wider than irregular sampling would leave.
func newOrbit(degrees []float64, period float64) *orbit {
	const same, narrowGap = 1e-3, 5.0
	o := &orbit{period: period, share: make([]float64, len(degrees))}
	order := make([]int, len(degrees))
	for i := range order {
		order[i] = i
	}
	place := func(view int) float64 { return o.wrap(degrees[view]+same, 0) - same }
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(place(a), place(b)) })
	var stops [][]int // the views at each distinct angle
	for _, view := range order {
		if last := len(stops) - 1; last >= 0 && place(view)-place(stops[last][0]) < same {
			stops[last] = append(stops[last], view)
		} else {
			stops = append(stops, []int{view})
		}
	}
	n := len(stops)
	gaps := make([]float64, n) // after each stop
	for i := range gaps {
		gaps[i] = period - o.wrap(place(stops[i][0])-place(stops[(i+1)%n][0]), 0)
	}
	widest, usual := period, period/float64(n)
	sorted, rest := slices.Sorted(slices.Values(gaps)), period
	for i := n - 1; i > 0; i-- {
		rest -= sorted[i]
		if mean := rest / float64(i); sorted[i] < max(narrowGap, (2+math.Log(float64(n)))*mean) {
			break
		}
		widest, usual = sorted[i-1], rest/float64(i)
	}
	var starts, ends []float64
	for i, views := range stops {
		before, after := gaps[(i+n-1)%n], gaps[i]
		if before > widest {
			before = usual
			starts = append(starts, place(views[0])-usual/2)
		}
		if after > widest {
			after = usual
			ends = append(ends, place(views[0])+usual/2)
		}
		for _, view := range views {
			o.share[view] = (before + after) / 2 / float64(len(views))
		}
		o.covered += (before + after) / 2
	}
	for _, start := range starts {
		o.arcs = append(o.arcs, [2]float64{start, o.wrap(ends[sort.SearchFloat64s(ends, start+usual/2)%len(ends)], start)})
	}
	return o
}

// wrap returns the angle's equal in [from, from + period).
func (o *orbit) wrap(angle, from float64) float64 {
	return angle - o.period*math.Floor((angle-from)/o.period)
}

// trust is 1 well within the arcs, and falls smoothly to 0 at their ends.
func (o *orbit) trust(angle float64) float64 {
	const ramp = 30
	if o.arcs == nil {
		return 1
	}
	for _, arc := range o.arcs {
		if at := o.wrap(angle, arc[0]); at < arc[1] {
			return smoothStep(min(at-arc[0], arc[1]-at) / min(ramp, (arc[1]-arc[0])/2))
		}
	}
	return 0
}

// smoothStep rises from 0 to 1 as t does.
func smoothStep(t float64) float64 {
	t = min(max(t, 0), 1)
	return t * t * (3 - 2*t)
}

// smootherStep is smoothStep with no jump in its curvature either.
func smootherStep(t float64) float64 {
	t = min(max(t, 0), 1)
	return t * t * t * (10 + t*(6*t-15))
}

// columnShare returns the part that a ray, at an offset from the axis towards the far edge, takes of
// a line that the mirrored column sees too. The detector reaches near and far columns from the axis.
//
// Opposite views sample the two parts at different places, so the errors of interpolating them do not
// cancel, and any corner in this curve draws a ring. So it turns over as many columns as it can:
// all of a half fan's overlap. A detector that is nearly centred keeps equal parts, and their lower noise.
func columnShare(offset, near, far float64) float64 {
	const gentleTurn = 16 // columns
	if far-near < 1 {
		return 0.5
	}
	turn := max(min(2*near, max(2*(far-near), min(gentleTurn, near/8))), 1)
	edge := max(near, 0.5)
	return (1 + smootherStep((edge+offset)/turn) - smootherStep((edge-offset)/turn)) / 2
}

// weights gives each ray its part in the integral over all lines. A line that is
// measured from both ends is shared in proportion to how far each of its two rays
// is from the end of the orbit and from the near edge of an off-centre detector.
// That is a smooth short-scan weight for any range of angles, and for a half-fan.
type weights struct {
	*orbit
	degrees  []float64
	scale    float64
	fan      []float64 // each column's angle from the central ray
	own      []float64 // and its columnShare
	warnings []string
}

func newWeights(g geometry.Geometry, pitch float64) *weights {
	columns, center := g.Detector.Columns, *g.Detector.Center
	w := &weights{orbit: newOrbit(g.Degrees, 360), degrees: g.Degrees, fan: make([]float64, columns)}
	near, far, side := center+0.5, float64(columns)-0.5-center, 1.0
	if near > far {
		near, far, side = far, near, -1
	}
	needed := 180.0
	for c := range columns {
		offset := float64(c) - center
		w.own = append(w.own, columnShare(offset*side, near, far))
		if g.Beam != geometry.Parallel {
			w.fan[c] = math.Atan2(offset*pitch, g.SourceToAxis) * 180 / math.Pi
			needed = max(needed, 180+2*math.Abs(w.fan[c]))
		}
	}
	seen := w.covered
	if g.Beam == geometry.Parallel {
		// Opposite views of a parallel beam are the same, unless they see different sides.
		half := newOrbit(g.Degrees, 180)
		if seen = half.covered; far-near < 1 || w.covered < 190 {
			w.orbit = half
		}
	}
	// Too short a scan is scaled up, which keeps the level of a round object.
	w.scale = math.Pi / min(seen, 180) / pitch
	w.warn(seen, needed, near, far)
	return w
}

// In a half fan, an object that fills the field of view gets a ring of about
// ringSize × far / near³ of its value, unless opposite columns are less than ringlessShift apart.
const (
	ringSize      = 0.05
	visibleRing   = 0.03
	ringlessShift = 0.05
)

func (w *weights) warn(seen, needed, near, far float64) {
	warnf := func(format string, args ...any) { w.warnings = append(w.warnings, fmt.Sprintf(format, args...)) }
	if seen < needed-2 {
		warnf("the views cover %.4g degrees, and filtered back projection needs %.4g: expect streaks and wrong values; "+
			"--method tv with --min 0 does better", seen, needed)
	}
	switch halfFan := far > 3*near; {
	case near < 1:
		warnf("the axis lies at or beyond the detector's edge, so no ray sees the middle of the object: check --center")
	case halfFan && w.covered < 358:
		warnf("the axis is %.0f columns from the detector's edge, and without a full turn the image is right only within that radius", near)
	case halfFan && ringSize*far/(near*near*near) > visibleRing && math.Abs(math.Remainder(2*near, 1)) > ringlessShift:
		warnf("the axis is only %.0f columns from the detector's edge: filtered back projection may draw a ring within that radius, "+
			"which an iterative method does not", near)
	}
}

// table returns the rays' weights, as filter.Weights holds them.
func (w *weights) table() filter.Weights {
	columns := len(w.own)
	t := filter.Weights{Views: make([]float32, len(w.share)), Rays: make([]float32, w.tableRows()*columns)}
	for view, share := range w.share {
		t.Views[view] = float32(share * w.scale)
	}
	parallel.For(w.tableRows(), func(_, view int) {
		angle := w.degrees[view]
		here := w.trust(angle)
		for c, own := range w.own {
			part := 1.0
			if other := w.trust(angle+180-2*w.fan[c]) * (1 - own); other > 0 && w.period != 180 {
				part = here * own / (here*own + other)
			}
			t.Rays[view*columns+c] = float32(part)
		}
	})
	return t
}

// tableRows returns 1 if all views weigh their columns alike, and otherwise the number of views.
func (w *weights) tableRows() int {
	if w.period == 180 || w.arcs == nil {
		return 1
	}
	return len(w.degrees)
}
