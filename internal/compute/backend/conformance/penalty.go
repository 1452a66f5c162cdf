package conformance

import (
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

func init() {
	register(Case{Name: "penalty: slices, stacks and volumes", Run: func(c *Check) {
		c.penalty([3]int{1, 7, 53}, 1)
		c.penalty([3]int{1, 5, 6}, 16)
		c.penalty([3]int{4, 3, 19}, 2)
		c.penalty([3]int{3, 1, 1}, 1)
	}}, Case{Name: "penalty: a volume in several buffers", Split: true, Run: func(c *Check) {
		c.penalty([3]int{5, 37, 51}, 1)
	}})
}

func (c *Check) penalty(grid [3]int, width int) {
	be, ok := c.Backend.(backend.Penalised)
	if !ok {
		c.Failf("the backend has no penalty")
		return
	}
	p := backend.Penalty{Grid: grid, Across: 1.5, Delta: 0.25}
	nz, ny, nx := grid[0], grid[1], grid[2]
	values := c.Numbers(nz*ny*nx*width, 0, 1)
	want := make([]float64, len(values))
	for i, own := range values {
		z, y, x := i/width/nx/ny, i/width/nx%ny, i/width%nx
		pull := func(dz, dy, dx int, weight float64) {
			if min(z+dz, y+dy, x+dx) >= 0 && z+dz < nz && y+dy < ny && x+dx < nx {
				want[i] += weight * min(max(own-values[i+((dz*ny+dy)*nx+dx)*width], -p.Delta), p.Delta)
			}
		}
		for _, step := range []int{-1, 1} {
			pull(step, 0, 0, p.Across)
			pull(0, step, 0, 1)
			pull(0, 0, step, 1)
			pull(0, step, step, math.Sqrt(0.5))
			pull(0, step, -step, math.Sqrt(0.5))
		}
	}
	to := c.Vector(c.Numbers(len(values), 0, 1), width)
	be.PenaltyGradient(to, c.Vector(values, width), p)
	c.Near(fmt.Sprintf("the gradient on %v x %d", grid, width), c.Read(to), want, c.Tolerance())
}
