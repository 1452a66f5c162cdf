package fallback

import (
	"math"
	"math/bits"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// correlator holds a sparse volume.
type correlator struct {
	state  *backend.State
	set    *backend.VoxelSet
	values []float32
}

func (b *goBackend[T]) NewCorrelator(set *backend.VoxelSet, values []float32) (backend.Correlator, error) {
	return &correlator{&b.State, set, values}, b.Stopped()
}

func (c *correlator) Correlate(sums []float32, probes []backend.Probe, starts []int32, reach int) error {
	if err := backend.CheckCorrelate(sums, probes, starts, reach); err != nil {
		return err
	}
	side, wide := 2*reach+1, 2*reach+3
	parallel.Ranges(len(starts)-1, 16, func(_, from, to int) {
		padded := make([]float32, wide*wide*wide)
		for g := from; g < to; g++ {
			clear(padded)
			for _, p := range probes[starts[g]:starts[g+1]] {
				c.scatter(padded, p, reach)
			}
			out := sums[g*side*side*side:]
			for line := range side * side {
				copy(out[line*side:][:side], padded[((line/side+1)*wide+line%side+1)*wide+1:])
			}
		}
	})
	return c.state.Stopped()
}

// scatter adds each lit voxel near a probe to the eight lags that interpolate it. The lags have a border of one.
func (c *correlator) scatter(padded []float32, p backend.Probe, reach int) {
	split := func(at float32) (first int, beyond float32) {
		whole := math.Floor(float64(at))
		return int(whole) - reach, at - float32(whole)
	}
	x0, fx := split(p.X)
	y0, fy := split(p.Y)
	z0, fz := split(p.Z)
	set, span, wide := c.set, 2*reach+2, 2*reach+3
	left, right := max(x0, 0), min(x0+span, 32*set.Words)
	rows := [4]float32{p.Weight * fz * fy, p.Weight * fz * (1 - fy), p.Weight * (1 - fz) * fy, p.Weight * (1 - fz) * (1 - fy)}
	for w := left >> 5; w<<5 < right && left < right; w++ {
		skipped := uint32(1)<<max(left-w<<5, 0) - 1
		wanted := ^uint32(0) >> max(w<<5+32-right, 0) &^ skipped
		for z := max(z0, 0); z < min(z0+span, set.NZ); z++ {
			for y := max(y0, 0); y < min(y0+span, set.NY); y++ {
				at := (z*set.NY+y)*set.Words + w
				rest := set.Bits[at] & wanted
				if rest == 0 {
					continue
				}
				line := ((z-z0)*wide+y-y0)*wide + w<<5 - x0
				for j := int(set.First[at]) + bits.OnesCount32(set.Bits[at]&skipped); rest != 0; rest, j = rest&(rest-1), j+1 {
					lower, upper := c.values[j]*fx, c.values[j]*(1-fx)
					corner := padded[line+bits.TrailingZeros32(rest):]
					for k, offset := range [4]int{0, wide, wide * wide, wide*wide + wide} {
						corner[offset] += rows[k] * lower
						corner[offset+1] += rows[k] * upper
					}
				}
			}
		}
	}
}

func (c *correlator) Close() {}
