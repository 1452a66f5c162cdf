package fallback

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// coneLoops holds the hot loops of a cone's products.
type coneLoops[T, W real] struct {
	// sweep adds a list's terms to the line of s.out that starts at the given place.
	sweep func(s *sweep[T], list *terms[W], line int)
	// transposeBlocks, unless it is nil, is transpose for a row of blocks of 8 x 8.
	transposeBlocks func(natural, lines plane[T], blocks int, back bool)
	// overlaps says that a back product weighs chords by their extent along z, so each ray must be divided by its rise.
	overlaps bool
}

// sweepKind says how a term's line is resampled, and what its weight and extra are.
type sweepKind int

const (
	chordsForward sweepKind = iota // the share, and half of it
	chordsBack                     // the share, and that times the column's Rise
	tentsForward                   // the shares of two lines
	tentsBack                      // the share, and that times the pitch
	smears                         // the weights of two lines
)

// sweep is what the terms of a product share.
type sweep[T real] struct {
	kind     sweepKind
	of       backend.Entries
	in, out  []T
	from, to *matrixfree.Extent // of the lines of in and of out
	pad      int
	window   int
	reach    float64 // the band's
	rise     float64 // the column's in a forward product, and in a back product of chords the most of any
	windows  windows // the assembly's scratch
}

// windows is a sweep as the assembly takes it. A vector's neighbouring outputs lie so
// close along a term's line that one load holds their inputs, and one permutation sorts them.
type windows struct {
	terms, groups, lanes, taps int32
	first, outRest, reach      float32 // output i is at the height first + i - outRest
	low, rest                  float32 // a window starts at floor(place + low), and places within it count from -rest
	origin, lowest, highest    int32   // the index at the source's height, and the bounds of a window's start
	rise, side, rowRest        float32 // side is 1 for the rows above the source, and -1 for those below
}

// coarseRest is the rows' Rest, rounded so that the heights of the rows near the source are exact in single precision.
func coarseRest(rows *matrixfree.Extent) float64 { return math.RoundToEven(rows.Rest*0x1p19) * 0x1p-19 }

const mostTerms = 64

// terms lists the lines that add to one line. The assembly knows this layout.
type terms[W real] struct {
	line, other   [mostTerms]int32 // where a line starts, and how far from it a second one does
	step          [mostTerms]W     // along the line, for one step along the output
	pitch         [mostTerms]W
	weight, extra [mostTerms]W
	_             [5][mostTerms]W // the assembly's scratch

	count       int
	least, most float64 // of the pitches
}

func (t *terms[W]) add(line, other int, step, pitch, weight, extra float64) {
	t.set(int(uint(t.count)%mostTerms), line, other, step, pitch, weight, extra)
	t.count++
}

func (t *terms[W]) set(n, line, other int, step, pitch, weight, extra float64) {
	t.line[n], t.other[n] = int32(line), int32(other)
	t.step[n], t.pitch[n], t.weight[n], t.extra[n] = W(step), W(pitch), W(weight), W(extra)
}

// measure finds the least and the greatest pitch. They are positive, and so ordered as their bits are, which compare faster.
func (t *terms[W]) measure() {
	least, most := uint64(math.MaxUint64), uint64(0)
	for _, pitch := range t.pitch[:t.count] {
		bits := math.Float64bits(float64(pitch))
		least, most = min(least, bits), max(most, bits)
	}
	t.least, t.most = math.Float64frombits(least), math.Float64frombits(most)
}

// laneMargin keeps the outputs of a window inside it, however their places are rounded.
const laneMargin = 0.02

// lanesOf returns how many outputs find their inputs in one window, where there are density of them for each input.
func lanesOf(window int, density float64) int {
	return min(int((float64(window-1)-laneMargin)*density)+1, window)
}

// listKinds is how many lists a back product sorts a line's terms into, so that a few of small pitch do not slow the rest.
const listKinds = 3

// listPitches returns the least pitches of the first two lists, whose terms leave none of a window idle, and up to an eighth.
func listPitches(window int) (full, nearlyFull float64) {
	span := float64(window-1) - laneMargin
	return float64(window-1) / span, float64(window-1-window/8) / span
}

