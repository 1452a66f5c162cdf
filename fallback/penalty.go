package fallback

import (
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// PenaltyGradient implements backend.Penalised. It works a line at a time, which stays in the cache for all its neighbours.
func (b *goBackend[T]) PenaltyGradient(to, x backend.Vector, p backend.Penalty) {
	out, in := b.data(to), b.data(x)
	if b.Stopped() != nil || b.Failed(p.Check(to, x)) {
		return
	}
	add := addClippedLoop[T]
	if b.loops.vectorised != "" {
		add = any(addClippedFast).(func(to, a, b []T, weight, limit T))
	}
	nz, ny, width, delta := p.Grid[0], p.Grid[1], x.Width(), T(p.Delta)
	length := p.Grid[2] * width
	line := func(i int) []T { return in[i*length:][:length] }
	parallel.Ranges(nz*ny, max(1, grain/length), func(_, from, end int) {
		for i := from; i < end; i++ {
			sum, own := out[i*length:][:length], line(i)
			straight := func(other []T, c T) { add(sum, own, other, c, delta) }
			sideways := func(other []T, c T) {
				add(sum[width:], own[width:], other, c, delta)
				add(sum[:length-width], own, other[width:], c, delta)
			}
			clear(sum)
			sideways(own, 1)
			for _, step := range [2]int{-1, 1} {
				if y := i%ny + step; y >= 0 && y < ny {
					straight(line(i+step), 1)
					sideways(line(i+step), backend.Diagonal)
				}
				if z := i/ny + step; z >= 0 && z < nz {
					straight(line(i+step*ny), T(p.Across))
				}
			}
		}
	})
}

// addClippedLoop is to += weight · clip(a − b, ±limit).
func addClippedLoop[T real](to, a, b []T, weight, limit T) {
	a, b = a[:len(to)], b[:len(to)]
	for i := range to {
		to[i] += T(weight * min(max(a[i]-b[i], -limit), limit)) // the conversion forbids fusing, as in the assembly
	}
}
