package velocity

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
)

func placeOf(p backend.Probe) [3]float64 { return [3]float64{float64(p.X), float64(p.Y), float64(p.Z)} }

func probeAt(place [3]float64, weight float32) backend.Probe {
	return backend.Probe{X: float32(place[0]), Y: float32(place[1]), Z: float32(place[2]), Weight: weight}
}

// centres returns a probe of weight 1 for each listed particle.
func centres(e Exposure) []backend.Probe {
	probes := make([]backend.Probe, len(e.Particles))
	for i, p := range e.Particles {
		x, y, z := e.Volume.Grid.Index(p.Position)
		probes[i] = probeAt([3]float64{x, y, z}, 1)
	}
	return probes
}

// Voxels count from faintest times a typical particle's brightest one, which leaves out most ghosts. Their
// weights level off towards brightest times it, so that one large particle does not decide its windows.
const faintest, brightest = 0.25, 2

// brightVoxels returns a probe for each voxel that counts.
func brightVoxels(e Exposure) []backend.Probe {
	v := e.Volume
	var tops []float32
	for _, p := range centres(e) {
		tops = append(tops, v.At(int(p.X+0.5), int(p.Y+0.5), int(p.Z+0.5)))
	}
	slices.Sort(tops)
	if len(tops) == 0 || tops[len(tops)/2] <= 0 {
		return nil
	}
	typical, found := tops[len(tops)/2], make([][]backend.Probe, v.NZ)
	parallel.For(v.NZ, func(_, z int) {
		for y := range v.NY {
			v.Line(y, z, func(x, j int) {
				if above := v.Values[j]/typical - faintest; above > 0 {
					found[z] = append(found[z], backend.Probe{X: float32(x), Y: float32(y), Z: float32(z),
						Weight: above / (1 + above/brightest)})
				}
			})
		}
	})
	return slices.Concat(found...)
}

// blobs are probes in groups that move as one. A particle that two windows shared unequally would pull each one's peak aside.
type blobs struct {
	probes, tops []backend.Probe
	owners       []int32 // each probe's top
}

// singly makes a blob of each probe.
func singly(probes []backend.Probe) blobs {
	b := blobs{probes, probes, make([]int32, len(probes))}
	for i := range b.owners {
		b.owners[i] = int32(i)
	}
	return b
}

// uphill groups a volume's voxels by the local maximum to which they climb.
func uphill(v *grid.Volume, voxels []backend.Probe) blobs {
	tops := make([][3]int32, len(voxels))
	parallel.Ranges(len(voxels), 4096, func(_, from, to int) {
		for i := from; i < to; i++ {
			tops[i] = climb(v, int(voxels[i].X), int(voxels[i].Y), int(voxels[i].Z))
		}
	})
	b, numbers := blobs{probes: voxels, owners: make([]int32, len(voxels))}, make([]int32, v.Count) // from 1
	for i, top := range tops {
		j, _ := v.Find(int(top[0]), int(top[1]), int(top[2]))
		if numbers[j] == 0 {
			b.tops = append(b.tops, backend.Probe{X: float32(top[0]), Y: float32(top[1]), Z: float32(top[2])})
			numbers[j] = int32(len(b.tops))
		}
		b.owners[i] = numbers[j] - 1
	}
	return b
}

func climb(v *grid.Volume, x, y, z int) [3]int32 {
	for height, rose := v.At(x, y, z), true; rose; {
		rose = false
		for _, d := range [6][3]int{{1, 0, 0}, {-1, 0, 0}, {0, 1, 0}, {0, -1, 0}, {0, 0, 1}, {0, 0, -1}} {
			if next := v.At(x+d[0], y+d[1], z+d[2]); next > height {
				x, y, z, height, rose = x+d[0], y+d[1], z+d[2], next, true
			}
		}
	}
	return [3]int32{int32(x), int32(y), int32(z)}
}

// sparse returns the volume that sums the weights of probes, which lie on its voxels.
func sparse(voxels []backend.Probe, size [3]int) (*grid.Volume, error) {
	v := &grid.Volume{Set: grid.NewSet(grid.Grid{Size: size})}
	for _, p := range voxels {
		v.Add(int(p.X), int(p.Y), int(p.Z))
	}
	if err := v.Number(); err != nil {
		return nil, err
	}
	v.Values = make([]float32, v.Count)
	for _, p := range voxels {
		j, _ := v.Find(int(p.X), int(p.Y), int(p.Z))
		v.Values[j] += p.Weight
	}
	return v, nil
}

// binned shares each probe among the eight nearest voxels of a grid that is bin times as coarse.
func binned(probes []backend.Probe, size [3]int, bin float64) (*grid.Volume, error) {
	for axis := range size {
		size[axis] = int(float64(size[axis])/bin) + 2
	}
	voxels := make([]backend.Probe, 0, 8*len(probes))
	for _, p := range probes {
		for corner := range 8 {
			place, weight := placeOf(p), float64(p.Weight)
			for axis, at := range place {
				at = max(0, min(at/bin, float64(size[axis])-1.001))
				place[axis] = math.Floor(at) + float64(corner>>axis&1)
				weight *= 1 - math.Abs(at-place[axis])
			}
			voxels = append(voxels, probeAt(place, float32(weight)))
		}
	}
	return sparse(voxels, size)
}
