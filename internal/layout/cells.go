package layout

// segment is one row's entries in a cell.
type segment struct{ row, from, length uint32 }

// cellSorter turns traced rows into cells. It keeps its memory from chunk to chunk.
type cellSorter[T Real] struct {
	ends     []uint32 // of each cell, in row, index and value
	row      []uint32
	index    []uint16
	value    []T
	segments []segment
	sorted   []segment
}

func (s *cellSorter[T]) fill(c *tiledChunk[T], rows span, t *tracer[T], cells int) {
	s.sortByCell(rows, t, cells)
	room := len(t.entries) + len(t.entries)/8
	c.rows, c.cells, c.heads = rows, append(c.cells[:0], 0, 0), c.heads[:0]
	c.index, c.value = resize(c.index, room)[:0], resize(c.value, room)[:0]
	from := uint32(0)
	for _, to := range s.ends {
		for segments := s.segmentsOf(from, to); len(segments) > 0; {
			bundle := segments[:min(Bundle, len(segments))]
			s.appendBundle(c, bundle)
			segments = segments[len(bundle):]
		}
		c.cells, from = append(c.cells, uint32(len(c.heads)/HeadWords), uint32(len(c.index)/Bundle)), to
	}
}

// sortByCell is a counting sort, which keeps the order of rows within a cell.
func (s *cellSorter[T]) sortByCell(rows span, t *tracer[T], cells int) {
	n := len(t.entries)
	s.ends, s.row, s.index, s.value = resize(s.ends, cells), resize(s.row, n), resize(s.index, n), resize(s.value, n)
	next, row, index, value := s.ends, s.row, s.index, s.value
	clear(next)
	for i := range t.entries {
		next[t.entries[i].cell]++
	}
	total := uint32(0)
	for cell, count := range next {
		next[cell], total = total, total+count
	}
	from := 0
	for r, to := range t.ends {
		for _, e := range t.entries[from:to] {
			at := next[e.cell]
			row[at], index[at], value[at], next[e.cell] = uint32(rows.from+r), e.local, e.value, at+1
		}
		from = to
	}
}

// segmentsOf returns a cell's segments, the longest first, so that bundles
// need little padding and the processor can predict their loops.
func (s *cellSorter[T]) segmentsOf(from, to uint32) []segment {
	if from == to {
		return nil
	}
	var next [maxSegment + 1]uint32
	s.segments = s.segments[:0]
	for from < to {
		row, end, last := s.row[from], from+1, min(to, from+maxSegment)
		for end < last && s.row[end] == row {
			end++
		}
		s.segments = append(s.segments, segment{row, from, end - from})
		next[end-from]++
		from = end
	}
	total := uint32(0)
	for length := maxSegment; length > 0; length-- {
		next[length], total = total, total+next[length]
	}
	s.sorted = resize(s.sorted, len(s.segments))
	for _, seg := range s.segments {
		s.sorted[next[seg.length]] = seg
		next[seg.length]++
	}
	return s.sorted
}

func (s *cellSorter[T]) appendBundle(c *tiledChunk[T], bundle []segment) {
	steps, at := int(bundle[0].length), len(c.index)
	c.index, c.value = append(c.index, make([]uint16, steps*Bundle)...), append(c.value, make([]T, steps*Bundle)...)
	index, value := c.index[at:], c.value[at:]
	for lane, seg := range bundle {
		values := s.value[seg.from:][:seg.length]
		for step, slot := range s.index[seg.from:][:seg.length] {
			index[step*Bundle+lane], value[step*Bundle+lane] = slot, values[step]
		}
	}
	for lane := range Bundle {
		c.heads = append(c.heads, bundle[min(lane, len(bundle)-1)].row)
	}
	c.heads = append(c.heads, uint32(steps))
}
