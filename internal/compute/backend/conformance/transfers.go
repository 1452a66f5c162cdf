package conformance

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
)

func init() {
	register(Case{Name: "transfers: float32, between kernels and across buffers", Split: true, Run: transfers})
}

// transfers refills two vectors in turn from one piece of the host's memory, and sums them with no wait between.
func transfers(c *Check) {
	const n, skip, rounds = SplitBuffer/4 + 100, 3, 5
	be, want, host := c.Backend, make([]float64, n), make([]float32, n-skip)
	sum, in := c.Vector(want, 1), []backend.Vector{c.Vector(want, 1), c.Vector(want, 1)}
	for round := range rounds {
		for i := range host {
			host[i] = float32(c.Random.IntN(1000))
			want[skip+i] += float64(host[i])
		}
		backend.Write32(be, in[round%2], skip, host)
		be.Map(expr.Set(sum, expr.Add(sum, in[round%2])))
	}
	c.OK(backend.Read32(be, sum, skip, host))
	got := make([]float64, n)
	for i, number := range host {
		got[skip+i] = float64(number)
	}
	c.Near("the sum of the uploads", got, want, 0)
}
