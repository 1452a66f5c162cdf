package fallback

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
)

// fastConeLoops returns the loops in AVX2 assembly, which the processor must have, or none in double precision.
func fastConeLoops[T real]() coneLoops[T, float32] {
	loops, _ := any(coneLoops[float32, float32]{sweepWindows, transposeBlocks}).(coneLoops[T, float32])
	return loops
}

// windows is a sweep as the assembly takes it. Up to 8 neighbouring outputs lie so
// close along a term's line that one load holds their inputs, and one permutation sorts them.
type windows struct {
	terms, groups, lanes, taps int32
	first, outRest, reach      float32 // output i is at the height first + i - outRest
	low, rest                  float32 // a window starts at floor(place + low), and places within it count from -rest
	origin, lowest, highest    int32   // the index at the source's height, and the bounds of a window's start
	rise                       float32
}

// windowMargin keeps the first output's place inside its window, however it is rounded.
const windowMargin = 1.0 / 128

func sweepWindows(s *sweep[float32], list *terms[float32], line int) {
	in, out := s.from, s.to
	w := windows{
		terms: int32(list.count), outRest: float32(out.Rest), low: float32(in.Rest - windowMargin), rest: float32(in.Rest),
		origin: int32(in.Whole), lowest: int32(-s.pad), highest: int32(in.Count), rise: float32(s.rise),
	}
	first, end, density := 0, out.Count, list.least // outputs for each input
	switch s.kind {
	case chordsForward:
		w.rest -= 0.5 // places count from the borders
		fallthrough
	case tentsForward:
		first, end = rowsOf(list, out, in)
		density = 1 / list.most
	case chordsBack, tentsBack:
		first, end = out.Within(in.Height(0), in.Height(in.Count-1), list.least, list.most)
		first, end = max(first-1, 0), min(end+1, out.Count)
		// A window starts with the first row within reach of a cell.
		w.reach, w.taps, w.origin = float32(s.reach), int32(2*s.reach/list.least)+1, w.origin+1
	}
	if first >= end {
		return
	}
	w.lanes = int32(min(int(windowSpan*density)+1, matrixfree.Window))
	w.groups, w.first = (int32(end-first)+w.lanes-1)/w.lanes, float32(first-out.Whole)
	from, to := &s.in[0], &s.out[line+first]
	switch squared := s.of == backend.Squared && s.kind != smears; {
	case s.kind == chordsForward && squared:
		chordsForwardSquaredAVX2(&w, list, from, to)
	case s.kind == chordsForward:
		chordsForwardAVX2(&w, list, from, to)
	case s.kind == chordsBack && squared:
		chordsBackSquaredAVX2(&w, list, from, to)
	case s.kind == chordsBack:
		chordsBackAVX2(&w, list, from, to)
	case s.kind == tentsBack && squared:
		tentsBackSquaredAVX2(&w, list, from, to)
	case s.kind == tentsBack:
		tentsBackAVX2(&w, list, from, to)
	case squared:
		interpolateSquaredAVX2(&w, list, from, to)
	default:
		interpolateAVX2(&w, list, from, to)
	}
}

func transposeBlocks(natural, lines plane[float32], blocks int, back bool) {
	_, _ = natural.numbers[7*natural.stride+8*blocks-1], lines.numbers[(8*blocks-1)*lines.stride+7]
	if back {
		addLinesAVX2(&natural.numbers[0], natural.stride, &lines.numbers[0], lines.stride, blocks)
	} else {
		makeLinesAVX2(&natural.numbers[0], natural.stride, &lines.numbers[0], lines.stride, blocks)
	}
}

//go:noescape
func chordsForwardAVX2(w *windows, list *terms[float32], in, out *float32)

//go:noescape
func chordsForwardSquaredAVX2(w *windows, list *terms[float32], in, out *float32)

//go:noescape
func chordsBackAVX2(w *windows, list *terms[float32], in, out *float32)

//go:noescape
func chordsBackSquaredAVX2(w *windows, list *terms[float32], in, out *float32)

//go:noescape
func tentsBackAVX2(w *windows, list *terms[float32], in, out *float32)

//go:noescape
func tentsBackSquaredAVX2(w *windows, list *terms[float32], in, out *float32)

//go:noescape
func interpolateAVX2(w *windows, list *terms[float32], in, out *float32)

//go:noescape
func interpolateSquaredAVX2(w *windows, list *terms[float32], in, out *float32)

func makeLinesAVX2(natural *float32, naturalStride int, lines *float32, linesStride, blocks int)
func addLinesAVX2(natural *float32, naturalStride int, lines *float32, linesStride, blocks int)
