package layout

import (
	"cmp"
	"math"
	"slices"
)

// Within a tile, rays of neighbouring views cross nearly the same pixels. A
// braid is a bundle of such segments with one index for each step, and zeros
// where a ray misses that pixel. It has more multiplications, but under half
// the loads and stores, which are what bounds a stack's products.
const (
	braidAngle = 0.05 // rad: rays within it drift apart by less than a pixel in a tile
	// braidCrowd is how many rays of one such angle must share a pixel's width for braids to gain.
	braidCrowd = 2
)

// bearing is a stored ray's line, with its normal in the upper half plane.
type bearing struct {
	line
	bin    int32 // its angle, in units of braidAngle
	family int32
}

func bearingOf(l line, family int) bearing {
	if l.ny < 0 || l.ny == 0 && l.nx < 0 {
		l = line{-l.nx, -l.ny, -l.offset}
	}
	return bearing{l, int32(math.Atan2(math.Abs(l.ny), l.nx) / braidAngle), int32(family)}
}

// tryBraids chooses braids if the rays are crowded enough. It then orders the
// stored rays by angle and offset, so that a chunk holds those that belong together.
func (p *Builder) tryBraids(r *rays, rows Order) {
	s := p.Lanes.Symmetries
	list := make([]bearing, rows.Slots)
	for slot := range list {
		if list[slot] = bearingOf(r.lines[rows.Source[slot*s]], slot); list[slot].line == (line{}) {
			return
		}
	}
	slices.SortFunc(list, func(a, b bearing) int {
		if a.bin != b.bin {
			return int(a.bin - b.bin)
		}
		return cmp.Or(cmp.Compare(a.offset, b.offset), int(a.family-b.family))
	})
	first := 0 // of the open strip
	for i, b := range list {
		if i == 0 || b.bin != list[i-1].bin || b.offset-list[first].offset > 0.999 {
			first = i
			p.strips++
		}
	}
	if len(list) < braidCrowd*p.strips {
		return
	}
	source := make([]int32, 0, len(rows.Source))
	for _, b := range list {
		source = append(source, rows.Source[int(b.family)*s:][:s]...)
	}
	p.Braided, p.Rows, p.bearings = true, newOrder(source, rows.Len, s), list
}

// braidSteps estimates the steps for each entry. A braid is as wide as one
// ray, plus the offsets of three more, plus the drift between their angles.
func (p *Builder) braidSteps() float64 {
	const ray, drift = 1.27, 0.3
	return (ray + 3*float64(p.strips)/float64(p.Rows.Slots) + drift) / (Bundle * ray)
}

// cellCentres returns the middle of each cell's pixels, in the coordinates of lines.
func (p *Builder) cellCentres(ny, nx int) [][2]float64 {
	c, s := p.Columns, p.Lanes.Symmetries
	centres := make([][2]float64, c.Tiles()*s)
	counts := make([]float64, len(centres))
	for column, h := range c.homes {
		counts[h.cell()]++
		at := &centres[h.cell()]
		at[0] += (float64(column%nx) - float64(nx-1)/2 - at[0]) / counts[h.cell()]
		at[1] += (float64(ny-1)/2 - float64(column/nx) - at[1]) / counts[h.cell()]
	}
	return centres
}

// braider turns traced rows into cells of braids. It keeps its memory from chunk to chunk.
type braider[T Real] struct {
	ends   []uint32 // of each cell, in sorted
	sorted []keyed  // the segments' numbers, by cell and then across their rays
	stepOf []uint32 // for each slot of a tile, 1 + its latest step
}

func (b *braider[T]) fill(c *tiledChunk[T], t *tracer[T], p *Builder) {
	b.sort(t.segments, p)
	c.cells, c.heads = append(c.cells[:0], 0, 0), c.heads[:0]
	c.index, c.value = resize(c.index, len(t.local)/2)[:0], resize(c.value, len(t.local)/2*Bundle)[:0]
	b.stepOf = resize(b.stepOf, 1<<16)
	clear(b.stepOf)
	from := uint32(0)
	for _, to := range b.ends {
		for ; from < to; from = min(from+Bundle, to) {
			b.appendBraid(c, t, b.sorted[from:min(from+Bundle, to)], uint16(p.Lanes.IndexStep()))
		}
		c.cells = append(c.cells, uint32(len(c.heads)/HeadWords), uint32(len(c.index)))
	}
}

func (b *braider[T]) sort(segments []segment, p *Builder) {
	b.ends, b.sorted = resize(b.ends, len(p.centres)), resize(b.sorted, len(segments))
	clear(b.ends)
	for _, s := range segments {
		b.ends[s.cell]++
	}
	total := uint32(0)
	for cell, count := range b.ends {
		b.ends[cell], total = total, total+count
	}
	for i, s := range segments {
		const apart = 1 << 10 // more than a tile's width
		ray, centre := &p.bearings[s.row], p.centres[s.cell]
		b.sorted[b.ends[s.cell]] = keyed{float64(ray.bin)*apart + ray.offset - ray.nx*centre[0] - ray.ny*centre[1], int32(i)}
		b.ends[s.cell]++
	}
	// The rows' order leaves each cell nearly sorted.
	from := uint32(0)
	for _, to := range b.ends {
		cell := b.sorted[from:to]
		for i, k := range cell {
			for ; i > 0 && cell[i-1].key > k.key; i-- {
				cell[i] = cell[i-1]
			}
			cell[i] = k
		}
		from = to
	}
}

func (b *braider[T]) appendBraid(c *tiledChunk[T], t *tracer[T], members []keyed, indexStep uint16) {
	first, most := uint32(len(c.index)), 0
	for _, m := range members {
		most += int(t.segments[m.ray].length)
	}
	index, value := slices.Grow(c.index, most)[:int(first)+most], slices.Grow(c.value, most*Bundle)[:(int(first)+most)*Bundle]
	clear(value[first*Bundle:])
	end, stepOf := first, (*[1 << 16]uint32)(b.stepOf)
	for lane, m := range members {
		s := t.segments[m.ray]
		values := t.value[s.from:][:s.length]
		for k, local := range t.local[s.from:][:s.length] {
			step, isNew := stepOf[local], uint32(0)
			if step <= first {
				step, isNew = end+1, 1
			}
			end, stepOf[local] = end+isNew, step
			index[step-1], value[(step-1)*Bundle+uint32(lane)] = local*indexStep, values[k]
		}
	}
	for lane := range Bundle {
		c.heads = append(c.heads, t.segments[members[min(lane, len(members)-1)].ray].row)
	}
	c.heads, c.index, c.value = append(c.heads, end-first), index[:end], value[:end*Bundle]
}

// StepIndices returns the indices in a step of the cpu layout.
func (a *Arrangement) StepIndices() int {
	if a.Braided {
		return 1
	}
	return Bundle
}
