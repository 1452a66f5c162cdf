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
			var bundle [Bundle]segment
			copy(bundle[:], s.byCell[from:to])
			size := bundle[0].length * Bundle
			t.interleave(index[:size], value[:size], &bundle, step)
			index, value = index[size:], value[size:]
		}
	}
}

// interleave writes a bundle, whose longest segment is the first. It reads all
// four together as far as the shortest goes, so that their cache misses overlap.
func (t *tracer[T]) interleave(index []uint16, value []T, b *[Bundle]segment, step uint16) {
	n := int(b[Bundle-1].length)
	zipIndices(index, t.local[b[0].from:][:n], t.local[b[1].from:], t.local[b[2].from:], t.local[b[3].from:], step)
	zipValues(value, t.value[b[0].from:][:n], t.value[b[1].from:], t.value[b[2].from:], t.value[b[3].from:])
	if int(b[0].length) == n {
		return
	}
	clear(index[n*Bundle:])
	clear(value[n*Bundle:])
	for lane, s := range b[:Bundle-1] {
		for k := n; k < int(s.length); k++ {
			index[k*Bundle+lane], value[k*Bundle+lane] = t.local[int(s.from)+k]*step, t.value[int(s.from)+k]
		}
	}
}

func zipIndices(to, a, b, c, d []uint16, step uint16) {
	b, c, d = b[:len(a)], c[:len(a)], d[:len(a)]
	for k := range a {
		four := (*[Bundle]uint16)(to[k*Bundle:])
		four[0], four[1], four[2], four[3] = a[k]*step, b[k]*step, c[k]*step, d[k]*step
	}
}

func zipValues[T Real](to, a, b, c, d []T) {
	b, c, d = b[:len(a)], c[:len(a)], d[:len(a)]
	for k := range a {
		four := (*[Bundle]T)(to[k*Bundle:])
		four[0], four[1], four[2], four[3] = a[k], b[k], c[k], d[k]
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
