// Package synthetic makes a particle experiment whose truth is known. Its images
// are drawn from the particles' positions, and owe nothing to the reconstruction's matrix.
package synthetic

import (
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
)

// Peak is the brightest pixel of the brightest particle. The faintest has half of it.
const Peak = 4000

// Experiment is Gaussian particles in a steady flow, seen by pinhole cameras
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
	Flow       string  // one of Flows
	// CameraError is how far each camera's images are shifted from its calibration, in pixels and
	// in a direction of its own. Vibration is the standard deviation of a further shift in each frame, along each axis.
	CameraError, Vibration float64
	Seed                   uint64
}

// Standard returns the usual test of tomographic PIV, on a grid of unit voxels centred on the origin.
func Standard(nx, ny, nz int, density float64) Experiment {
	g := grid.Grid{Spacing: 1, Size: [3]int{nx, ny, nz}}
	for axis, n := range g.Size {
		g.Min[axis] = -float64(n-1) / 2
	}
	return Experiment{Grid: g, Cameras: 4, Degrees: 30, Pixels: 1, Density: density, Sigma: 0.7, Flow: Flows()[0]}
}

// Check reports what is out of range, by the names of the flags.
func (e Experiment) Check(frames int) error {
	for _, limit := range []struct {
		name          string
		value, lo, hi float64
	}{
		{"density", e.Density, 0, 1}, {"sigma", e.Sigma, 0.3, 10}, {"noise", e.Noise, 0, 1}, {"background", e.Background, 0, 10},
		{"cameras", float64(e.Cameras), 2, 64}, {"angle", e.Degrees, 1, 80}, {"pixels", e.Pixels, 0.1, 8},
		{"frames", float64(frames), 1, 10000}, {"camera-error", e.CameraError, 0, 100}, {"vibration", e.Vibration, 0, 100},
	} {
		if !(limit.value >= limit.lo && limit.value <= limit.hi) {
			return usage.Errorf("--%s is %g; it must be from %g to %g", limit.name, limit.value, limit.lo, limit.hi)
		}
	}
	size := e.Grid.Size
	if min(size[0], size[1]) < 8 || size[2] < 1 || float64(slices.Max(size[:]))*max(1, e.Pixels) > 8192 {
		return usage.Errorf("--size %d,%d,%d: give NZ,NY,NX, with NY and NX at least 8, and no more than 8192 voxels or pixels on a side",
			size[2], size[1], size[0])
	}
	if !slices.Contains(Flows(), e.Flow) {
		return usage.Errorf("unknown --flow %q; the flows are %s", e.Flow, strings.Join(Flows(), ", "))
	}
	return nil
}

// Count returns the number of particles in each frame.
func (e Experiment) Count() int {
	return int(math.Round(e.Density * e.Pixels * e.Pixels * float64(e.Grid.Size[0]) * float64(e.Grid.Size[1])))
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
	m := Render(e.disturbed(view, c, frame), width, height, list, e.Sigma*e.Pixels)
	random := rand.New(rand.NewPCG(e.Seed, uint64(1+frame*e.Cameras+c)))
	for i, v := range m.Pixels {
		x, y := float64(i%width)/float64(width)-0.3, float64(i/width)/float64(height)-0.6
		level := e.Background*math.Exp(-3*(x*x+y*y)) + e.Noise*(4+random.NormFloat64()) // the offset keeps noise from being clipped
		m.Pixels[i] = float32(min(math.MaxUint16, max(0, math.Round(float64(v)+Peak*level))))
	}
	return m
}

// disturbed returns camera c as it really is in a frame.
func (e Experiment) disturbed(calibrated camera.Camera, c, frame int) camera.Camera {
	const steady, shaking = 1 << 62, 1 << 63 // apart from the streams of the noise
	sin, cos := math.Sincos(2 * math.Pi * rand.New(rand.NewPCG(e.Seed, steady+uint64(c))).Float64())
	random := rand.New(rand.NewPCG(e.Seed, shaking+uint64(frame*e.Cameras+c)))
	return camera.Shifted(calibrated, e.CameraError*cos+e.Vibration*random.NormFloat64(),
		e.CameraError*sin+e.Vibration*random.NormFloat64())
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

// Slice fills to with slice z of the true volume. The list is one of Frames.
func (e Experiment) Slice(list []particles.Particle, z int, to []float32) {
	clear(to)
	depth, reach := e.Grid.World(0, 0, float64(z))[2], 5*e.Sigma*e.Grid.Spacing
	first := sort.Search(len(list), func(i int) bool { return list[i].Position[2] >= depth-reach })
	for _, p := range list[first:] {
		if p.Position[2] > depth+reach {
			break
		}
		x, y, slice := e.Grid.Index(p.Position)
		addSpot(prepare.Image{Width: e.Grid.Size[0], Height: e.Grid.Size[1], Pixels: to}, x, y, e.Sigma,
			p.Intensity*normal(slice-float64(z), e.Sigma))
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
