package conformance

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/fbp/filter"
)

func init() {
	register(
		Case{Name: "filter: a tilted cone's rows, kept beyond both edges", Run: func(c *Check) {
			s := filter.Shape{Window: filter.Window{Columns: 19, First: -6, Kept: 32}, Rows: 3, Measured: 4, Group: 4, Run: 2}
			c.filters(s, 4, true, &[2][3]float64{{0.96875, 0.25, -0.375}, {-0.125, 0.96875, 1.5}})
		}},
		Case{Name: "filter: a cone's middle columns", Run: func(c *Check) {
			s := filter.Shape{Window: filter.Window{Columns: 23, First: 3, Kept: 16}, Rows: 17, Measured: 17, Group: 4, Run: 4}
			c.filters(s, 17, false, nil)
		}},
		Case{Name: "filter: a batch that lacks a slice", Run: func(c *Check) {
			s := filter.Shape{Window: filter.Window{Columns: 9, First: -2, Kept: 16}, Rows: 4, Measured: 4, Interleaved: true, Group: 4,
				Run: 2}
			c.filters(s, 3, true, nil)
		}},
	)
}

func singles(numbers []float64) []float32 {
	out := make([]float32, len(numbers))
	for i, number := range numbers {
		out[i] = float32(number)
	}
	return out
}

// filters takes a whole group of views and a part of one through a random filter.
func (c *Check) filters(s filter.Shape, rows int, byView bool, tilt *[2][3]float64) {
	const singleTolerance = 1e-5 // the data are in single precision on every backend
	views, fade := s.Group+1, []float64{0.75, 0.5, 0.125}
	taps := c.Numbers(s.Reach()+len(fade)+1, -1, 1)
	weights := filter.Weights{Views: singles(c.Numbers(views, 1, 2)), Rays: singles(c.Numbers(views*s.Columns, 0, 1))}
	if !byView {
		weights.Rays = weights.Rays[:s.Columns]
	}
	job, width := &filter.Job{Shape: s, Filter: filter.New(s.Window, weights, taps, fade), Tilt: tilt}, s.Rows
	if !s.Interleaved {
		job.Cosines, width = singles(c.Numbers(s.Rows*s.Columns, 0.5, 1)), 1
	}
	runner := filter.Open(c.Backend, job)
	defer runner.Close()
	for first := 0; first < views; first += s.Group {
		count, perView := min(s.Group, views-first), rows*s.Columns
		measured, want := c.Numbers(count*perView, -1, 2), make([]float64, count*s.Rows*s.Kept)
		y := c.Vector(c.Numbers(len(want), 5, 6), width)
		runner.Begin(y, first)
		for view := 0; view < count; view += s.Run {
			n := min(s.Run, count-view)
			runner.Put(n, singles(measured[view*perView:][:n*perView]))
		}
		runner.End()
		for line := range count * s.Rows {
			view, row := line/s.Rows, line%s.Rows
			weighed := weighedRow(job, measured[view*perView:][:perView], first+view, row)
			for k := 1; k < s.Kept-1; k++ {
				at := line*s.Kept + k
				if s.Interleaved {
					at = (view*s.Kept+k)*s.Rows + row
				}
				for column := -len(fade); column < s.Columns+len(fade); column++ {
					nearest := min(max(column, 0), s.Columns-1)
					value := weighed[nearest]
					if column != nearest {
						value *= fade[max(column-nearest, nearest-column)-1]
					}
					want[at] += value * taps[max(s.First+k-column, column-s.First-k)]
				}
			}
		}
		c.Near("the filtered views", c.Read(y), want, singleTolerance)
	}
}

// weighedRow returns an upright row of a view, times its weights.
func weighedRow(j *filter.Job, pixels []float64, view, row int) []float64 {
	tent := func(place float64, pixel, size int) float64 {
		return max(0, 1-math.Abs(min(max(place, 0), float64(size-1))-float64(pixel)))
	}
	out := make([]float64, j.Columns)
	for column := range out {
		across, up := float64(column), float64(row)
		if t := j.Tilt; t != nil {
			across, up = t[0][0]*across+t[0][1]*up+t[0][2], t[1][0]*across+t[1][1]*up+t[1][2]
		}
		for i, pixel := range pixels {
			out[column] += pixel * tent(across, i%j.Columns, j.Columns) * tent(up, i/j.Columns, len(pixels)/j.Columns)
		}
		out[column] *= float64(j.Filter.Views[view]) * float64(j.Filter.Rays[(view*j.Columns+column)%len(j.Filter.Rays)])
		if j.Cosines != nil {
			out[column] *= float64(j.Cosines[row*j.Columns+column])
		}
	}
	return out
}
