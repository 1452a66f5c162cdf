package calibrate

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
	"gonum.org/v1/gonum/floats"
)

// Rays are those of a sinogram, with lengths in columns.
type Rays struct {
	Angles []float64 // in radians
	Center float64
	Focal  float64 // the distance from source to detector, or 0 for a parallel beam
}

// fit reconstructs a coarse slice, only to see what it leaves unexplained.
//
// The data are each view's slopes, smoothed by a Gaussian one bin wide. Slopes make edges count, which a wrong
// geometry moves, and hide a drifting beam. The slice is a lattice of points one bin apart, whose shadows are
// smoothed alike. That model is nearly exact, so that it hides no small misfit behind an error of its own.
type fit struct {
	Rays
	bin      float64 // columns in a bin
	first    int     // the first bin, counted from the axis
	bins     int
	x, y     []float32 // the points, in bins
	sin, cos []float32
	masses   []float64
	cutOff   bool      // the object is wider than the field of view
	fine     []float32 // each view's shadow, before it is smoothed
}

const (
	narrowestBin = 1.5 // columns: narrower ones would show the detector's own sampling
	gaussReach   = 3.5 // bins
	finer        = 4   // samples of a shadow in a bin
	kernelHalf   = int(gaussReach * finer)
	widerGrid    = 1.5 // times the field of view, for an object that is cut off
)

// cutSides reports whether the object's shadow reaches the first and the last column.
func cutSides(s correct.Sinogram) (left, right bool) {
	for _, shadow := range FindShadows(s) {
		left, right = left || shadow.First == 0, right || shadow.Last == s.Columns-1
	}
	return left, right
}

// newFit lays about the given number of bins across the field of view. The views may be shifted by up to slack columns.
func newFit(s correct.Sinogram, rays Rays, across int, slack float64) *fit {
	before, after := rays.Center, float64(s.Columns-1)-rays.Center
	f := &fit{Rays: rays, bin: max(narrowestBin, 2*max(before, after)/float64(across))}
	left, right := cutSides(s)
	// Beyond a side that the object does not reach, the slopes are known to be 0.
	usable := func(columns float64, cut bool) int {
		if cut {
			return int(math.Floor((columns-slack)/f.bin - gaussReach + 0.5))
		}
		return int(math.Floor(columns / f.bin))
	}
	f.first = -usable(before, left)
	f.bins = max(0, usable(after, right)-f.first+1)

	radius, focal := max(before, after)/f.bin, rays.Focal/f.bin
	if focal > 0 {
		radius = focal * math.Sin(math.Atan(radius/focal))
	}
	const offset = 1.5 // one side is this much longer in a half acquisition, whose short side always cuts the object
	f.cutOff = left && offset*before > after || right && offset*after > before
	if f.cutOff {
		radius *= widerGrid
	}
	radius += 1 + slack/f.bin
	if focal > 0 {
		radius = min(radius, 0.8*focal)
	}
	for y := -math.Floor(radius); y <= radius; y++ {
		for x := -math.Floor(radius); x <= radius; x++ {
			if x*x+y*y <= radius*radius {
				f.x, f.y = append(f.x, float32(x)), append(f.y, float32(y))
			}
		}
	}
	for _, angle := range rays.Angles {
		sin, cos := math.Sincos(angle)
		f.sin, f.cos = append(f.sin, float32(sin)), append(f.cos, float32(cos))
	}
	f.masses, f.fine = make([]float64, len(f.x)), make([]float32, len(rays.Angles)*f.samples())
	return f
}

// samples returns the length of a view's fine shadow.
func (f *fit) samples() int { return finer*f.bins + 2*kernelHalf + 2 }

// gauss holds exp(−t²/2), for t in steps of 1/gaussSteps.
const gaussSteps = 512

var gauss = func() (table [gaussReach*gaussSteps + 2]float64) {
	for i := range table {
		t := float64(i) / gaussSteps
		table[i] = math.Exp(-t * t / 2)
	}
	return table
}()

// slopeKernel is that Gaussian's slope, at a fine shadow's samples.
var slopeKernel = func() (kernel [2*kernelHalf + 1]float32) {
	for i := range kernel {
		t := float64(i-kernelHalf) / finer
		kernel[i] = float32(t * math.Exp(-t*t/2))
	}
	return kernel
}()

// slopes sets dst to the data of one view, whose axis lies shift columns from the centre.
func (f *fit) slopes(dst, view []float64, shift float64) {
	center := f.Center + shift
	steps := make([]float64, len(view)-1)
	last := 0.0
	for u, b := range view {
		if f.Focal > 0 { // an oblique ray crosses the lattice at closer steps
			tan := (float64(u) - center) / f.Focal
			b /= math.Sqrt(1 + tan*tan)
		}
		if u > 0 {
			steps[u-1] = b - last
		}
		last = b
	}
	for j := range dst {
		at, sum := center+float64(f.first+j)*f.bin-0.5, 0.0
		from, to := max(0, int(math.Ceil(at-gaussReach*f.bin))), min(len(steps)-1, int(math.Floor(at+gaussReach*f.bin)))
		for u, scale := from, gaussSteps/f.bin; u <= to; u++ {
			sum += steps[u] * gauss[int(math.Abs(float64(u)-at)*scale+0.5)]
		}
		dst[j] = sum
	}
}

