package solvers

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// distinctViews counts the views, but not those that repeat an earlier one's direction.
// The count stops where it no longer changes how much momentum blocks bear.
func (s *solver) distinctViews() int {
	const enough, within = 1024, 0.2 * math.Pi / 180
	directed, ok := s.sys.Matrix.(backend.Directed)
	if !ok {
		return len(s.views)
	}
	var seen [][3]float64
	for view := 0; view < len(s.views) && len(seen) < enough; view++ {
		d, i := directed.Direction(view), len(seen)-1
		for i >= 0 && dot(&d, &seen[i]) <= 1-within*within/2 {
			i--
		}
		if i < 0 {
			seen = append(seen, d)
		}
	}
	return len(seen)
}

// hasMissingWedge reports whether the views leave out so many directions about z that a filtered back projection is poor.
func (s *solver) hasMissingWedge() bool {
	const wedge = 20 * math.Pi / 180
	directed, ok := s.sys.Matrix.(backend.Directed)
	if !ok || !s.scan() {
		return false
	}
	angles := make([]float64, len(s.views))
	for view := range angles {
		d := directed.Direction(view)
		angles[view] = wrap(math.Atan2(d[1], d[0]), math.Pi)
	}
	slices.Sort(angles)
	last := angles[len(angles)-1] - math.Pi
	for _, a := range angles {
		if a-last > wedge {
			return true
		}
		last = a
	}
	return false
}

func dot(a, b *[3]float64) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

// directionClasses numbers the views by direction, so that every count-th class
// makes a block that sees all directions, in whatever order they were scanned. Views
// that the grid's symmetries map onto each other share a class, and so a stored operator
// keeps those symmetries. Where directions are not known, each view is its own class.
func (s *solver) directionClasses(count int) []int {
	angles := s.directions()
	if directed, ok := s.sys.Matrix.(backend.Directed); ok && angles == nil {
		return dealApart(directed, len(s.views), count)
	} else if angles == nil {
		return natural(len(s.views))
	}
	const half, quarter = math.Pi, math.Pi / 2
	plain, distinct := classify(angles, func(a float64) float64 { return wrap(a, half) })
	for _, symmetry := range []struct {
		order int
		fold  func(float64) float64
	}{
		{4, func(a float64) float64 { return min(wrap(a, quarter), wrap(-a, quarter)) }},
		{2, func(a float64) float64 { return wrap(a, quarter) }},
		{2, func(a float64) float64 { return min(wrap(a, half), wrap(-a, half)) }},
		{2, func(a float64) float64 { return min(wrap(a-quarter/2, half), wrap(quarter/2-a, half)) }},
	} {
		if class, n := classify(angles, symmetry.fold); n <= distinct/symmetry.order+2 && n >= 2*count {
			return class
		}
	}
	if distinct >= count {
		return plain
	}
	return natural(len(s.views))
}

// dealApart gives a block to each view of a volume's scan. Each round of count views goes
// to the blocks in turn, from the block that leaves them farthest from the blocks' latest
// directions. Always starting at block 0 would give a helix's blocks the same few in every turn.
func dealApart(scan backend.Directed, views, count int) (block []int) {
	const remembered, fading, near = 32, 0.9, 1e-4
	held := make([][][3]float64, count)
	for first := 0; first < views; first += count {
		round := make([][3]float64, min(count, views-first))
		for i := range round {
			round[i] = scan.Direction(first + i)
		}
		best, least := 0, math.Inf(1)
		for start := 0; start < count; start += (count + 15) / 16 {
			crowding := 0.0
			for i, d := range round {
				latest, weight := held[(start+i)%count], 1.0
				for _, e := range slices.Backward(latest[max(0, len(latest)-remembered):]) {
					cos := dot(&d, &e)
					crowding, weight = crowding+weight/(near+1-cos*cos), weight*fading
				}
			}
			if crowding < 0.999*least { // rounding must not decide a tie
				best, least = start, crowding
			}
		}
		for i, d := range round {
			k := (best + i) % count
			block, held[k] = append(block, k), append(held[k], d)
		}
	}
	return block
}

// sameAngle is wide enough for angles that were stored in single precision.
const sameAngle = 1e-5

// wrap reduces an angle to one period, whose ends are shifted off the multiples at which views tend to lie.
func wrap(a, period float64) float64 { return a - period*math.Floor((a+sameAngle)/period) }

// directions returns the angle that halves each view's outer rays, or nil.
func (s *solver) directions() []float64 {
	planar, ok := s.sys.Matrix.(backend.Planar)
	if !ok {
		return nil
	}
	var angles []float64
	for _, v := range s.views {
		var sum complex128 // of the doubled angles, since a normal may point either way
		for _, i := range []int{v.from, v.to - 1} {
			nx, ny, _, ok := planar.Line(i)
			if !ok {
				return nil
			}
			sum += complex(nx, ny) * complex(nx, ny)
		}
		angles = append(angles, math.Atan2(imag(sum), real(sum))/2)
	}
	return angles
}

// classify ranks the angles by their folded values, equal ones alike, and counts the ranks.
func classify(angles []float64, fold func(float64) float64) (class []int, n int) {
	sorted, class := natural(len(angles)), make([]int, len(angles))
	slices.SortFunc(sorted, func(a, b int) int { return cmp.Compare(fold(angles[a]), fold(angles[b])) })
	last := math.Inf(-1)
	for _, v := range sorted {
		if fold(angles[v]) > last+sameAngle {
			n++
		}
		class[v], last = n-1, fold(angles[v])
	}
	return class, n
}
