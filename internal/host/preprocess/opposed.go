package preprocess

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/parallel"
)

// opposed compares each ray with the one that runs the other way. The ray at
// angle t and fan angle γ comes back at t + π − 2γ and −γ.
type opposed struct {
	*turn
	slopes [][]float64 // of each view, binned
	bin    int
	focal  float64 // in binned columns; negative if the scan turns the other way
	sample []int   // the views that are compared with their opposites
}

func (t *turn) newOpposed(bin int, focal float64, samples int) opposed {
	o := opposed{turn: t, slopes: make([][]float64, len(t.views)), bin: bin, focal: focal / float64(bin)}
	parallel.For(len(t.views), func(_, v int) { o.slopes[v] = edges(t.views[v], bin, 1) })
	reach := 0.0
	if focal > 0 {
		reach = 2 * math.Atan(float64(t.columns)/focal)
	}
	var paired []int
	for v, angle := range t.angles {
		if angle+math.Pi-reach <= t.span() || angle-math.Pi+reach >= 0 {
			paired = append(paired, v)
		}
	}
	samples = min(samples, len(paired))
	for i := range samples {
		o.sample = append(o.sample, paired[i*len(paired)/samples])
	}
	return o
}

// about returns the match about the column twice/2, where every column's mirror image is a column too.
func (o opposed) about(twice int) (m match) {
	last := len(o.slopes[0]) - 2
	from, to := max(1, twice-last), min(last, twice-1)
	const run = 4 // columns that share a search for the opposite view
	for start := from; start <= to; start += run {
		for _, v := range o.sample {
			var a, b int
			var share float64
			var inside bool
			for u := start; u <= min(to, start+run-1); u++ {
				if u == start || o.focal != 0 {
					a, b, share, inside = o.between(o.angles[v] + o.turnTo(float64(2*u-twice)/2))
				}
				if inside {
					m.add(o.slopes[v][u], (1-share)*o.slopes[a][twice-u]+share*o.slopes[b][twice-u])
				}
			}
		}
	}
	return m
}

// turnTo returns the angle to the view that holds the opposite of the ray at an offset from the axis.
func (o opposed) turnTo(offset float64) float64 {
	if o.focal == 0 {
		return math.Pi
	}
	return math.Pi - 2*math.Atan(offset/o.focal)
}

// search returns the matches about each half column from first/2 on.
func (o opposed) search(first, count int) []match {
	matches := make([]match, count)
	parallel.For(count, func(_, i int) { matches[i] = o.about(first + i) })
	return matches
}

// byOpposedRays searches the whole detector coarsely, then the best place in full.
func (t *turn) byOpposedRays(focal float64) Center {
	bin := (t.columns + 127) / 128
	coarse := t.newOpposed(bin, focal, 48)
	count := 2*(t.columns/bin) - 1
	matches := coarse.search(0, count)
	best, confidence := bestMatch(matches, 0.02)
	c := Center{Confidence: confidence}
	if focal > 0 {
		coarse.focal = -coarse.focal
		others := coarse.search(0, count)
		other, sure := bestMatch(others, 0.02)
		if sure > leastConfidence && others[other].cost() < matches[best].cost()/2 {
			best, c.Confidence, c.Reversed = other, sure, true
		}
	}
	fine := t.newOpposed(1, focal, 120)
	if c.Reversed {
		fine.focal = -fine.focal
	}
	c.Column, c.Uncertainty = fine.refine(best*bin+bin-1, bin+3)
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
