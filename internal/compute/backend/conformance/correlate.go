package conformance

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

func init() {
	register(
		Case{Name: "correlation", Run: func(c *Check) { correlation(c, 9, 1); correlation(c, 4, 2) }},
		Case{Name: "correlation in several buffers", Split: true, Run: func(c *Check) { correlation(c, 8, backend.MaxReach) }},
	)
}

// correlation has empty groups, and probes on the words' edges and beyond every side of the volume.
func correlation(c *Check, groups, reach int) {
	correlating, ok := c.Backend.(backend.Correlating)
	if !ok {
		return
	}
	const nz, ny, nx = 5, 7, 67
	set, numbers := randomVoxels(c, nz, ny, nx)
	values := make([]float32, set.Count)
	for j, v := range c.Numbers(set.Count, 0, 1) {
		values[j] = float32(v)
	}
	place := func(n int) float32 { return float32(c.Random.IntN(16*(n+6)))/16 - 3 }
	probes, starts := []backend.Probe{{}, {X: 31.5, Y: 3, Z: 2, Weight: 1}, {X: -40, Weight: 1}, {X: 140, Weight: 1}}, []int32{1}
	for g := range groups {
		for range (g + 2) % 4 {
			probes = append(probes, backend.Probe{X: place(nx), Y: place(ny), Z: place(nz), Weight: c.Random.Float32()})
		}
		starts = append(starts, int32(len(probes)))
	}
	correlator, err := correlating.NewCorrelator(set, values)
	if !c.OK(err) {
		return
	}
	defer correlator.Close()
	side, lags := 2*reach+1, backend.Lags(reach)
	sums, got, want := make([]float32, groups*lags), make([]float64, groups*lags), make([]float64, groups*lags)
	c.OK(correlator.Correlate(sums, probes, starts, reach))
	for i := range sums {
		got[i] = float64(sums[i])
		lag := [3]int{i%side - reach, i/side%side - reach, i/side/side%side - reach}
		for _, p := range probes[starts[i/lags]:starts[i/lags+1]] {
			for corner := range 8 {
				weight, voxel := float64(p.Weight), lag
				for axis, at := range [3]float64{float64(p.X), float64(p.Y), float64(p.Z)} {
					near := math.Floor(at) + float64(corner>>axis&1)
					weight, voxel[axis] = weight*(1-math.Abs(at-near)), voxel[axis]+int(near)
				}
				if j, lit := numbers[voxel]; lit {
					want[i] += weight * float64(values[j])
				}
			}
		}
	}
	c.Near("sums", got, want, 1e-5) // single precision on every backend
}