// shadowOf returns where a point's shadow falls in a view's fine samples, and its magnification.
func shadowOf(x, y, sin, cos, inverseFocal, origin float32) (at, magnification float32) {
	magnification = 1 / (1 + (y*cos-x*sin)*inverseFocal)
	return origin + finer*magnification*(x*cos+y*sin), magnification
}

func (f *fit) placing() (inverseFocal, origin, end float32) {
	if f.Focal > 0 {
		inverseFocal = float32(f.bin / f.Focal)
	}
	return inverseFocal, float32(kernelHalf - finer*f.first), float32(f.samples() - 1)
}

// forward sets dst to the data that some masses would give.
func (f *fit) forward(dst correct.Sinogram, masses []float64) {
	inverseFocal, origin, end := f.placing()
	parallel.Ranges(dst.Views, 16, func(_, from, to int) {
		for v := from; v < to; v++ {
			fine, sin, cos, ys := f.fine[v*f.samples():][:f.samples()], f.sin[v], f.cos[v], f.y[:len(f.x)]
			clear(fine)
			for k, x := range f.x {
				at, gain := shadowOf(x, ys[k], sin, cos, inverseFocal, origin)
				if at >= 0 && at < end {
					i, mass := int(at), gain*float32(masses[k])
					share := (at - float32(i)) * mass
					fine[i] += mass - share
					fine[i+1] += share
				}
			}
			for j := range f.bins {
				var sum float32
				for i, value := range fine[finer*j:][:len(slopeKernel)] {
					sum += slopeKernel[i] * value
				}
				dst.View(v)[j] = float64(sum)
			}
		}
	})
}

// back is the adjoint of forward.
func (f *fit) back(masses []float64, data correct.Sinogram) {
	clear(f.fine)
	for v := range data.Views {
		for j, value := range data.View(v) {
			fine := f.fine[v*f.samples()+finer*j:][:len(slopeKernel)]
			for i := range fine {
				fine[i] += slopeKernel[i] * float32(value)
			}
		}
	}
	inverseFocal, origin, end := f.placing()
	parallel.Ranges(len(masses), 512, func(_, from, to int) {
		sums, xs, ys := masses[from:to], f.x[from:to], f.y[from:to]
		clear(sums)
		for v := range data.Views {
			fine, sin, cos := f.fine[v*f.samples():][:f.samples()], f.sin[v], f.cos[v]
			for k, x := range xs {
				at, gain := shadowOf(x, ys[k], sin, cos, inverseFocal, origin)
				if at >= 0 && at < end {
					i := int(at)
					sums[k] += float64(gain * (fine[i] + (at-float32(i))*(fine[i+1]-fine[i])))
				}
			}
		}
	})
}

// solve improves the masses by conjugate gradients, and returns what they leave of the data.
// excuse is an orthogonal projection, which takes out of a misfit what is not to count.
func (f *fit) solve(data correct.Sinogram, iterations int, excuse func(correct.Sinogram)) correct.Sinogram {
	residual, image := data.Clone(), correct.NewSinogram(data.Views, data.Columns)
	if floats.Norm(f.masses, 1) > 0 {
		f.forward(image, f.masses)
		floats.Sub(residual.Data, image.Data)
	}
	counted := residual.Clone()
	excuse(counted)
	gradient, direction, last := make([]float64, len(f.masses)), make([]float64, len(f.masses)), math.Inf(1)
	for range iterations {
		f.back(gradient, counted)
		size := floats.Dot(gradient, gradient)
		floats.AddScaledTo(direction, gradient, size/last, direction)
		f.forward(image, direction)
		whole := image.Clone()
		excuse(image)
		curvature := floats.Dot(image.Data, image.Data)
		if !(size > 0 && curvature > 0) {
			break
		}
		floats.AddScaled(f.masses, size/curvature, direction)
		floats.AddScaled(counted.Data, -size/curvature, image.Data)
		floats.AddScaled(residual.Data, -size/curvature, whole.Data)
		last = size
	}
	return residual
}

// excuseStripes takes out what a bin has in every view.
func excuseStripes(s correct.Sinogram) {
	stripes := s.Profile()
	for v := range s.Views {
		floats.Sub(s.View(v), stripes)
	}
}

// data returns the slopes of every view, each with its axis moved by its shift, if there are any, and by more.
func (f *fit) data(s correct.Sinogram, shifts []float64, more float64) correct.Sinogram {
	data := correct.NewSinogram(s.Views, f.bins)
	for v := range s.Views {
		shift := more
		if shifts != nil {
			shift += shifts[v]
		}
		f.slopes(data.View(v), s.View(v), shift)
	}
	return data
}

// unitScale returns a copy of s whose greatest magnitude is 1, so that single precision can hold the fit.
func unitScale(s correct.Sinogram) correct.Sinogram {
	s = s.Clone()
	if top := floats.Norm(s.Data, math.Inf(1)); top > 0 {
		for i := range s.Data {
			s.Data[i] /= top
		}
	}
	return s
}

func rms(x []float64) float64 { return floats.Norm(x, 2) / math.Sqrt(float64(max(1, len(x)))) }

// thin returns at most the given number of views, spread through the scan, and their rays.
func thin(s correct.Sinogram, rays Rays, most int) (correct.Sinogram, Rays) {
	if s.Views <= most {
		return s, rays
	}
	few, angles := correct.NewSinogram(most, s.Columns), make([]float64, most)
	for i := range most {
		v := i * (s.Views - 1) / (most - 1)
		copy(few.View(i), s.View(v))
		angles[i] = rays.Angles[v]
	}
	rays.Angles = angles
	return few, rays
}
