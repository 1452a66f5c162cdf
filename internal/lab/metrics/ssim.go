package metrics

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
)

// The window of Wang, Bovik, Sheikh and Simoncelli (2004).
const (
	windowSize  = 11
	windowSigma = 1.5
)

// moments is the number of local means kept for each place: those of x, r, x² + r² and x·r.
const moments = 4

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
	rows       []float64   // the current slice's moments, filtered along x
	planes     [][]float64 // the last len(wz) slices, filtered along x and y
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
	s.rows = make([]float64, moments*ny*width)
	s.regions = make([][]bool, len(s.wz))
	for range s.wz {
		s.planes = append(s.planes, make([]float64, moments*height*width))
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

// rowsAtOnce is the number of rows in one task.
const rowsAtOnce = 16

// weigh sets dst to the sum of the lines that line gives, weighted by a window.
func weigh(dst, w []float64, line func(k int) []float64) {
	n := len(dst)
	if len(w) == 1 {
		copy(dst, line(0))
		return
	}
	// The window is symmetric. Two passes keep each one's lines in registers.
	a, b, c, d, e, f := line(0)[:n], line(10)[:n], line(1)[:n], line(9)[:n], line(2)[:n], line(8)[:n]
	w0, w1, w2 := w[0], w[1], w[2]
	for i := range dst {
		dst[i] = w0*(a[i]+b[i]) + w1*(c[i]+d[i]) + w2*(e[i]+f[i])
	}
	a, b, c, d, e = line(3)[:n], line(7)[:n], line(4)[:n], line(6)[:n], line(5)[:n]
	w0, w1, w2 = w[3], w[4], w[5]
	for i := range dst {
		dst[i] += w0*(a[i]+b[i]) + w1*(c[i]+d[i]) + w2*e[i]
	}
}

// AddSlice adds the next slice to s. With a region, only the windows centred in it count.
func AddSlice[X, R Float](s *Similarity, x []X, reference []R, region []bool) {
	sameLength(len(x), len(reference))
	_, width := s.inner()
	length := moments * width
	parallel.Ranges(s.ny, rowsAtOnce, func(_, from, to int) {
		row := make([]float64, moments*s.nx)
		for y := from; y < to; y++ {
			for i := range s.nx {
				v, r := float64(x[y*s.nx+i]), float64(reference[y*s.nx+i])
				m := row[moments*i:][:moments]
				m[0], m[1], m[2], m[3] = v, r, v*v+r*r, v*r
			}
			weigh(s.rows[y*length:][:length], s.wx, func(k int) []float64 { return row[moments*k:] })
		}
	})
	slot := s.slices % len(s.wz)
	s.regions[slot] = append(s.regions[slot][:0], region...)
	s.slices++
	s.finishSlice(s.planes[slot])
}

// finishSlice filters the latest slice along y into plane, and adds the windows that end at it.
func (s *Similarity) finishSlice(plane []float64) {
	height, width := s.inner()
	depth, length := len(s.wz), moments*width
	region := s.regions[(s.slices+depth/2)%depth]
	totals := make([]struct{ sum, count float64 }, height)
	parallel.Ranges(height, rowsAtOnce, func(_, from, to int) {
		row := make([]float64, length)
		for y := from; y < to; y++ {
			weigh(plane[y*length:][:length], s.wy, func(k int) []float64 { return s.rows[(y+k)*length:] })
			if s.slices < depth {
				continue
			}
			weigh(row, s.wz, func(k int) []float64 { return s.planes[(s.slices+k)%depth][y*length:] })
			var centred []bool
			if len(region) > 0 {
				centred = region[(y+len(s.wy)/2)*s.nx+len(s.wx)/2:]
			}
			totals[y].sum, totals[y].count = s.score(row, centred)
		}
	})
	for _, t := range totals {
		s.sum += t.sum
		s.count += t.count
	}
}

// score sums the similarity of a row of windows' moments, where region is true or nil.
func (s *Similarity) score(row []float64, region []bool) (sum, count float64) {
	for i := range len(row) / moments {
		if region == nil || region[i] {
			m := row[moments*i:][:moments]
			product, squares := m[0]*m[1], m[0]*m[0]+m[1]*m[1]
			sum += (2*product + s.c1) * (2*(m[3]-product) + s.c2) / ((squares + s.c1) * (m[2] - squares + s.c2))
			count++
		}
	}
	return sum, count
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
