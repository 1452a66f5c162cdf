// Package synthetic makes a particle experiment whose truth is known. Its images
// are drawn from the particles' positions, and owe nothing to the reconstruction's matrix.
package synthetic

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"sort"

	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
)

// Peak is the brightest pixel of the brightest particle. The faintest has half of it.
const Peak = 4000

// Experiment is Gaussian particles in a slow vortex, seen by pinhole cameras
// that stand evenly round the z axis. Four make a cross.
type Experiment struct {
	Grid       grid.Grid
	Cameras    int
	Degrees    float64 // between each camera and the z axis
	Pixels     float64 // to a voxel
	Density    float64 // particles per pixel
	Sigma      float64 // a particle's standard deviation, in voxels
	Noise      float64 // standard deviation, as a share of Peak
	Background float64 // the height of a smooth glow, as a share of Peak
	Seed       uint64
}

// Standard returns the usual test of tomographic PIV, on a grid of unit voxels centred on the origin.
func Standard(nx, ny, nz int, density float64) Experiment {
	g := grid.Grid{Spacing: 1, Size: [3]int{nx, ny, nz}}
	for axis, n := range g.Size {
		g.Min[axis] = -float64(n-1) / 2
	}
	return Experiment{Grid: g, Cameras: 4, Degrees: 30, Pixels: 1, Density: density, Sigma: 0.7}
}

// Count returns the number of particles in each frame.
func (e Experiment) Count() int {
	return int(math.Round(e.Density * e.Pixels * e.Pixels * float64(e.Grid.Size[0]) * float64(e.Grid.Size[1])))
}

// Particles returns a frame's particles, by ascending z. Each frame turns them
// about the z axis, the inner ones faster, and lifts them; what leaves the box enters on the other side.
func (e Experiment) Particles(frame int) []particles.Particle {
	random := rand.New(rand.NewPCG(e.Seed, 0))
	sigma := e.Sigma * e.Pixels
	list := make([]particles.Particle, e.Count())
	for i := range list {
		share := [3]float64{random.Float64(), random.Float64(), random.Float64()}
		for range frame {
			share = e.advect(share)
		}
		list[i] = particles.Particle{Frame: frame, Position: e.Grid.Within(share), Intensity: Peak * (1 + random.Float64()) / 2 * 2 * math.Pi * sigma * sigma}
	}
	slices.SortStableFunc(list, func(a, b particles.Particle) int { return cmp.Compare(a.Position[2], b.Position[2]) })
	return list
}

// advect moves a position, given as shares of the box, by one frame: a few voxels.
func (e Experiment) advect(share [3]float64) [3]float64 {
	x, y := share[0]-0.5, share[1]-0.5
	sin, cos := math.Sincos(40 / float64(e.Grid.Size[0]) * math.Pow(max(0, 1-4*(x*x+y*y)), 2))
	share = [3]float64{0.5 + x*cos - y*sin + 3/float64(e.Grid.Size[0]), 0.5 + x*sin + y*cos + 2/float64(e.Grid.Size[1]), share[2] + 1/float64(e.Grid.Size[2])}
	for axis, s := range share {
		share[axis] = s - math.Floor(s)
	}
	return share
}

// Camera returns a camera, and the size of an image that holds the whole volume.
func (e Experiment) Camera(c int) (m camera.Pinhole, width, height int) {
	sinAround, cosAround := math.Sincos(2 * math.Pi * float64(c) / float64(e.Cameras))
	sin, cos := math.Sincos(e.Degrees * math.Pi / 180)
	// The camera's axes are those of the world, tilted about (−sinAround, cosAround, 0).
	right := camera.Point{1 + (cos-1)*cosAround*cosAround, (cos - 1) * cosAround * sinAround, -sin * cosAround}
	up := camera.Point{(cos - 1) * cosAround * sinAround, 1 + (cos-1)*sinAround*sinAround, -sin * sinAround}
	back := camera.Point{sin * cosAround, sin * sinAround, cos}
	center := e.Grid.Center()
	distance := 10 * float64(slices.Max(e.Grid.Size[:])) * e.Grid.Spacing
	m[2][3] = 1
	for axis := range center {
		m[0][axis], m[1][axis], m[2][axis] = right[axis]*e.Pixels/e.Grid.Spacing, -up[axis]*e.Pixels/e.Grid.Spacing, -back[axis]/distance
		for i := range m {
			m[i][3] -= m[i][axis] * center[axis]
		}
	}
	var half [2]float64
	for corner := range 8 {
		u, v, _ := camera.Project(m, e.Grid.Within([3]float64{float64(corner & 1), float64(corner >> 1 & 1), float64(corner >> 2)}))
		half = [2]float64{max(half[0], math.Abs(u)), max(half[1], math.Abs(v))}
	}
	for i := range half {
		half[i] = math.Ceil(half[i] + 4*e.Sigma*e.Pixels)
		for k := range m[i] {
			m[i][k] += half[i] * m[2][k]
		}
	}
	return m, 2*int(half[0]) + 1, 2*int(half[1]) + 1
}