// rowsOf returns the rows that may meet the cells in a list's terms.
func rowsOf[W real](list *terms[W], rows, cells *matrixfree.Extent) (from, to int) {
	return rows.Within(cells.Height(-1), cells.Height(cells.Count), 1/list.most, 1/list.least)
}

// levelRise stands for the rise of a level ray, which takes one cell, or half of each on a border.
const levelRise = 1e-30

// sweepLoop is the sweep in plain Go. Both products walk along the rays.
func sweepLoop[T real](s *sweep[T], list *terms[float64], line int) {
	first, end := 0, s.to.Count
	if s.kind == chordsBack || s.kind == tentsBack {
		first, end = rowsOf(list, s.from, s.to)
	} else if s.kind != smears {
		first, end = rowsOf(list, s.to, s.from)
	}
	for i := range list.count {
		at, weight, extra := int(list.line[i]), list.weight[i], list.extra[i]
		w := passage[T]{s.of, first, end, list.pitch[i], weight, 0}
		switch {
		case s.kind == smears || s.kind == tentsForward && (s.of == backend.Plain || s.of == backend.Absolute):
			s.interpolate(s.out[line:][first:end], first, list.step[i], at, at+int(list.other[i]), T(weight), T(extra))
		case s.kind == tentsForward:
			w.along(s.out[line:], s.to, s.in[at-1:], s.from, false)
			w.share = extra
			w.along(s.out[line:], s.to, s.in[at+int(list.other[i])-1:], s.from, false)
		case s.kind == chordsForward:
			w.rise = s.rise
			w.along(s.out[line:], s.to, s.in[at-1:], s.from, false)
		case s.kind == chordsBack:
			w.rise = extra / weight
			fallthrough
		default:
			w.along(s.in[at:], s.from, s.out[line-1:], s.to, true)
		}
	}
}

// interpolate adds to out, which starts at index first, a mix of two lines at its heights.
func (s *sweep[T]) interpolate(out []T, first int, step float64, left, right int, leftWeight, rightWeight T) {
	size := s.from.Count + 3
	a, b, height, origin := s.in[left-1:][:size], s.in[right-1:][:size], s.to.Height(first), -s.from.Height(-1)
	for i := range out {
		place := (height+float64(i))*step + origin
		if place < 0 {
			place = 0
		}
		j := min(int(place), size-2)
		low, high := leftWeight*a[j]+rightWeight*b[j], leftWeight*a[j+1]+rightWeight*b[j+1]
		out[i] += low + T(place-float64(int(place)))*(high-low)
	}
}

// passage is a column's way through one line of cells. Its rise is 0 for Joseph's weights.
type passage[T real] struct {
	of                 backend.Entries
	first, end         int // rows
	pitch, share, rise float64
}

// along adds the cells to the rays, or if back the rays to the cells. cells starts one before the line.
func (w *passage[T]) along(rays []T, rows *matrixfree.Extent, cells []T, slices *matrixfree.Extent, back bool) {
	rays, cells = rays[w.first:w.end], cells[:slices.Count+2]
	of, pitch, share, rise, row, rowRest := w.of, w.pitch, w.share, w.rise, w.first-rows.Whole, rows.Rest
	origin := -slices.Height(-1)
	for i := range rays {
		height := float64(row+i) - rowRest
		place := height*pitch + origin
		j := int(place)
		if place < 0 || j >= len(cells)-1 {
			continue
		}
		past := place - float64(j)
		upper := past * share
		if rise != 0 {
			past, span := past-0.5, math.Abs(height)*rise+levelRise
			switch half := share / 2; {
			case math.Abs(past) < half*span:
				upper = half + past/span
			case past > 0:
				upper = share
			default:
				upper = 0
			}
		}
		lower := share - upper
		if of == backend.Squared {
			lower, upper = lower*lower, upper*upper
		} else if of == backend.Pattern {
			lower, upper = pick(lower > projector.Negligible, 1.0, 0), pick(upper > projector.Negligible, 1.0, 0)
		}
		if back {
			cells[j] += T(lower) * rays[i]
			cells[j+1] += T(upper) * rays[i]
		} else {
			rays[i] += T(lower)*cells[j] + T(upper)*cells[j+1]
		}
	}
}
