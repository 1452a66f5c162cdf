package velocity

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
)

// displacement holds, at each node, the path whose middle is there.
type displacement struct {
	Lattice
	vectors [][3]float32
	valid   []bool
}

func newDisplacement(l Lattice) *displacement {
	return &displacement{l, make([][3]float32, l.Nodes()), make([]bool, l.Nodes())}
}

// on returns the displacement at other nodes.
func (d *displacement) on(l Lattice) *displacement {
	other := newDisplacement(l)
	for node := range other.vectors {
		for axis, v := range d.interpolate(d.vectors, l.Place(node)) {
			other.vectors[node][axis] = float32(v)
		}
	}
	return other
}

// path returns the middle and the end of the path from a place.
func (d *displacement) path(start [3]float64) (middle, end [3]float64) {
	middle = start
	for range 2 {
		for axis, v := range d.interpolate(d.vectors, middle) {
			middle[axis], end[axis] = start[axis]+v/2, start[axis]+v
		}
	}
	return middle, end
}

// smooth takes off the detail that is finer than a window, which no later pass would see and correct.
func (d *displacement) smooth() {
	for axis, stride := range d.strides() {
		old := slices.Clone(d.vectors)
		for node := range old {
			if i := node / stride % d.Size[axis]; i > 0 && i < d.Size[axis]-1 {
				for k, v := range old[node] {
					d.vectors[node][k] = (old[node-stride][k] + 2*v + old[node+stride][k]) / 4
				}
			}
		}
	}
}

// The normalised median test of Westerweel and Scarano (Exp. Fluids 39, 2005).
const (
	usualOutlier = 2
	usualNoise   = 0.1 // lags
)

// rejectOutliers marks the vectors that differ from the median of their neighbours
// by more than limit times the neighbours' own median difference.
func (d *displacement) rejectOutliers(limit, bin float64) {
	const leastNeighbours = 3
	if limit == 0 {
		return
	}
	valid := slices.Clone(d.valid)
	parallel.Ranges(d.Nodes(), 256, func(_, from, to int) {
		var neighbours [][3]float32
		var values []float32
		for node := from; node < to; node++ {
			neighbours = neighbours[:0]
			d.around(node, func(other int) {
				if valid[other] {
					neighbours = append(neighbours, d.vectors[other])
				}
			})
			for axis := 0; axis < 3 && d.valid[node] && len(neighbours) >= leastNeighbours; axis++ {
				values = values[:0]
				for _, v := range neighbours {
					values = append(values, v[axis])
				}
				d.valid[node] = !isOutlier(d.vectors[node][axis], values, float32(limit), float32(usualNoise*bin))
			}
		}
	})
}

// isOutlier overwrites the others.
func isOutlier(own float32, others []float32, limit, noise float32) bool {
	// Counting is quicker than sorting, and clears most vectors.
	var below, above int
	for _, v := range others {
		if v < own-limit*noise {
			below++
		} else if v > own+limit*noise {
			above++
		}
	}
	if 2*max(below, above) < len(others) {
		return false
	}
	middle := median(others)
	for i, v := range others {
		others[i] = max(v-middle, middle-v)
	}
	return max(own-middle, middle-own) > limit*(median(others)+noise)
}

func median(values []float32) float32 {
	slices.Sort(values)
	return (values[len(values)/2] + values[(len(values)-1)/2]) / 2
}

// fill guesses the invalid vectors from the valid ones, outwards, for the next pass to start from.
func (d *displacement) fill() {
	const farthest = 8 // nodes
	known := slices.Clone(d.valid)
	for range farthest {
		filled := d.fillFrom(known)
		if len(filled) == 0 {
			return
		}
		for _, node := range filled {
			known[node] = true
		}
	}
}

// fillFrom gives each other node the mean of its known neighbours, and returns those that have any.
func (d *displacement) fillFrom(known []bool) (filled []int) {
	for node := range known {
		if known[node] {
			continue
		}
		var sum [3]float32
		var count float32
		d.around(node, func(other int) {
			if v := d.vectors[other]; known[other] {
				sum, count = [3]float32{sum[0] + v[0], sum[1] + v[1], sum[2] + v[2]}, count+1
			}
		})
		if count > 0 {
			d.vectors[node], filled = [3]float32{sum[0] / count, sum[1] / count, sum[2] / count}, append(filled, node)
		}
	}
	return filled
}

// requirePairs marks the windows in which too few particles find a partner where the vectors take them. A
// correlation always has a peak, also where there are no particles, or where the two volumes have none in common.
func (m *measurement) requirePairs(window, sigma float64) {
	const (
		fittedPairs = 2.5  // that a vector can arrange by itself
		leastShare  = 0.33 // of the particles that have a partner
		deviations  = 4    // by which pairs must outnumber chance
	)
	d, radius := m.guess, max(1.25, 1.5*sigma, window/20)
	tally := func(counts []int32, place [3]float64) { d.within(place, window/2, func(node int) { counts[node]++ }) }
	before, after, paired := make([]int32, d.Nodes()), make([]int32, d.Nodes()), make([]int32, d.Nodes())
	ends, middles := make([]particles.Particle, len(m.from)), make([][3]float64, len(m.from))
	for i, p := range m.from {
		middles[i], ends[i].Position = d.path(placeOf(p))
		tally(before, middles[i])
	}
	arrived := make([]particles.Particle, len(m.to))
	for i, p := range m.to {
		arrived[i].Position = placeOf(p)
		tally(after, arrived[i].Position)
	}
	for _, pair := range particles.Pairs(ends, arrived, radius) {
		tally(paired, middles[pair.First])
	}
	share := 4 * math.Pi / 3 // of a window that lies within the radius
	for _, n := range m.size {
		share *= min(radius/min(window, float64(n)), 0.75)
	}
	for node, pairs := range paired {
		count := float64(min(before[node], after[node]))
		chance := float64(before[node]) * -math.Expm1(-share*float64(after[node]))
		d.valid[node] = d.valid[node] && float64(pairs)-chance >= max(fittedPairs+deviations*math.Sqrt(chance), leastShare*(count-chance))
	}
}

// field returns the velocities at the output's nodes, which are among the displacement's.
// An invalid one gets the mean of its valid neighbours, or 0 if it has none.
func (d *displacement) field(g grid.Grid, output Lattice, time float64) *Field {
	world := newDisplacement(output)
	for node := range world.vectors {
		at := output.indices(node)
		at[1] = output.Size[1] - 1 - at[1] // y falls with the row
		for axis, i := range at {
			at[axis] = int(math.Round((output.along(axis, i) - d.Origin[axis]) / d.Step[axis]))
		}
		if v, scale := d.vectors[d.node(at)], float32(g.Spacing/time); d.valid[d.node(at)] {
			world.vectors[node], world.valid[node] = [3]float32{scale * v[0], -scale * v[1], scale * v[2]}, true
		}
	}
	world.fillFrom(world.valid)
	world.Origin = g.World(output.Origin[0], output.along(1, output.Size[1]-1), output.Origin[2])
	for axis := range world.Step {
		world.Step[axis] *= g.Spacing
	}
	return &Field{Lattice: world.Lattice, Vectors: world.vectors, Valid: world.valid}
}
