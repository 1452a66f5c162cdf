// Package particles finds particle centres in a volume, matches two lists of them, and reads and writes such lists.
package particles

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
)

// Particle is a centre in world units, and the sum of the particle's voxels.
type Particle struct {
	Frame     int
	Position  [3]float64
	Intensity float64
}

// Find returns the volume's local maxima above least, strongest first. A
// Gaussian through three voxels on each axis places a centre between voxels.
// The intensity is the sum of the voxels within reach of the maximum.
func Find(v *grid.Volume, least float32, reach int) []Particle {
	found := make([][]Particle, v.NZ)
	parallel.For(v.NZ, func(_, z int) {
		for y := range v.NY {
			v.Line(y, z, func(x, j int) {
				if peak := v.Values[j]; peak > least && isPeak(v, x, y, z, peak, max(1, reach/2)) {
					found[z] = append(found[z], describe(v, x, y, z, reach))
				}
			})
		}
	})
	all := slices.Concat(found...)
	Sort(all)
	return all
}

// Sort puts the strongest particles first.
func Sort(list []Particle) {
	slices.SortStableFunc(list, func(a, b Particle) int { return cmp.Compare(b.Intensity, a.Intensity) })
}

// isPeak reports whether no voxel within reach is brighter. Of equal ones, the first wins.
func isPeak(v *grid.Volume, x, y, z int, peak float32, reach int) bool {
	if max(v.At(x-1, y, z), v.At(x+1, y, z)) > peak || max(v.At(x, y-1, z), v.At(x, y+1, z)) > peak {
		return false
	}
	earlier := true
	for dz := -reach; dz <= reach; dz++ {
		for dy := -reach; dy <= reach; dy++ {
			for dx := -reach; dx <= reach; dx++ {
				if dx == 0 && dy == 0 && dz == 0 {
					earlier = false
				} else if other := v.At(x+dx, y+dy, z+dz); other > peak || earlier && other == peak {
					return false
				}
			}
		}
	}
	return true
}

func describe(v *grid.Volume, x, y, z, reach int) Particle {
	peak := v.At(x, y, z)
	p := Particle{Position: v.Grid.World(
		float64(x)+offset(v.At(x-1, y, z), peak, v.At(x+1, y, z)),
		float64(y)+offset(v.At(x, y-1, z), peak, v.At(x, y+1, z)),
		float64(z)+offset(v.At(x, y, z-1), peak, v.At(x, y, z+1)),
	)}
	for dz := -reach; dz <= reach; dz++ {
		for dy := -reach; dy <= reach; dy++ {
			for dx := -reach; dx <= reach; dx++ {
				if dx*dx+dy*dy+dz*dz <= reach*(reach+1) {
					p.Intensity += float64(v.At(x+dx, y+dy, z+dz))
				}
			}
		}
	}
	return p
}

// offset returns the centre of the Gaussian through three values, from the
// middle one. Where a side is dark there is none, and it is their centroid.
func offset(before, peak, after float32) float64 {
	if before <= 0 || after <= 0 {
		before, after = max(before, 0), max(after, 0)
		return float64((after - before) / (before + peak + after))
	}
	a, b := math.Log(float64(before)/float64(peak)), math.Log(float64(after)/float64(peak))
	if a+b == 0 {
		return 0
	}
	return (a - b) / (2 * (a + b))
}

// Typical returns the intensity that splits the light of a list, strongest first,
// in halves. Faint ghosts, however many, hardly move it. The brightest ten
// are counted as the next, so that a few reflections cannot move it either.
func Typical(strongestFirst []Particle) float64 {
	if len(strongestFirst) == 0 {
		return 0
	}
	most := strongestFirst[min(len(strongestFirst)/2, 10)].Intensity
	var light float64
	for _, p := range strongestFirst {
		light += min(p.Intensity, most) / 2
	}
	for _, p := range strongestFirst {
		if light -= min(p.Intensity, most); light <= 0 {
			return min(p.Intensity, most)
		}
	}
	return 0
}

// Valley returns the intensity, up to most, that parts a heap of faint ghosts
// from a heap of particles round the typical intensity. It is 0 if there are no two heaps.
func Valley(list []Particle, most, typical float64) float64 {
	const bins = 20
	var counts [bins + 1]float64
	for _, p := range list {
		if bin := p.Intensity / typical * bins; bin >= 0 && bin < bins+1 {
			counts[int(bin)]++
		}
	}
	around := func(bin int) float64 { return counts[bin-1] + 2*counts[bin] + counts[bin+1] }
	lowest := 1
	for bin := 2; bin < bins && float64(bin)+0.5 <= most/typical*bins; bin++ {
		if around(bin) < around(lowest) {
			lowest = bin
		}
	}
	floor := around(lowest)
	for bin := lowest + 1; bin < bins && lowest > 1; bin++ {
		if around(bin) > 1.3*floor+5*math.Sqrt(floor+1) { // more than chance
			return (float64(lowest) + 0.5) / bins * typical
		}
	}
	return 0
}
