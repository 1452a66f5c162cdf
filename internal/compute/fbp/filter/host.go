package filter

import (
	"github.com/gpurecon/gpurecon/internal/base/fft"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// hostRunner filters on the host, and writes the result to the backend.
type hostRunner struct {
	*Job
	be       backend.Backend
	lines    []*Lines // one for each worker
	filtered []float32

	y           backend.Vector
	first, next int // the group's first view, and the one that Put gets next
}

func newHostRunner(be backend.Backend, j *Job) *hostRunner {
	return &hostRunner{Job: j, be: be, lines: make([]*Lines, parallel.Workers()), filtered: make([]float32, j.Run*j.Rows*j.Kept)}
}

func (h *hostRunner) Begin(y backend.Vector, first int) { h.y, h.first, h.next = y, first, first }
func (h *hostRunner) End()                              {}
func (h *hostRunner) Close()                            {}

// Put gives a lane the same row of two neighbouring views, so that rows do not touch each other even by rounding.
func (h *hostRunner) Put(views int, measured []float32) {
	perView, pairs := len(measured)/views, (views+1)/2*h.Rows
	parallel.Ranges(pairs, fft.Lanes, func(worker, from, to int) {
		if h.lines[worker] == nil {
			h.lines[worker] = h.Filter.NewLines()
		}
		lines := h.lines[worker]
		for l := range 2 * fft.Lanes {
			if view, row := h.rowOf(from, l); view < views {
				h.weigh(lines.Row(l), measured[view*perView:][:perView], h.next+view, row)
			} else {
				clear(lines.Row(l))
			}
		}
		if kept := lines.Convolve(); h.Interleaved && h.Rows > 1 {
			h.storeSlices(kept, from, views)
		} else {
			h.storeRows(lines, kept, from, views)
		}
	})
	backend.Write32(h.be, h.y, (h.next-h.first)*h.Rows*h.Kept, h.filtered[:views*h.Rows*h.Kept])
	h.next += views
}

// rowOf returns what row l of a Lines holds, if its first lane has the given pair of rows.
func (h *hostRunner) rowOf(pair, l int) (view, row int) {
	pair += l % fft.Lanes
	return pair/h.Rows*2 + l/fft.Lanes, pair % h.Rows
}

// weigh gives one upright row of a view, times its rays' weights.
func (h *hostRunner) weigh(out, pixels []float32, view, row int) {
	n := h.Columns
	in := pixels[min(row*n, len(pixels)-n):]
	if h.Tilt != nil {
		h.untilt(out, pixels, row)
		in = out
	}
	fft.Multiply(out, in, h.Filter.OfView(view), h.Filter.Views[view])
	if h.Cosines != nil {
		fft.Multiply(out, out, h.Cosines[row*n:], 1)
	}
}

// untilt interpolates a level row from a tilted detector's view.
func (h *hostRunner) untilt(out, pixels []float32, row int) {
	n, rows := h.Columns, len(pixels)/h.Columns
	across, up := h.Tilt[0], h.Tilt[1]
	column0, row0 := across[1]*float64(row)+across[2], up[1]*float64(row)+up[2]
	for c := range out {
		c0, c1, a := between(column0+across[0]*float64(c), n-1)
		r0, r1, b := between(row0+up[0]*float64(c), rows-1)
		low := pixels[r0*n+c0] + a*(pixels[r0*n+c1]-pixels[r0*n+c0])
		high := pixels[r1*n+c0] + a*(pixels[r1*n+c1]-pixels[r1*n+c0])
		out[c] = low + b*(high-low)
	}
}

// between returns the pixels, from 0 to last, on either side of a place, and the second's share.
func between(place float64, last int) (low, high int, share float32) {
	switch {
	case place <= 0:
		return 0, 0, 0
	case place >= float64(last):
		return last, last, 0
	}
	low = int(place)
	return low, low + 1, float32(place - float64(low))
}

func (h *hostRunner) storeRows(lines *Lines, kept []fft.Sample, pair, views int) {
	for part := range 2 {
		fft.Transpose(lines.part(part), fft.Part(kept, part), h.Kept/fft.Lanes)
	}
	for l := range 2 * fft.Lanes {
		if view, row := h.rowOf(pair, l); view < views {
			copy(h.filtered[(view*h.Rows+row)*h.Kept:], lines.Row(l)[:h.Kept])
		}
	}
}

// storeSlices interleaves. The slices of a view are neighbours in a sample too.
func (h *hostRunner) storeSlices(kept []fft.Sample, pair, views int) {
	together := min(h.Rows, fft.Lanes)
	for l := 0; l < 2*fft.Lanes; l += together {
		view, row := h.rowOf(pair, l)
		if view >= views {
			continue
		}
		out := h.filtered[view*h.Rows*h.Kept+row:]
		for k := range kept {
			copy(out[k*h.Rows:], kept[k][l:l+together])
		}
	}
}
