package layout

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
)

// segment is one row's entries in a cell: a tile under a symmetry, numbered tile*symmetries + symmetry.
type segment struct{ cell, row, from, length uint32 }

// tracer computes the entries of stored rows, and groups each row's by cell.
// It keeps its memory from chunk to chunk.
type tracer[T Real] struct {
	segments []segment // row after row
	local    []uint16  // each entry's slot within its tile
	value    []T
	totals   Totals

	// One row, in the matrix's order. A run is some consecutive entries in one cell.
	rowIndex []int32
	rowExact []float64
	rowLocal []uint16
	rowValue []T
	starts   []uint32 // of the runs
	runs     []segment
	open     []uint32 // for each cell, 1 + the place in segments of the row's segment there
}

func (t *tracer[T]) trace(p *Builder, rows span) error {
	room := int(1.25 * p.mean * float64(rows.to-rows.from))
	t.segments, t.local, t.value = t.segments[:0], resize(t.local, min(room, 2*maxChunk))[:0], resize(t.value, min(room, 2*maxChunk))[:0]
	t.open, t.totals = resize(t.open, p.Columns.Tiles()*p.Lanes.Symmetries), Totals{}
	clear(t.open)
	for slot := rows.from; slot < rows.to; slot++ {
		first, members := p.family(slot)
		t.rowIndex, t.rowExact = p.matrix.AppendRow(first, t.rowIndex[:0], t.rowExact[:0])
		if err := t.convert(members); err != nil {
			return fmt.Errorf("row %d of the matrix %w", first, err)
		}
		if !t.findRuns(p.Columns) {
			return fmt.Errorf("row %d of the matrix has an entry outside its %d columns", first, p.Columns.Len)
		}
		t.keepRow(uint32(slot))
	}
	return nil
}

// convert rounds the row's values, and adds them to the totals, once for each of the rays that the row stands for.
func (t *tracer[T]) convert(members int) error {
	t.rowValue = resize(t.rowValue, len(t.rowExact))
	sum, signs := round(t.rowValue, t.rowExact)
	absSum, negative := sum, false
	if signs>>63 != 0 {
		absSum = 0
		for _, v := range t.rowExact {
			absSum, negative = absSum+math.Abs(v), negative || v < 0
		}
	}
	if all := T(absSum); all-all != 0 {
		return fmt.Errorf("has entries whose sizes add up to %g; they must be finite, and past 3e38 they need --precision double", absSum)
	}
	t.totals.add(Totals{int64(len(t.rowExact) * members), sum * float64(members), absSum * float64(members), negative})
	return nil
}

// round also returns the values' sum, and the union of their bits.
func round[T Real](to []T, values []float64) (sum float64, union uint64) {
	for ; len(values) >= 4 && len(to) >= 4; to, values = to[4:], values[4:] {
		a, b, c, d := values[0], values[1], values[2], values[3]
		to[0], to[1], to[2], to[3] = T(a), T(b), T(c), T(d)
		sum += (a + b) + (c + d)
		union |= math.Float64bits(a) | math.Float64bits(b) | math.Float64bits(c) | math.Float64bits(d)
	}
	for k, v := range values {
		to[k], sum, union = T(v), sum+v, union|math.Float64bits(v)
	}
	return sum, union
}

// findRuns also gives the entries on a mirror line a run for each of their other symmetries.
func (t *tracer[T]) findRuns(c *Columns) (ok bool) {
	n := len(t.rowIndex)
	t.rowLocal, t.starts = resize(t.rowLocal, n), resize(t.starts, n+1)
	count := c.locate(t.rowIndex, t.rowLocal, t.starts)
	if count < 0 {
		return false
	}
	t.starts[count], t.runs = uint32(n), t.runs[:0]
	for i, from := range t.starts[:count] {
		h := c.home(t.rowIndex[from])
		run := segment{cell: h.cell(), from: from, length: t.starts[i+1] - from}
		t.runs = append(t.runs, run)
		for again := h.again(); again != 0; again &= again - 1 {
			run.cell = h.cell() + uint32(bits.TrailingZeros8(again))
			t.runs = append(t.runs, run)
		}
	}
	return true
}

// keepRow joins the runs of each cell into a segment.
func (t *tracer[T]) keepRow(row uint32) {
	first := len(t.segments)
	for _, run := range t.runs {
		if int(t.open[run.cell]) <= first {
			t.segments = append(t.segments, segment{cell: run.cell, row: row})
			t.open[run.cell] = uint32(len(t.segments))
		}
		t.segments[t.open[run.cell]-1].length += run.length
	}
	end := len(t.local)
	for i := first; i < len(t.segments); i++ {
		s := &t.segments[i]
		s.from, s.length, end = uint32(end), 0, end+int(s.length)
	}
	t.local, t.value = slices.Grow(t.local, end-len(t.local))[:end], slices.Grow(t.value, end-len(t.value))[:end]
	for _, run := range t.runs {
		s := &t.segments[t.open[run.cell]-1]
		if to := s.from + s.length; run.length == 1 {
			t.local[to], t.value[to] = t.rowLocal[run.from], t.rowValue[run.from]
		} else {
			copy(t.local[to:], t.rowLocal[run.from:][:run.length])
			copy(t.value[to:], t.rowValue[run.from:][:run.length])
		}
		s.length += run.length
	}
}

// family returns the matrix row that a slot stores, and how many rows it stands for.
func (p *Builder) family(slot int) (row, members int) {
	if p.Rows.Source == nil {
		return p.block.at(slot), 1
	}
	family := p.Rows.Source[slot*p.Lanes.Symmetries:][:p.Lanes.Symmetries]
	for _, i := range family {
		if i >= 0 {
			members++
		}
	}
	return p.block.at(int(family[0])), members
}
