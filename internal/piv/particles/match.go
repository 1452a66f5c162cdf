package particles

import (
	"cmp"
	"math"
	"slices"
)

// Score says how well a list of particles agrees with the true one.
type Score struct {
	True     int
	Detected int
	Matched  int
	Found    float64 // the share of the true particles that have a partner
	Ghosts   float64 // the share of the detected particles that have none
	Error    float64 // the root mean square distance between partners
}

// Match scores the Pairs of two lists.
func Match(detected, truth []Particle, radius float64) Score {
	s := Score{True: len(truth), Detected: len(detected)}
	for _, p := range Pairs(detected, truth, radius) {
		s.Matched++
		s.Error += p.Distance * p.Distance
	}
	s.Error = math.Sqrt(s.Error / float64(max(1, s.Matched)))
	s.Found = float64(s.Matched) / float64(max(1, s.True))
	s.Ghosts = float64(s.Detected-s.Matched) / float64(max(1, s.Detected))
	return s
}

// Pair is a particle of one list, and its partner in another.
type Pair struct {
	First, Second int
	Distance      float64
}

// Pairs pairs particles of the same frame that lie within radius of each other,
// the nearest first, and each particle at most once.
func Pairs(first, second []Particle, radius float64) []Pair {
	near := nearPairs(first, second, radius)
	slices.SortStableFunc(near, func(a, b Pair) int { return cmp.Compare(a.Distance, b.Distance) })
	usedFirst, usedSecond := make([]bool, len(first)), make([]bool, len(second))
	pairs := near[:0]
	for _, p := range near {
		if !usedFirst[p.First] && !usedSecond[p.Second] {
			usedFirst[p.First], usedSecond[p.Second] = true, true
			pairs = append(pairs, p)
		}
	}
	return pairs
}

// nearPairs lists the pairs within radius, through a table of cells of that size.
func nearPairs(detected, truth []Particle, radius float64) []Pair {
	cellOf := func(p Particle) [4]int {
		along := func(axis int) int { return int(math.Floor(p.Position[axis] / radius)) }
		return [4]int{along(0), along(1), along(2), p.Frame}
	}
	cells := map[[4]int][]int{}
	for t, p := range truth {
		cells[cellOf(p)] = append(cells[cellOf(p)], t)
	}
	var pairs []Pair
	for d, p := range detected {
		c := cellOf(p)
		for k := range 27 {
			for _, t := range cells[[4]int{c[0] + k%3 - 1, c[1] + k/3%3 - 1, c[2] + k/9 - 1, c[3]}] {
				a, b := p.Position, truth[t].Position
				if distance := math.Hypot(math.Hypot(a[0]-b[0], a[1]-b[1]), a[2]-b[2]); distance <= radius {
					pairs = append(pairs, Pair{d, t, distance})
				}
			}
		}
	}
	return pairs
}

// Spacing returns about the distance between neighbouring particles of a frame, or +Inf if they fill no box.
func Spacing(list []Particle) float64 {
	frames := map[int]bool{}
	volume := 1.0
	for axis := range 3 {
		lo, hi := math.Inf(1), math.Inf(-1)
		for _, p := range list {
			lo, hi, frames[p.Frame] = min(lo, p.Position[axis]), max(hi, p.Position[axis]), true
		}
		volume *= max(0, hi-lo)
	}
	if volume == 0 {
		return math.Inf(1)
	}
	return math.Cbrt(volume * float64(len(frames)) / float64(len(list)))
}
