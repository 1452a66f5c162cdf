package phantom

import (
	"math"
	"math/rand/v2"

	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// head holds the ellipses of Shepp and Logan (1974), within the unit circle.
// Their heights are those of the usual 3D version, but all are centred on z = 0,
// so that a volume's middle slice is the 2D phantom.
var head = Phantom{
	{Axes: vector{0.69, 0.92, 0.81}},
	{Axes: vector{0.6624, 0.874, 0.78}, Center: vector{0, -0.0184}},
	{Axes: vector{0.11, 0.31, 0.22}, Center: vector{0.22, 0}, Degrees: -18},
	{Axes: vector{0.16, 0.41, 0.28}, Center: vector{-0.22, 0}, Degrees: 18},
	{Axes: vector{0.21, 0.25, 0.41}, Center: vector{0, 0.35}},
	{Axes: vector{0.046, 0.046, 0.05}, Center: vector{0, 0.1}},
	{Axes: vector{0.046, 0.046, 0.05}, Center: vector{0, -0.1}},
	{Axes: vector{0.046, 0.023, 0.05}, Center: vector{-0.08, -0.605}},
	{Axes: vector{0.023, 0.023, 0.02}, Center: vector{0, -0.605}},
	{Axes: vector{0.023, 0.046, 0.02}, Center: vector{0.06, -0.605}},
}

// headWith returns the head with the densities that the skull, the brain, the
// two ventricles and the tumours add.
func headWith(g Grid, skull, brain, ventricle, tumour float64) Phantom {
	p := head.fitted(g)
	for i := range p {
		p[i].Density = tumour
	}
	p[0].Density, p[1].Density, p[2].Density, p[3].Density = skull, brain, ventricle, ventricle
	return p
}

// SheppLogan returns the head phantom, filling the grid, with Toft's densities: from 0 to 1.
func SheppLogan(g Grid) Phantom { return headWith(g, 1, -0.8, -0.2, 0.1) }

// LowContrast returns the same head with densities from 0.4 to 0.5.
func LowContrast(g Grid) Phantom { return headWith(g, 0.5, -0.05, -0.05, 0.025) }

// Asymmetric returns a phantom that any flip or exchange of axes changes. In a
// body of density 0.25 lie a letter F of density 1, upright as an image is shown,
// and a ball of 0.75 to its lower right. In a volume the ball is in the later
// slices, and a ball of 0.5 is to the left in the earlier ones.
func Asymmetric(g Grid) Phantom {
	p := Phantom{
		{Density: 0.25, Axes: vector{0.8, 0.9, 0.9}},
		{Density: 0.75, Axes: vector{0.08, 0.55, 0.5}, Center: vector{-0.25, 0}},
		{Density: 0.75, Axes: vector{0.3, 0.08, 0.35}, Center: vector{0.11, 0.45}},
		{Density: 0.75, Axes: vector{0.2, 0.07, 0.35}, Center: vector{0.04, 0.05}},
		{Density: 0.5, Axes: vector{0.16, 0.16, 0.25}, Center: vector{0.32, -0.4, 0.35}},
	}
	if g.NZ > 1 {
		p = append(p, Ellipsoid{Density: 0.25, Axes: vector{0.11, 0.11, 0.2}, Center: vector{-0.5, -0.1, -0.35}})
	}
	return p.fitted(g)
}

// radius returns that of the circle inscribed in a slice.
func (g Grid) radius() float64 { return min(float64(g.NX)*g.DX, float64(g.NY)*g.DY) / 2 }

// fitted returns a phantom of the unit ball scaled to the grid's inscribed circle
// and to its height, about its middle. On an image the ellipsoids become ellipses.
func (p Phantom) fitted(g Grid) Phantom {
	scale := vector{g.radius(), g.radius(), float64(g.NZ) * g.DZ / 2}
	out := make(Phantom, len(p))
	for i, e := range p {
		for k, s := range scale {
			e.Center[k] = g.Middle[k] + e.Center[k]*s
			e.Axes[k] *= s
		}
		if g.NZ == 1 {
			e.Center[2], e.Axes[2] = g.Middle[2], math.Inf(1)
		}
		out[i] = e
	}
	return out
}

// Particles returns count balls (discs on an image) of density 1 and the given
// radius, at random within the grid's inscribed cylinder. No two overlap.
func Particles(g Grid, count int, radius float64, seed uint64) (Phantom, error) {
	const tries = 1000
	reach, height := g.radius()-radius, max(0, float64(g.NZ)*g.DZ/2-radius)
	axes := vector{radius, radius, radius}
	if g.NZ == 1 {
		height, axes[2] = 0, math.Inf(1)
	}
	random := rand.New(rand.NewPCG(seed, particleStream))
	placed := crowd{2 * radius, map[[3]int][]vector{}}
	var p Phantom
	for failures := 0; len(p) < count; failures++ {
		if failures == tries || reach < 0 {
			return nil, usage.Errorf("only %d of %d particles of radius %g fit in the volume; ask for fewer or smaller ones",
				len(p), count, radius)
		}
		distance := reach * math.Sqrt(random.Float64())
		sin, cos := math.Sincos(2 * math.Pi * random.Float64())
		center := vector{g.Middle[0] + distance*cos, g.Middle[1] + distance*sin, g.Middle[2] + height*(2*random.Float64()-1)}
		if placed.admit(center) {
			p, failures = append(p, Ellipsoid{Density: 1, Center: center, Axes: axes}), 0
		}
	}
	return p, nil
}

// crowd holds points that keep a distance from each other, in cells of that size.
type crowd struct {
	distance float64
	cells    map[[3]int][]vector
}

// admit adds p, unless it is too near a point.
func (c crowd) admit(p vector) bool {
	var cell [3]int
	for k := range cell {
		cell[k] = int(math.Floor(p[k] / c.distance))
	}
	for n := range 27 {
		for _, q := range c.cells[[3]int{cell[0] + n%3 - 1, cell[1] + n/3%3 - 1, cell[2] + n/9 - 1}] {
			if d := minus(p, q); dot(d, d) < c.distance*c.distance {
				return false
			}
		}
	}
	c.cells[cell] = append(c.cells[cell], p)
	return true
}

// Scaled returns the phantom with every density multiplied by factor.
func (p Phantom) Scaled(factor float64) Phantom {
	out := append(Phantom(nil), p...)
	for i := range out {
		out[i].Density *= factor
	}
	return out
}