// Marks returns the calibration points of a plate of 7 x 7 dots at three depths.
func (e Experiment) Marks(c camera.Camera) []camera.Mark {
	var marks []camera.Mark
	for k := range 3 * 7 * 7 {
		p := e.Grid.Within([3]float64{float64(k%7) / 6, float64(k/7%7) / 6, float64(k/49) / 2})
		if e.Grid.Size[2] < 9 {
			p[2] = e.Grid.Center()[2] + float64(k/49-1)*4*e.Grid.Spacing
		}
		u, v, _ := camera.Project(c, p)
		marks = append(marks, camera.Mark{Column: u, Row: v, World: p})
	}
	return marks
}

// Image returns what camera c records of a frame's particles, in whole counts of 16 bits.
func (e Experiment) Image(c, frame int, list []particles.Particle) prepare.Image {
	view, width, height := e.Camera(c)
	m := Render(view, width, height, list, e.Sigma*e.Pixels)
	random := rand.New(rand.NewPCG(e.Seed, uint64(1+frame*e.Cameras+c)))
	for i, v := range m.Pixels {
		x, y := float64(i%width)/float64(width)-0.3, float64(i/width)/float64(height)-0.6
		level := e.Background*math.Exp(-3*(x*x+y*y)) + e.Noise*(4+random.NormFloat64()) // the offset keeps noise from being clipped
		m.Pixels[i] = float32(min(math.MaxUint16, max(0, math.Round(float64(v)+Peak*level))))
	}
	return m
}

// Render draws each particle as a Gaussian spot of the given standard deviation, in pixels.
func Render(c camera.Camera, width, height int, list []particles.Particle, sigma float64) prepare.Image {
	m := prepare.NewImage(width, height)
	for _, p := range list {
		u, v, _ := camera.Project(c, p.Position)
		addSpot(m, u, v, sigma, p.Intensity)
	}
	return m
}

// Slice fills to with slice z of the true volume. The list is from Particles.
func (e Experiment) Slice(list []particles.Particle, z int, to []float32) {
	clear(to)
	depth, reach := e.Grid.World(0, 0, float64(z))[2], 5*e.Sigma*e.Grid.Spacing
	first := sort.Search(len(list), func(i int) bool { return list[i].Position[2] >= depth-reach })
	for _, p := range list[first:] {
		if p.Position[2] > depth+reach {
			break
		}
		x, y, slice := e.Grid.Index(p.Position)
		addSpot(prepare.Image{Width: e.Grid.Size[0], Height: e.Grid.Size[1], Pixels: to}, x, y, e.Sigma, p.Intensity*normal(slice-float64(z), e.Sigma))
	}
}

// addSpot adds a Gaussian whose integral is light, sampled at the pixel centres.
func addSpot(m prepare.Image, column, row, sigma, light float64) {
	span := func(center float64, n int) (from, to int) {
		return max(0, int(math.Ceil(center-5*sigma))), min(n, int(math.Floor(center+5*sigma))+1)
	}
	x0, x1 := span(column, m.Width)
	y0, y1 := span(row, m.Height)
	across := make([]float64, 0, 16)
	for x := x0; x < x1; x++ {
		across = append(across, normal(float64(x)-column, sigma))
	}
	for y := y0; y < y1; y++ {
		height := light * normal(float64(y)-row, sigma)
		for k, w := range across {
			m.Pixels[y*m.Width+x0+k] += float32(height * w)
		}
	}
}

func normal(d, sigma float64) float64 {
	return math.Exp(-d*d/(2*sigma*sigma)) / (sigma * math.Sqrt(2*math.Pi))
}
