package filter

import (
	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/gpurecon/gpurecon/internal/base/fft"
)

// convolution is a filter's taps as a circular convolution, long enough to be exact for the kept columns.
type convolution struct {
	*fft.Transform
	response []float32
}

// origin returns the column at the start of the circular line.
func (w Window) origin() int { return min(w.First, 0) }

func (w Window) circle() int {
	return fft.Size(max(2*w.Reach()+1, roundUp(w.Columns, fft.Lanes)-w.origin()))
}

func (f *Filter) newConvolution() *convolution {
	n := f.circle()
	c, taps := &convolution{fft.New(n), make([]float32, n)}, make([]float64, n)
	for d, tap := range f.Taps {
		taps[d], taps[(n-d)%n] = tap, tap
	}
	for k, r := range fourier.NewFFT(n).Coefficients(nil, taps) {
		gain := float32(real(r) / float64(n))
		c.response[c.Place(k)], c.response[c.Place(-k)] = gain, gain
	}
	return c
}

// Lines is one goroutine's room to filter 16 rows together. Rows l and l + fft.Lanes touch by rounding.
type Lines struct {
	filter *Filter
	rows   []float32
	circle []fft.Sample
}

// stride returns the distance between the rows: an odd number of cache lines, so that they do not share the cache's sets.
func (w Window) stride() int { return roundUp(max(w.Columns, w.Kept), Step) | Step }

// LinesBytes returns the memory of a Lines.
func (w Window) LinesBytes() int64 { return int64(w.stride()+w.circle()) * int64(fft.SampleBytes) }

// NewLines returns room to filter in.
func (f *Filter) NewLines() *Lines {
	return &Lines{f, fft.Floats(make([]fft.Sample, f.stride())), make([]fft.Sample, f.circle())}
}

// Row returns where weighted row l goes.
func (s *Lines) Row(l int) []float32 { return s.rows[l*s.filter.stride():][:s.filter.Columns] }

// part returns the first or the last 8 rows.
func (s *Lines) part(part int) fft.Squares {
	stride := s.filter.stride()
	return fft.Squares{Numbers: s.rows[part*fft.Lanes*stride:], Row: stride, Next: fft.Lanes}
}

// Convolve filters the rows, and returns the kept columns. They are the caller's until the next call.
func (s *Lines) Convolve() []fft.Sample {
	f, c := s.filter, s.filter.host()
	data, kept := s.circle[-f.origin():], s.circle[f.First-f.origin():][:f.Kept]
	for part := range 2 {
		fft.Transpose(fft.Part(data, part), s.part(part), (f.Columns+fft.Lanes-1)/fft.Lanes)
	}
	clear(s.circle[:-f.origin()])
	clear(data[f.Columns:])
	edges := [2]fft.Sample{data[0], data[f.Columns-1]}
	c.Convolve(s.circle, c.response)
	fft.AddShapes(kept, f.Tails, &edges)
	kept[0], kept[f.Kept-1] = fft.Sample{}, fft.Sample{}
	return kept
}
