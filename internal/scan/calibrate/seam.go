package calibrate

import (
	"math"
	"math/cmplx"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
)

// bySeam finds the axis of a half turn: roughly from the views at its two
// ends, which nearly mirror each other, and then from all of them.
func (t *turn) bySeam() Center {
	half := t.halfTurn()
	c, reach := matchEnds(half, 1)
	for _, coarseness := range []int{3, 6} {
		if c.Confidence < goodConfidence {
			if again, further := matchEnds(half, coarseness); again.Confidence > c.Confidence {
				c, reach = again, further
			}
		}
	}
	first, last := t.columns, -1
	for _, shadow := range FindShadows(half) {
		first, last = min(first, shadow.First), max(last, shadow.Last)
	}
	cutOff := first == 0 || last == t.columns-1 || last < first
	for range 4 {
		// Matter outside the field of view moves faster across the detector.
		radius := 1.1*max(c.Column-float64(first), float64(last)-c.Column) + 2
		if cutOff {
			radius = float64(t.columns)
		}
		shift, uncertainty := newSeam(half, c.Column, radius).best(reach)
		c.Column, c.Uncertainty = c.Column+shift, uncertainty
		if math.Abs(shift) < 0.1 || c.Column < 0 || c.Column > float64(t.columns-1) {
			break
		}
	}
	if min(c.Column, float64(t.columns-1)-c.Column) < max(8, float64(t.columns)/10) {
		c.Doubt = "too few columns have a mirror image about it"
	}
	if cutOff { // what lies outside errs in one direction, which the scatter does not show
		c.Uncertainty *= 2
	}
	return c
}

// halfTurn resamples the views evenly over 180 degrees, less one step.
func (t *turn) halfTurn() correct.Sinogram {
	views := int(math.Pi/max(t.step, math.Pi-t.span()) + 0.05)
	if views = max(views, 2); views > 256 {
		for !isSmooth(views) {
			views--
		}
	}
	half := correct.NewSinogram(views, t.columns)
	for v := range views {
		angle := t.span()/2 + (float64(v)-float64(views-1)/2)*math.Pi/float64(views)
		a, b, share, _ := t.between(min(max(angle, 0), t.span()))
		floats.AddScaled(floats.ScaleTo(half.View(v), 1-share, t.views[a]), share, t.views[b])
	}
	return half
}

// isSmooth reports whether n has no prime factor above 5, which makes its FFT fast.
func isSmooth(n int) bool {
	for _, p := range []int{2, 3, 5} {
		for n%p == 0 {
			n /= p
		}
	}
	return n == 1
}

// matchEnds returns the column about which the first and last views mirror each
// other best, and how far the turn between them may have moved it. A coarser look
// averages more noise away.
func matchEnds(half correct.Sinogram, coarseness int) (c Center, reach float64) {
	run := max(1, coarseness*half.Views/90)
	n := half.Columns
	travel := float64(n) / 2 * math.Pi * float64(run) / float64(half.Views)
	sigma := max(1, travel/2)
	first := edges(half.Part(0, run).Profile(), 1, sigma)
	last := edges(half.Part(half.Views-run, half.Views).Profile(), 1, sigma)
	matches := make([]match, 2*n-1)
	for twice := range matches {
		for u := max(0, twice-n+1); u <= min(n-1, twice); u++ {
			matches[twice].add(first[u], last[twice-u])
		}
	}
	best, confidence := bestMatch(matches, 0.1)
	return Center{Column: float64(best) / 2, Confidence: confidence}, travel + 2
}

// seam measures how smoothly a half turn joins its mirror image. Matter within
// a radius R has, at k radians per column, no angular harmonic above k R. The
// energy above that comes from the seam alone, which is the idea of Vo's
// method. Moving the axis by d only turns the mirror image's phases, so
// that energy is a constant plus 2 Re Σ cross[j] exp(2 i k d), for k = j step.
type seam struct {
	cross []complex128
	step  float64
}

