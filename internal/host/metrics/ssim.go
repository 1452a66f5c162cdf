package metrics

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/parallel"
)

// The window of Wang, Bovik, Sheikh and Simoncelli (2004).
const (
	windowSize  = 11
	windowSigma = 1.5
)

// moments holds local means of x, r, x² + r² and x·r.
type moments struct{ x, r, squares, product float64 }

func (m moments) plus(w float64, v moments) moments {
	return moments{m.x + w*v.x, m.r + w*v.r, m.squares + w*v.squares, m.product + w*v.product}
}

// Similarity accumulates the mean structural similarity (SSIM) of a volume,
// slice by slice, holding only as many slices as the window is deep.
//
// The window is a Gaussian of 11 pixels and deviation 1.5 along each axis that
// has at least 11, so a thin stack is compared slice by slice. Only windows that
// lie wholly inside the volume count.
type Similarity struct {
	ny, nx     int
	wz, wy, wx []float64
	c1, c2     float64
	rows       []moments   // the current slice, filtered along x
	planes     [][]moments // the last len(wz) slices, filtered along x and y
	regions    [][]bool
	slices     int
	sum, count float64
}

// NewSimilarity returns an empty accumulator for volumes of nz x ny x nx. The
// peak is the width of the reference's range.
func NewSimilarity(nz, ny, nx int, peak float64) *Similarity {
	s := &Similarity{ny: ny, nx: nx, wz: window(nz), wy: window(ny), wx: window(nx)}
	s.c1, s.c2 = (0.01*peak)*(0.01*peak), (0.03*peak)*(0.03*peak)
	height, width := s.inner()
	s.rows = make([]moments, ny*width)
	s.regions = make([][]bool, len(s.wz))
	for range s.wz {
		s.planes = append(s.planes, make([]moments, height*width))
	}
	return s
}

func window(length int) []float64 {
	if length < windowSize {
		return []float64{1}
	}
	w := make([]float64, windowSize)
	var sum float64
	for i := range w {
		d := float64(i-windowSize/2) / windowSigma
		w[i] = math.Exp(-d * d / 2)
		sum += w[i]
	}
	for i := range w {
		w[i] /= sum
	}
	return w
}

// inner returns the number of places that the window has in a slice.
func (s *Similarity) inner() (height, width int) {
	return s.ny - len(s.wy) + 1, s.nx - len(s.wx) + 1
}

// AddSlice adds the next slice to s. With a region, only the windows centred in it count.
func AddSlice[X, R Float](s *Similarity, x []X, reference []R, region []bool) {
	sameLength(len(x), len(reference))
	_, width := s.inner()
	parallel.For(s.ny, func(_, y int) {
		for i := range width {
			var m moments
			for k, w := range s.wx {
				v, r := float64(x[y*s.nx+i+k]), float64(reference[y*s.nx+i+k])
				m = m.plus(w, moments{v, r, v*v + r*r, v * r})
			}
			s.rows[y*width+i] = m
		}
	})
	slot := s.slices % len(s.wz)
	s.filterColumns(s.planes[slot])
	s.regions[slot] = append(s.regions[slot][:0], region...)
	if s.slices++; s.slices >= len(s.wz) {
		s.score()
	}
}

func (s *Similarity) filterColumns(plane []moments) {
	height, width := s.inner()
	parallel.For(height, func(_, y int) {
		for i := range width {
			var m moments
			for k, w := range s.wy {
				m = m.plus(w, s.rows[(y+k)*width+i])
			}
			plane[y*width+i] = m
		}
	})
}

// score adds the windows that end at the latest slice.
func (s *Similarity) score() {
	height, width := s.inner()
	depth := len(s.wz)
	region := s.regions[(s.slices+depth/2)%depth]
	oldest := s.slices % depth
	planes := slices.Concat(s.planes[oldest:], s.planes[:oldest])
	totals := make([]struct{ sum, count float64 }, height)
	parallel.For(height, func(_, y int) {
		for i := range width {
			if len(region) > 0 && !region[(y+len(s.wy)/2)*s.nx+i+len(s.wx)/2] {
				continue
			}
			var m moments
			for k, w := range s.wz {
				m = m.plus(w, planes[k][y*width+i])
			}
			product, squares := m.x*m.r, m.x*m.x+m.r*m.r
			totals[y].sum += (2*product + s.c1) * (2*(m.product-product) + s.c2) / ((squares + s.c1) * (m.squares - squares + s.c2))
			totals[y].count++
		}
	})
	for _, t := range totals {
		s.sum += t.sum
		s.count += t.count
	}
}

// Mean returns the mean similarity: 1 for equal images. It is NaN for a constant reference.
func (s *Similarity) Mean() float64 {
	if s.c1 == 0 {
		return math.NaN()
	}
	return s.sum / s.count
}

// SSIM returns the mean structural similarity of x and its reference, which are
// nz x ny x nx. An image has nz = 1.
func SSIM[X, R Float](x []X, reference []R, nz, ny, nx int) float64 {
	s := NewSimilarity(nz, ny, nx, Compare(x, reference, nil).Reference.Width())
	for z := range nz {
		AddSlice(s, x[z*ny*nx:][:ny*nx], reference[z*ny*nx:][:ny*nx], nil)
	}
	return s.Mean()
}
