// Package particles finds particle centres in a volume, matches two lists of them, and reads and writes such lists.
package particles

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/piv/peak"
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
	top := v.At(x, y, z)
	p := Particle{Position: v.Grid.World(
		float64(x)+peak.Offset(v.At(x-1, y, z), top, v.At(x+1, y, z)),
		float64(y)+peak.Offset(v.At(x, y-1, z), top, v.At(x, y+1, z)),
		float64(z)+peak.Offset(v.At(x, y, z-1), top, v.At(x, y, z+1)),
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

// Typical returns the intensity of a typical particle. Faint ghosts, however many, hardly move it.
func Typical(strongestFirst []Particle) float64 {
	return peak.Typical(len(strongestFirst), func(i int) float64 { return strongestFirst[i].Intensity })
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
