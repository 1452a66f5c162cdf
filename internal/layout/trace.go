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
	rowValue []float64
	homes    []home
	runs     []segment
	open     []uint32 // for each cell, 1 + the place in segments of the row's segment there
}

func (t *tracer[T]) trace(p *Plan, rows span) error {
	room := int(1.25 * p.mean * float64(rows.to-rows.from))
	t.segments, t.local, t.value = t.segments[:0], resize(t.local, min(room, 2*maxChunk))[:0], resize(t.value, min(room, 2*maxChunk))[:0]
	t.open, t.totals = resize(t.open, p.Columns.Tiles()*p.Lanes.Symmetries), Totals{}
	clear(t.open)
	for slot := rows.from; slot < rows.to; slot++ {
		first, members := p.family(slot)
		t.rowIndex, t.rowValue = p.matrix.AppendRow(first, t.rowIndex[:0], t.rowValue[:0])
		if err := t.check(members); err != nil {
			return fmt.Errorf("row %d of the matrix %w", first, err)
		}
		if !t.findHomes(p.Columns) {
			return fmt.Errorf("row %d of the matrix has an entry outside its %d columns", first, p.Columns.Len)
		}
		t.findRuns()
		t.keepRow(uint32(slot))
	}
	return nil
}

// check adds the row to the totals, once for each of the rays that it stands for.
func (t *tracer[T]) check(members int) error {
	var sum, absSum float64
	var signs uint64
	for _, v := range t.rowValue {
		sum, absSum, signs = sum+v, absSum+math.Abs(v), signs|math.Float64bits(v)
	}
	if all := T(absSum); all-all != 0 {
		return fmt.Errorf("has entries whose sizes add up to %g; they must be finite, and past 3e38 they need --precision double", absSum)
	}
	negative := signs>>63 != 0 && slices.Min(t.rowValue) < 0
	t.totals.add(Totals{int64(len(t.rowValue) * members), sum * float64(members), absSum * float64(members), negative})
	return nil
}

// findHomes has a loop of its own, with no branch to mispredict, so that its cache misses overlap.
func (t *tracer[T]) findHomes(c *Columns) (ok bool) {
	t.homes = resize(t.homes, len(t.rowIndex))
	homes, table, tileBits := t.homes, c.homes, c.tileBits
	for k, column := range t.rowIndex {
		switch {
		case uint(column) < uint(len(table)):
			homes[k] = table[column]
		case uint(column) < uint(c.Len):
			homes[k] = home{cell: uint32(column >> tileBits), local: uint16(column & (1<<tileBits - 1))}
		default:
			return false
		}
	}
	return true
}

// findRuns also gives an entry on a mirror line a run for each of its other symmetries.
func (t *tracer[T]) findRuns() {
	runs, homes := t.runs[:0], t.homes
	for from := 0; from < len(homes); {
		h, end := homes[from], from+1
		for h.again == 0 && end < len(homes) && homes[end].cell == h.cell && homes[end].again == 0 {
			end++
		}
		runs = append(runs, segment{cell: h.cell, from: uint32(from), length: uint32(end - from)})
		for again := h.again; again != 0; again &= again - 1 {
			runs = append(runs, segment{cell: h.cell + uint32(bits.TrailingZeros8(again)), from: uint32(from), length: 1})
		}
		from = end
	}
	t.runs = runs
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
		homes, values := t.homes[run.from:][:run.length], t.rowValue[run.from:][:run.length]
		local, value := t.local[s.from+s.length:][:run.length], t.value[s.from+s.length:][:run.length]
		for k := range homes {
			local[k], value[k] = homes[k].local, T(values[k])
		}
		s.length += run.length
	}
}

// family returns the matrix row that a slot stores, and how many rows it stands for.
func (p *Plan) family(slot int) (row, members int) {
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
