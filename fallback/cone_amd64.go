package fallback

import (
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// fastConeLoops returns the loops in AVX2 assembly, or if wide in AVX-512, which the processor must have. Double precision has none.
func fastConeLoops[T real](wide bool) coneLoops[T, float32] {
	loops, _ := any(coneLoops[float32, float32]{pick(wide, wideLoops, narrowLoops).sweep, transposeBlocks, true}).(coneLoops[T, float32])
	return loops
}

type windowLoop func(w *windows, list *terms[float32], in, out *float32)

// inForms is a loop for the entries, and one for their squares.
type inForms struct{ plain, squared windowLoop }

func (f inForms) of(entries backend.Entries) windowLoop {
	return pick(entries == backend.Squared, f.squared, f.plain)
}

// windowLoops is the assembly for one length of window.
type windowLoops struct {
	chordsForward, chordsBack, interpolate, tentsBack inForms
	chordPairsBack                                    windowLoop
}

var (
	narrowLoops = &windowLoops{
		chordsForward: inForms{chordsForwardAVX2, chordsForwardSquaredAVX2}, chordsBack: inForms{chordsBackAVX2, chordsBackSquaredAVX2},
		interpolate: inForms{interpolateAVX2, interpolateSquaredAVX2}, tentsBack: inForms{tentsBackAVX2, tentsBackSquaredAVX2},
		chordPairsBack: chordPairsBackAVX2,
	}
	wideLoops = &windowLoops{
		chordsForward: inForms{chordsForwardAVX512, chordsForwardSquaredAVX512}, chordsBack: inForms{chordsBackAVX512, chordsBackSquaredAVX512},
		interpolate: inForms{interpolateAVX512, interpolateSquaredAVX512}, tentsBack: inForms{tentsBackAVX512, tentsBackSquaredAVX512},
		chordPairsBack: chordPairsBackAVX512,
	}
)

// windowMargin keeps the first output's place inside its window, however it is rounded.
const windowMargin = 1.0 / 128

func (l *windowLoops) sweep(s *sweep[float32], list *terms[float32], line int) {
	in, out := s.from, s.to
	w := &s.windows
	*w = windows{
		terms: int32(list.count), outRest: float32(out.Rest), low: float32(in.Rest - windowMargin), rest: float32(in.Rest),
		origin: int32(in.Whole), lowest: int32(-s.pad), highest: int32(in.Count), rise: float32(s.rise),
	}
	switch s.kind {
	case smears:
		w.run(l.interpolate.plain, s, list, line, 0, out.Count, list.least)
	case chordsForward, tentsForward:
		loop := l.interpolate.of(s.of)
		if s.kind == chordsForward {
			loop = l.chordsForward.of(s.of)
			w.rest -= 0.5 // places count from the borders
		}
		first, end := rowsOf(list, out, in)
		w.run(loop, s, list, line, first, end, 1/list.most)
	default:
		w.back(l, s, list, line)
	}
}

// back starts each window with the first row that reaches a cell.
func (w *windows) back(l *windowLoops, s *sweep[float32], list *terms[float32], line int) {
	rows, cells, least := s.from, s.to, list.least-s.rise/2
	first, end := cells.Within(rows.Height(0), rows.Height(rows.Count-1), list.least, list.most)
	first, end = max(first-1, 0), min(end+1, cells.Count)
	w.origin++
	w.taps = int32(2*s.reach/least) + 1
	if s.kind == tentsBack {
		w.reach = 1
		w.run(l.tentsBack.of(s.of), s, list, line, first, end, least)
		return
	}
	loop := pick(w.taps > 2 || s.of == backend.Squared, l.chordsBack.of(s.of), l.chordPairsBack)
	w.reach, w.rowRest = 0.5, float32(coarseRest(rows)-1)
	w.side = -1
	w.run(loop, s, list, line, first, min(end, cells.Whole+2), least)
	w.side = 1
	w.run(loop, s, list, line, max(first, cells.Whole-1), end, least)
	if coarseRest(rows) == 0 && rows.Whole >= 0 && rows.Whole < rows.Count {
		addLevelRow(s, list, line)
	}
}

// addLevelRow adds the rays that are level with the source, whose chords have no extent along z.
func addLevelRow(s *sweep[float32], list *terms[float32], line int) {
	cell, cells, part := s.to.Whole, 1, float32(1)
	if s.to.Rest == 0.5 { // they run along a border
		cells, part = 2, 0.5
	}
	var sum float32
	for i, at := range list.line[:list.count] {
		weight := part * list.weight[i]
		sum += pick(s.of == backend.Squared, weight*weight, weight) * s.in[int(at)+s.from.Whole]
	}
	for z := max(cell, 0); z < min(cell+cells, s.to.Count); z++ {
		s.out[line+z] += sum
	}
}

// run sums the outputs [first, end), of which there are at least density for each input.
func (w *windows) run(loop windowLoop, s *sweep[float32], list *terms[float32], line, first, end int, density float64) {
	if first < end {
		w.lanes = int32(lanesOf(s.window, density))
		w.groups, w.first = (int32(end-first)+w.lanes-1)/w.lanes, float32(first-s.to.Whole)
		loop(w, list, &s.in[0], &s.out[line+first])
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

func chordsForwardAVX2(w *windows, list *terms[float32], in, out *float32)
func chordsForwardSquaredAVX2(w *windows, list *terms[float32], in, out *float32)
func chordPairsBackAVX2(w *windows, list *terms[float32], in, out *float32)
func chordsBackAVX2(w *windows, list *terms[float32], in, out *float32)
func chordsBackSquaredAVX2(w *windows, list *terms[float32], in, out *float32)
func tentsBackAVX2(w *windows, list *terms[float32], in, out *float32)
func tentsBackSquaredAVX2(w *windows, list *terms[float32], in, out *float32)
func interpolateAVX2(w *windows, list *terms[float32], in, out *float32)
func interpolateSquaredAVX2(w *windows, list *terms[float32], in, out *float32)

func chordsForwardAVX512(w *windows, list *terms[float32], in, out *float32)
func chordsForwardSquaredAVX512(w *windows, list *terms[float32], in, out *float32)
func chordPairsBackAVX512(w *windows, list *terms[float32], in, out *float32)
func chordsBackAVX512(w *windows, list *terms[float32], in, out *float32)
func chordsBackSquaredAVX512(w *windows, list *terms[float32], in, out *float32)
func tentsBackAVX512(w *windows, list *terms[float32], in, out *float32)
func tentsBackSquaredAVX512(w *windows, list *terms[float32], in, out *float32)
func interpolateAVX512(w *windows, list *terms[float32], in, out *float32)
func interpolateSquaredAVX512(w *windows, list *terms[float32], in, out *float32)

func makeLinesAVX2(natural *float32, naturalStride int, lines *float32, linesStride, blocks int)
func addLinesAVX2(natural *float32, naturalStride int, lines *float32, linesStride, blocks int)
