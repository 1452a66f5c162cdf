// Package metrics measures how far an image is from a reference.
//
// Every measure has an accumulator that takes a volume piece by piece, and sums
// in double precision. A measure that is undefined, such as an error relative
// to a reference of zeros, is NaN or infinite.
package metrics

import "math"

// Float is the type of a pixel.
type Float interface{ ~float32 | ~float64 }

// Sums accumulates what the pixel-wise measures need. The zero value is empty.
type Sums struct {
	Count     int   // pixels added
	Image     Range // of the image
	Reference Range

	squaredError, absoluteError, largest float64
	xx, xr, rr, absolute                 float64
	// Sums about the first reference value, so that a large mean does not swamp the variance.
	shift, shifted, shiftedSquares float64
}

// Range is the least and the greatest of some values.
type Range struct{ Min, Max float64 }

// Width returns Max - Min.
func (r Range) Width() float64 { return r.Max - r.Min }

func (r *Range) include(v float64) {
	if v < r.Min {
		r.Min = v
	}
	if v > r.Max {
		r.Max = v
	}
}

// Add adds to s the pixels of x and of its reference at which region is true,
// or all of them if region is nil.
func Add[X, R Float](s *Sums, x []X, reference []R, region []bool) {
	sameLength(len(x), len(reference))
	for i := range x {
		if region != nil && !region[i] {
			continue
		}
		v, r := float64(x[i]), float64(reference[i])
		if s.Count == 0 {
			s.Image, s.Reference, s.shift = Range{v, v}, Range{r, r}, r
		}
		s.Count++
		s.Image.include(v)
		s.Reference.include(r)
		e := math.Abs(v - r)
		s.squaredError += e * e
		s.absoluteError += e
		s.largest = max(s.largest, e)
		s.xx += v * v
		s.xr += v * r
		s.rr += r * r
		s.absolute += math.Abs(r)
		s.shifted += r - s.shift
		s.shiftedSquares += (r - s.shift) * (r - s.shift)
	}
}

func sameLength(a, b int) {
	if a != b {
		panic("metrics: the image and its reference differ in length")
	}
}

// Compare returns the sums of x against its reference over region, or over all
// pixels if region is nil.
func Compare[X, R Float](x []X, reference []R, region []bool) *Sums {
	s := new(Sums)
	Add(s, x, reference, region)
	return s
}

// RelativeNorm returns ‖x − reference‖ / ‖reference‖.
func (s *Sums) RelativeNorm() float64 { return ratio(math.Sqrt(s.squaredError), math.Sqrt(s.rr)) }

// MaxDifference returns max |x − reference|.
func (s *Sums) MaxDifference() float64 { return s.largest }

// RMS returns the root of the mean squared difference.
func (s *Sums) RMS() float64 { return math.Sqrt(s.squaredError / float64(s.Count)) }

// Distance returns Gordon and Mansour's distance: RMS over the reference's standard deviation.
func (s *Sums) Distance() float64 {
	n := float64(s.Count)
	mean := s.shifted / n
	return ratio(s.RMS(), math.Sqrt(max(0, s.shiftedSquares/n-mean*mean)))
}

// RelativeError returns Gordon and Mansour's relative error: Σ|x − reference| / Σ|reference|.
func (s *Sums) RelativeError() float64 { return ratio(s.absoluteError, s.absolute) }

// PSNR returns the peak signal-to-noise ratio in decibels, the peak being the
// width of the reference's range. It is +Inf for equal images.
func (s *Sums) PSNR() float64 { return -20 * math.Log10(ratio(s.RMS(), s.Reference.Width())) }

// Q returns the normalised correlation Σ x·reference / (‖x‖ ‖reference‖), the
// quality factor of tomographic PIV.
func (s *Sums) Q() float64 { return s.xr / (math.Sqrt(s.xx) * math.Sqrt(s.rr)) }

// ratio is error / scale, where no error is 0 on any scale.
func ratio(err, scale float64) float64 {
	if err == 0 {
		return 0
	}
	return err / scale
}

// RelativeNorm returns ‖x − reference‖ / ‖reference‖.
func RelativeNorm[X, R Float](x []X, reference []R) float64 {
	return Compare(x, reference, nil).RelativeNorm()
}

// Q returns the normalised correlation of x and its reference.
func Q[X, R Float](x []X, reference []R) float64 { return Compare(x, reference, nil).Q() }

// Disc returns the region of a ny x nx image whose pixels have their centres in the inscribed circle.
func Disc(ny, nx int) []bool {
	region := make([]bool, ny*nx)
	radius := float64(min(ny, nx)) / 2
	for i := range region {
		x, y := float64(i%nx)-float64(nx-1)/2, float64(i/nx)-float64(ny-1)/2
		region[i] = x*x+y*y <= radius*radius
	}
	return region
}
