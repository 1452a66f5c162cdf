package layout

// cellSorter turns traced rows into cells. It keeps its memory from chunk to chunk.
type cellSorter[T Real] struct {
	ends             []uint32 // of each cell, in byCell
	byLength, byCell []segment
}

func (s *cellSorter[T]) fill(c *tiledChunk[T], t *tracer[T], cells int, step uint16) {
	s.sort(t.segments, cells)
	c.cells, c.heads = append(c.cells[:0], 0, 0), c.heads[:0]
	from, steps := uint32(0), uint32(0)
	for _, to := range s.ends {
		for ; from < to; from = min(from+Bundle, to) {
			for lane := range uint32(Bundle) {
				c.heads = append(c.heads, s.byCell[min(from+lane, to-1)].row)
			}
			c.heads = append(c.heads, s.byCell[from].length)
			steps += s.byCell[from].length
		}
		c.cells = append(c.cells, uint32(len(c.heads)/HeadWords), steps)
	}
	c.index, c.value = resize(c.index, int(steps)*Bundle), resize(c.value, int(steps)*Bundle)
	index, value := c.index, c.value
	from = 0
	for _, to := range s.ends {
		for ; from < to; from = min(from+Bundle, to) {
			size := s.byCell[from].length * Bundle
			clear(index[:size])
			clear(value[:size])
			for lane, seg := range s.byCell[from:min(from+Bundle, to)] {
				interleave(index[lane:], value[lane:], t.local[seg.from:][:seg.length], t.value[seg.from:][:seg.length], step)
			}
			index, value = index[size:], value[size:]
		}
	}
}

func interleave[T Real](index []uint16, value []T, fromLocal []uint16, fromValue []T, step uint16) {
	fromValue, value = fromValue[:len(fromLocal)], value[:len(index)]
	for k, local := range fromLocal {
		index[k*Bundle], value[k*Bundle] = local*step, fromValue[k]
	}
}

// sort orders the segments by cell, and within a cell the longest first, so
// that bundles need little padding and the processor can predict their loops.
// It is two counting sorts, and splits segments that are too long.
func (s *cellSorter[T]) sort(segments []segment, cells int) {
	var next [maxSegment + 1]uint32
	s.ends = resize(s.ends, cells)
	clear(s.ends)
	for _, seg := range segments {
		whole := (seg.length - 1) / maxSegment
		next[maxSegment] += whole
		next[seg.length-whole*maxSegment]++
		s.ends[seg.cell] += whole + 1
	}
	total := uint32(0)
	for length := maxSegment; length > 0; length-- {
		next[length], total = total, total+next[length]
	}
	s.byLength, s.byCell = resize(s.byLength, int(total)), resize(s.byCell, int(total))
	for _, seg := range segments {
		for end := seg.from + seg.length; seg.from < end; seg.from += seg.length {
			seg.length = min(end-seg.from, maxSegment)
			s.byLength[next[seg.length]] = seg
			next[seg.length]++
		}
	}
	total = 0
	for cell, count := range s.ends {
		s.ends[cell], total = total, total+count
	}
	for _, seg := range s.byLength {
		s.byCell[s.ends[seg.cell]] = seg
		s.ends[seg.cell]++
	}
}
