package conformance

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

func init() {
	sequential := func(name string, split bool, run func(*Check, backend.Sequential)) Case {
		return Case{Name: "sequential: " + name, Split: split, Run: func(c *Check) {
			if s, ok := c.Backend.(backend.Sequential); ok { // a backend over several devices is not
				run(c, s)
			}
		}}
	}
	register(
		sequential("sweeps over wide and narrow levels", false, func(c *Check, s backend.Sequential) {
			// The short rows are mostly apart, and each long one overlaps them all.
			m := c.RandomMatrix(37, 83, func(i int) int { return i%3 + 70*(i%18/17) })
			c.sweeps(s, m, 1)
			c.sweeps(s, m, 8)
			c.sweeps(s, c.RandomMatrix(1, 1, func(int) int { return 1 }), 1)
		}),
		sequential("sweeps over several buffers", true, func(c *Check, s backend.Sequential) {
			c.sweeps(s, c.stripes(17, 131), 1)
			c.sweeps(s, c.RandomMatrix(11, 601, func(int) int { return 397 }), 1)
		}),
		sequential("a level that is wide enough for a processor's cores", false, func(c *Check, s backend.Sequential) {
			if c.Backend.Info().Layout == "cpu" {
				c.sweeps(s, c.stripes(5, 6561), 1)
			}
		}),
		sequential("band solves", false, func(c *Check, s backend.Sequential) {
			c.band(s, 13, 3, 8)
			c.band(s, 5, 4, 1)
			c.band(s, 1, 0, 1)
		}),
	)
}

// stripes returns rows of the given length that share no column.
func (c *Check) stripes(rows, length int) *sparse.CSR {
	m := &sparse.CSR{Rows: rows, Cols: rows * length, Start: []int64{0}, Value: c.Numbers(rows*length, -1, 1)}
	for i := range rows {
		for k := range length {
			m.Index = append(m.Index, int32(k*rows+i))
		}
		m.Start = append(m.Start, int64(len(m.Index)))
	}
	return m
}

// sweeps checks both kinds of sweep, in a random order, against loops over the rows in turn.
func (c *Check) sweeps(s backend.Sequential, m *sparse.CSR, width int) {
	for k, v := range m.Value {
		m.Value[k] = math.Abs(v)
	}
	order := c.Random.Perm(m.Rows)
	sweeper, err := s.NewSweeper(m, order)
	if !c.OK(err) {
		return
	}
	defer sweeper.Close()
	start, mask := c.Numbers(m.Cols*width, 0.5, 1), c.Numbers(m.Cols*width, 0, 4)
	for j, v := range mask {
		mask[j] = min(math.Floor(v), 1)
	}
	lo, hi, weight := c.Numbers(m.Rows*width, 0.1, 0.5), c.Numbers(m.Rows*width, 0.5, 1), c.Numbers(m.Rows*width, 0.1, 0.5)
	for at := range weight {
		weight[at] = float64(float32(weight[at] / float64(1+m.Start[at/width+1]-m.Start[at/width])))
	}
	if m.Rows > 2 {
		lo[2*width], weight[width] = 0, 0 // a datum that clears its ray, and a ray that takes no part
	}
	inTurn := func(step func(x *float64, at, row int, a, dot float64)) []float64 {
		x := slices.Clone(start)
		for _, i := range order {
			index, value := m.AppendRow(i, nil, nil)
			for slice := range width {
				dot := 0.0
				for k, j := range index {
					dot += value[k] * x[int(j)*width+slice]
				}
				for k, j := range index {
					step(&x[int(j)*width+slice], int(j)*width+slice, i*width+slice, value[k], dot)
				}
			}
		}
		return x
	}
	lov, hiv, weightv := c.Vector(lo, width), c.Vector(hi, width), c.Vector(weight, width)
	for _, maskv := range []backend.Vector{nil, c.Vector(mask, width)} {
		x := c.Vector(start, width)
		sweeper.Add(x, lov, hiv, weightv, maskv)
		c.Near("an additive sweep", c.Read(x), inTurn(func(x *float64, at, row int, a, dot float64) {
			if maskv == nil || mask[at] != 0 {
				*x += weight[row] * (min(max(dot, lo[row]), hi[row]) - dot) * a
			}
		}), c.Tolerance())
	}
	x := c.Vector(start, width)
	sweeper.Multiply(x, lov, weightv)
	c.Near("a multiplicative sweep", c.Read(x), inTurn(func(x *float64, _, row int, a, dot float64) {
		if dot > 0 {
			*x *= math.Pow(lo[row]/dot, weight[row]*a)
		}
	}), c.Tolerance())
}

// band checks that a solve undoes a product with L D Lᵀ.
func (c *Check) band(s backend.Sequential, rows, band, width int) {
	f := backend.BandFactor{Width: band, Lower: c.Numbers(rows*band, -0.3, 0.3), Inverse: c.Numbers(rows, 0.5, 2)}
	solver, err := s.NewBand(f)
	if !c.OK(err) {
		return
	}
	defer solver.Close()
	lower := func(i, j int) float64 {
		if i == j {
			return 1
		} else if j > i || i-j > band {
			return 0
		}
		return f.Lower[i*band+i-1-j]
	}
	want, product := c.Numbers(rows*width, -1, 1), make([]float64, rows*width)
	for at := range product {
		for j := range rows {
			for k := range rows {
				product[at] += lower(at/width, k) / f.Inverse[k] * lower(j, k) * want[j*width+at%width]
			}
		}
	}
	v := c.Vector(product, width)
	solver.Solve(v)
	c.Near("a band solve", c.Read(v), want, c.Tolerance())
}
