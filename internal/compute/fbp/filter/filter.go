// Package filter weighs a scan's views and convolves their rows, for filtered back
// projection. The host does that by FFTs. A backend that is a Device does it itself.
package filter

import (
	"sync"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// Step divides the number of kept columns.
const Step = 16

// Window says which columns of a filtered row are kept. They may pass the
// measured ones, since a filtered row does not end where the data do.
type Window struct {
	Columns     int // measured
	First, Kept int
}

// Reach returns the greatest distance from a measured column to a kept one.
func (w Window) Reach() int { return max(w.Columns-1-w.First, w.First+w.Kept-1) }

// Weights gives a ray the product of its view's and its own.
type Weights struct {
	Views []float32
	Rays  []float32 // by column: one row for all views, or a row for each
}

// Filter is what a scan's rows go through. The outermost kept columns come out as zeros, which stand for all beyond.
type Filter struct {
	Window
	Weights
	Taps  []float64    // at each distance from 0 to Reach
	Tails [2][]float32 // what the kept columns get from beyond each edge, if the weighted edge is 1

	host func() *convolution
}

// New returns a filter. Beyond its edges a row goes on as its edge times fade[0], fade[1] and so on,
// so taps must reach len(fade) further than the window.
func New(w Window, weights Weights, taps, fade []float64) *Filter {
	f := &Filter{Window: w, Weights: weights, Taps: taps[:w.Reach()+1]}
	f.Tails = [2][]float32{make([]float32, w.Kept), make([]float32, w.Kept)}
	parallel.Ranges(w.Kept, 256, func(_, from, to int) {
		for k := from; k < to; k++ {
			var left, right float64
			for j, share := range fade {
				left += share * taps[distance(w.First+k, -1-j)]
				right += share * taps[distance(w.First+k, w.Columns+j)]
			}
			f.Tails[0][k], f.Tails[1][k] = float32(left), float32(right)
		}
	})
	f.host = sync.OnceValue(f.newConvolution)
	return f
}

func distance(a, b int) int { return max(a-b, b-a) }

// OfView returns the weights of a view's columns, which Views[view] is yet to scale.
func (f *Filter) OfView(view int) []float32 {
	if len(f.Rays) == f.Columns {
		view = 0
	}
	return f.Rays[view*f.Columns:][:f.Columns]
}

// Shape is the size of the work on a group of views.
type Shape struct {
	Window
	Rows, Measured int  // of a filtered view, and at most of a measured one, whose last stands for any that it lacks
	Interleaved    bool // the rows are a batch's slices: (view, column, row), not (view, row, column)
	Group, Run     int  // the most views in a group, and in a call of Put; both even, unless they are all
}

// Job is a filter for some rows of every view.
type Job struct {
	Shape
	Filter  *Filter
	Cosines []float32 // a further weight for each (row, column), or nil
	// Tilt, unless nil, takes (column, row, 1) to the measured column and row, where the view is interpolated linearly.
	Tilt *[2][3]float64
}

// Runner filters one group of views after another, in order.
type Runner interface {
	// Begin starts the group that goes into y, from the given view on.
	Begin(y backend.Vector, first int)
	// Put takes the group's next views: (view, row, column). measured is free when it returns.
	Put(views int, measured []float32)
	// End queues what remains to be done to y.
	End()
	Close()
}

// Device is a backend that can filter. It is asked to if OnDevice holds.
type Device interface {
	NewFilter(*Job) Runner
}

// OnDevice reports whether a job of this shape is left to a Device. The cpu layout
// is for the host's own processor, where FFTs are the faster.
func (s Shape) OnDevice(info backend.Info) bool {
	largest := max(s.Group*max(s.Rows*s.Kept, s.Measured*s.Columns), s.WeighedNumbers(), s.Rows*s.Columns)
	return info.Layout == "gpu" && int64(largest+Step)*int64(info.RealBytes()) <= info.MaxBuffer
}

// WeighedLines returns the rows that a Device weighs and convolves at once: enough to fill a large GPU.
func (s Shape) WeighedLines() int {
	const numbers, group = 1 << 22, 64
	return roundUp(min(s.Group*s.Rows, max(numbers/s.Kept, 1)), group)
}

// WeighedNumbers returns the size of those rows, each padded to a multiple of Step.
func (s Shape) WeighedNumbers() int { return s.WeighedLines() * roundUp(s.Columns, Step) }

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }

// Bytes returns the memory of a Runner, given the number of the filter's weights and the job's cosines.
func (s Shape) Bytes(info backend.Info, weights int) (onBackend, onHost int64) {
	if s.OnDevice(info) {
		tables := weights + s.Columns + Step + 3*s.Kept
		return int64(2*s.Group*s.Measured*s.Columns+s.WeighedNumbers()+tables) * int64(info.RealBytes()), 0
	}
	return 0, 4*int64(s.Run*s.Rows*s.Kept) + int64(parallel.Workers())*s.LinesBytes()
}

// Open prepares a job for a backend.
func Open(be backend.Backend, j *Job) Runner {
	if d, ok := be.(Device); ok && j.OnDevice(be.Info()) {
		return d.NewFilter(j)
	}
	return newHostRunner(be, j)
}
