package calibrate

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
)

// opposed compares each ray with the one that runs the other way. The ray at
// angle t and fan angle γ comes back at t + π − 2γ and −γ.
type opposed struct {
	slopes [][]float64 // of each view, binned
	sample []int       // the views that are compared with their opposites
	// opposite[i][n+h] is where the ray of view sample[i], h half columns from the axis, comes back; n is the columns.
	opposite [][]place
}

// place lies between two views.
type place struct {
	a, b   int32
	share  float32 // of b
	inside bool
}

// slopes returns the edges of every view.
func (t *turn) slopes(bin int, sigma float64) [][]float64 {
	slopes := make([][]float64, len(t.views))
	parallel.Ranges(len(slopes), 16, func(_, from, to int) {
		for v := from; v < to; v++ {
			slopes[v] = edges(t.views[v], bin, sigma)
		}
	})
	return slopes
}

// newOpposed samples the views that have opposites. focal is in the slopes'
// columns: 0 for a parallel beam, and negative for a scan that turns the other way.
func (t *turn) newOpposed(slopes [][]float64, focal float64, samples int) opposed {
	n := len(slopes[0])
	turns := make([]float64, 2*n+1)
	for i := range turns {
		if turns[i] = math.Pi; focal != 0 {
			turns[i] -= 2 * math.Atan(float64(i-n)/2/focal)
		}
	}
	least := min(turns[0], turns[2*n])
	var paired []int
	for v, angle := range t.angles {
		if angle+least <= t.span() || angle >= least {
			paired = append(paired, v)
		}
	}
	samples = min(samples, len(paired))
	o := opposed{slopes, make([]int, samples), make([][]place, samples)}
	parallel.For(samples, func(_, i int) {
		v, places := paired[i*len(paired)/samples], make([]place, len(turns))
		for h, turn := range turns {
			if h > 0 && turn == turns[h-1] {
				places[h] = places[h-1]
				continue
			}
			a, b, share, inside := t.between(t.angles[v] + turn)
			places[h] = place{int32(a), int32(b), float32(share), inside}
		}
		o.sample[i], o.opposite[i] = v, places
	})
	return o
}

// about returns the match about the column twice/2, where every column's mirror image is a column too.
func (o opposed) about(twice int) (m match) {
	n := len(o.slopes[0])
	for i, v := range o.sample {
		view, places := o.slopes[v], o.opposite[i]
		for u := max(1, twice-n+2); u <= min(n-2, twice-1); u++ {
			if p := places[n+2*u-twice]; p.inside {
				a, b := o.slopes[p.a][twice-u], o.slopes[p.b][twice-u]
				m.add(view[u], a+float64(p.share)*(b-a))
			}
		}
	}
	return m
}

// search returns the matches about each half column from first/2 on.
func (o opposed) search(first, count int) []match {
	matches := make([]match, count)
	parallel.For(count, func(_, i int) { matches[i] = o.about(first + i) })
	return matches
}

// byOpposedRays smooths the views more if noise leaves it unsure.
func (t *turn) byOpposedRays(focal float64) Center {
	c := t.matchOpposed(focal, 1)
	if c.Confidence < goodConfidence {
		if again := t.matchOpposed(focal, 4); again.Confidence > c.Confidence {
			again.Uncertainty *= 2 // fewer pairs are independent
			return again
		}
	}
	return c
}

// matchOpposed searches the whole detector coarsely, then the best place in full.
func (t *turn) matchOpposed(focal, sigma float64) Center {
	bin := (t.columns + 127) / 128
	coarse, count := t.slopes(bin, sigma), 2*(t.columns/bin)-1
	matches := t.newOpposed(coarse, focal/float64(bin), 48).search(0, count)
	best, confidence := bestMatch(matches, 0.02)
	c := Center{Confidence: confidence}
	if focal > 0 {
		others := t.newOpposed(coarse, -focal/float64(bin), 48).search(0, count)
		other, sure := bestMatch(others, 0.02)
		if sure > leastConfidence && others[other].cost() < matches[best].cost()/2-0.002 {
			best, c.Confidence, c.Reversed, focal = other, sure, true, -focal
		}
	}
	c.Column, c.Uncertainty = t.newOpposed(t.slopes(1, sigma), focal, 120).refine(best*bin+bin-1, int(sigma)*bin+3)
	return c
}

func (m match) cost() float64 {
	if m.energy == 0 {
		return 1
	}
	return m.misfit / m.energy
}

// refine returns the lowest point of a parabola through the costs around the
// best half column within reach of twice/2, and its standard error.
func (o opposed) refine(twice, reach int) (column, uncertainty float64) {
	matches := o.search(twice-reach, 2*reach+1)
	best := 1
	for i := 1; i < len(matches)-1; i++ {
		if matches[i].cost() < matches[best].cost() {
			best = i
		}
	}
	left, middle, right := matches[best-1].cost(), matches[best].cost(), matches[best+1].cost()
	column = float64(twice-reach+best) / 2
	bend := left - 2*middle + right
	if bend <= 0 || left < middle || right < middle {
		return column, float64(reach) / 2
	}
	// Each pair is met from both sides, and smoothing ties about four columns together.
	independent := matches[best].pairs / 8
	return column + (left-right)/(4*bend), math.Sqrt(middle / (2 * bend * independent))
}