// newSeam looks at the columns that have a mirror image about center.
func newSeam(half correct.Sinogram, center, radius float64) seam {
	width := min(center, float64(half.Columns-1)-center)
	from, to := int(math.Ceil(center-width)), int(center+width)
	length := to - from + 8
	for !isSmooth(length) {
		length++
	}
	step := 2 * math.Pi / float64(length)
	count := min(length/4, int(float64(half.Views)/(radius*step))) + 1

	window := make([]float64, to-from+1)
	for i := range window {
		inside := min(1, (width-math.Abs(float64(from+i)-center))/max(2, width/8))
		window[i] = (1 - math.Cos(math.Pi*inside)) / 2
	}
	spectra := make([]complex128, count*half.Views)
	parallel.Ranges(half.Views, 128, func(_, first, end int) {
		fft, line := fourier.NewFFT(length), make([]float64, length)
		var spectrum []complex128
		for v := first; v < end; v++ {
			floats.MulTo(line[:len(window)], window, slope(half.View(v))[from:to+1])
			spectrum = fft.Coefficients(spectrum, line)
			for j := range count {
				spectra[j*half.Views+v] = spectrum[j]
			}
		}
	})

	s := seam{make([]complex128, count), step}
	parallel.Ranges(count, 32, func(_, first, end int) {
		n := 2 * half.Views
		fft, line, harmonics := fourier.NewCmplxFFT(n), make([]complex128, n), make([]complex128, n)
		for j := first; j < end; j++ {
			k := float64(j) * step
			copy(line, spectra[j*half.Views:(j+1)*half.Views])
			fft.Coefficients(harmonics, line)
			// A slope changes sign in the mirror, and the phases count from the axis.
			s.cross[j] = -beyond(harmonics, k*radius+2) * cmplx.Rect(1, 2*k*(center-float64(from)))
		}
	})
	return s
}

// beyond returns Σ (−1)^m h[m] h[−m] over the harmonics above limit, with a soft edge.
func beyond(h []complex128, limit float64) (sum complex128) {
	n := len(h)
	for m := int(limit) + 1; m <= n/2; m++ {
		weight := min(1, (float64(m)-limit)/(0.5*limit+4)) * float64(1-m%2*2)
		if m < n/2 {
			weight *= 2
		}
		sum += complex(weight, 0) * h[m] * h[n-m]
	}
	return sum
}

// at returns the energy's varying part for an axis moved by shift, its second
// derivative, and the sum of the squares of its first derivative's terms.
func (s seam) at(shift float64) (energy, bend, scatter float64) {
	turn, phase := cmplx.Rect(1, 2*s.step*shift), complex(1, 0)
	for j, x := range s.cross {
		term, k := x*phase, 2*s.step*float64(j)
		energy, bend, scatter = energy+real(term), bend-k*k*real(term), scatter+k*k*imag(term)*imag(term)
		phase *= turn
	}
	return energy, bend, scatter
}

// best returns the smoothest shift. Noise swamps the high frequencies first, and a
// drifting beam the low ones, so it gives up the high ones only where that clearly helps.
func (s seam) best(reach float64) (shift, uncertainty float64) {
	shift, uncertainty = s.smoothest(reach)
	shifts, errors, chosen := []float64{shift}, []float64{uncertainty}, 0
	for cutoff := float64(len(s.cross)) / 2; cutoff >= 8; cutoff /= 1.5 {
		low := seam{make([]complex128, min(len(s.cross), int(2.5*cutoff))), s.step}
		for j := range low.cross {
			low.cross[j] = s.cross[j] * complex(math.Exp(-float64(j*j)/(cutoff*cutoff)), 0)
		}
		d, u := low.smoothest(reach)
		u *= 1 + 6/cutoff // few frequencies understate their own scatter
		if shifts, errors = append(shifts, d), append(errors, u); u < 0.8*errors[chosen] || math.IsInf(errors[chosen], 1) {
			chosen = len(errors) - 1
		}
	}
	// The least of several errors is often so by chance. Bands that disagree show that.
	shift, uncertainty = shifts[chosen], errors[chosen]
	for i, d := range shifts {
		if errors[i] < 4*errors[chosen] {
			uncertainty = max(uncertainty, math.Abs(d-shift)/2)
		}
	}
	return shift, uncertainty
}

// smoothest returns the shift within reach that leaves the least energy, and its standard error.
func (s seam) smoothest(reach float64) (shift, uncertainty float64) {
	least, _, _ := s.at(0)
	for _, step := range []float64{0.25, 0.01} {
		for d, end := shift-reach, shift+reach; d <= end; d += step {
			if energy, _, _ := s.at(d); energy < least {
				least, shift = energy, d
			}
		}
		reach = step
	}
	_, bend, scatter := s.at(shift)
	if bend <= 0 || s.clarity(shift) < 7 {
		return shift, math.Inf(1)
	}
	return shift, math.Sqrt(2*scatter) / bend
}

// clarity returns the depth of the energy's dip at a shift, in units of what chance gives.
func (s seam) clarity(shift float64) float64 {
	depth, chance := 0.0, 0.0
	for j, x := range s.cross {
		term := x * cmplx.Rect(1, 2*s.step*shift*float64(j))
		depth, chance = depth-real(term), chance+imag(term)*imag(term)
	}
	return depth / math.Sqrt(chance)
}
