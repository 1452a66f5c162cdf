package synthetic

import (
	"cmp"
	"iter"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/velocity"
)

// flow gives how far a particle moves in a frame from a place. Both are in voxels, from the middle of a box of the given size.
type flow struct {
	name string
	move func(p, size camera.Point) camera.Point
}

var flows = []flow{{"vortex", vortex}, {"ring", ring}, {"uniform", func(_, _ camera.Point) camera.Point { return drift }}}

var drift = camera.Point{3, 2, 1}

// Flows returns the names of the flows, the default first.
func Flows() (names []string) {
	for _, f := range flows {
		names = append(names, f.name)
	}
	return names
}

// vortex turns the particles about the z axis, the inner ones faster, while they all drift.
func vortex(p, size camera.Point) camera.Point {
	x, y := p[0]/size[0], p[1]/size[1]
	sin, cos := math.Sincos(40 / size[0] * math.Pow(max(0, 1-4*(x*x+y*y)), 2))
	return camera.Step(drift, camera.Point{(x*cos - y*sin - x) * size[0], (x*sin + y*cos - y) * size[1]}, 1)
}

// ring is a vortex ring in still fluid, which moves 3 voxels up the y axis through its middle.
func ring(p, size camera.Point) camera.Point {
	at := func(p camera.Point) camera.Point {
		p = camera.Step(camera.Point{}, p, 6/min(size[0], size[1]))
		x, y, z := p[0], p[1], p[2]
		return camera.Step(camera.Point{}, camera.Point{x * y, 2 - x*x - z*z, z * y}, 1.5*math.Exp(-camera.Dot(p, p)/2))
	}
	return at(camera.Step(p, at(p), 0.5))
}

// motion returns the flow in the world.
func (e Experiment) motion() func(camera.Point) camera.Point {
	move, g := flows[slices.Index(Flows(), e.Flow)].move, e.Grid
	center, size := g.Center(), camera.Point{float64(g.Size[0]), float64(g.Size[1]), float64(g.Size[2])}
	return func(p camera.Point) camera.Point {
		return camera.Step(camera.Point{}, move(camera.Step(camera.Point{}, camera.Step(p, center, -1), 1/g.Spacing), size), g.Spacing)
	}
}

// Frames yields each frame's particles, by ascending z. What leaves the box enters on the other side.
func (e Experiment) Frames(count int) iter.Seq2[int, []particles.Particle] {
	return func(yield func(int, []particles.Particle) bool) {
		random, sigma := rand.New(rand.NewPCG(e.Seed, 0)), e.Sigma*e.Pixels
		list := make([]particles.Particle, e.Count())
		for i := range list {
			list[i].Position = e.Grid.Within([3]float64{random.Float64(), random.Float64(), random.Float64()})
			list[i].Intensity = Peak * (1 + random.Float64()) / 2 * 2 * math.Pi * sigma * sigma
		}
		for frame := range count {
			if frame > 0 {
				list = e.advected(list)
			}
			slices.SortStableFunc(list, func(a, b particles.Particle) int { return cmp.Compare(a.Position[2], b.Position[2]) })
			if !yield(frame, list) {
				return
			}
		}
	}
}

// Series returns all that Frames yields.
func (e Experiment) Series(count int) (lists [][]particles.Particle) {
	for _, list := range e.Frames(count) {
		lists = append(lists, list)
	}
	return lists
}

func (e Experiment) advected(list []particles.Particle) []particles.Particle {
	list, move, lo, hi := slices.Clone(list), e.motion(), e.Grid.Min, e.Grid.Max()
	for i := range list {
		p := &list[i]
		p.Frame++
		for axis, step := range move(p.Position) {
			if extent := hi[axis] - lo[axis]; extent > 0 {
				p.Position[axis] += step - extent*math.Floor((p.Position[axis]+step-lo[axis])/extent)
			}
		}
	}
	return list
}

// Velocities returns, on a lattice over the box, the move in a frame of the particle whose path has its middle there.
func (e Experiment) Velocities() *velocity.Field {
	const stepsAcross = 64 // so that interpolating it errs by under 0.01 voxel
	f, move := &velocity.Field{}, e.motion()
	step := max(1, float64(slices.Max(e.Grid.Size[:]))/stepsAcross)
	for axis, n := range e.Grid.Size {
		steps := math.Ceil(float64(n-1) / step)
		f.Size[axis], f.Origin[axis], f.Step[axis] = int(steps)+1, e.Grid.Min[axis], max(1, float64(n-1))/max(1, steps)*e.Grid.Spacing
	}
	for node := range f.Nodes() {
		middle := f.Place(node)
		d := move(middle)
		for range 50 {
			change := camera.Step(move(camera.Step(middle, d, -0.5)), d, -1)
			d = camera.Step(d, change, 0.8)
			if camera.Norm(change) < 1e-4*e.Grid.Spacing {
				break
			}
		}
		f.Vectors, f.Valid = append(f.Vectors, [3]float32{float32(d[0]), float32(d[1]), float32(d[2])}), append(f.Valid, true)
	}
	return f
}
