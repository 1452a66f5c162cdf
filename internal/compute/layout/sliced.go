package layout

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
)

// The gpu layout keeps a matrix and its transpose, each as sliced ELL. A long
// row is cut into parts, so that items have like amounts of work. Parts of like
// length form a slice, which holds a quad of entries from each part in turn.
const (
	SliceHeight = 32 // parts in a slice
	Quad        = 4  // entries of a part that lie together
	// NoTarget marks the parts that only fill the last slice.
	NoTarget = math.MinInt32

	slicedBytes = 64 << 20 // of a piece, which the host holds three times while it is built
	sortWindow  = 512      // rows whose parts are sorted together; neighbours should stay near
	wantedItems = 1 << 17  // enough to fill a large GPU
)

// Sliced is a piece of a matrix, or of its transpose, in the gpu layout.
type Sliced struct {
	Memory     []byte // from hostmem.Alloc
	Transposed bool
	Parts      int // a multiple of SliceHeight
	Partials   int // parts of rows that were cut
	Cuts       int // rows that were cut
	// Starts holds each slice's first step, and then the number of steps (uint32).
	Starts Section
	// Targets holds each part's row, or for part of a cut row the complement of
	// its place among the partial sums (int32).
	Targets Section
	// CutRows holds each cut row, its first partial sum and their number (three int32).
	CutRows Section
	Index   Section // slot*8 + symmetry; without symmetries, the slot (uint32)
	Value   Section
}

// rowsOf is some consecutive rows in compressed form.
type rowsOf[T Real] struct {
	first int   // the first row
	start []int // where each row's entries begin, and then their number
	index []uint32
	value []T
}

// BuildSliced builds the block in the gpu layout, and gives each piece to emit,
// which then owns its memory.
func BuildSliced[T Real](ctx context.Context, p *Builder, emit func(*Sliced) error) (Totals, error) {
	scratch := takeScratch[T](p)
	defer scratch.leave(p)
	entryBytes := int64(4 + p.target.realBytes())
	// Padding can make a piece of very short rows several times its entries.
	wanted := int(min(slicedBytes, p.target.MaxBuffer/(2*Quad)) / entryBytes)
	room := min(wanted, int(p.entries()+p.entries()/8))
	memory, err := hostmem.Alloc(2 * room * int(entryBytes))
	if err != nil {
		return Totals{}, err
	}
	defer hostmem.Free(memory)
	index, value := hostmem.View[uint32](memory[:8*room]), hostmem.View[T](memory[8*room:])
	waiting, transposed := rowsOf[T]{0, []int{0}, index[:0:room], value[:0:room]}, rowsOf[T]{index: index[room:], value: value[room:]}
	flush := func() error {
		if len(waiting.index) == 0 {
			return nil
		}
		if err := p.emitSliced(waiting.sliced(p), false, emit); err != nil {
			return err
		}
		waiting.transpose(p, &transposed)
		waiting = rowsOf[T]{waiting.first + len(waiting.start) - 1, waiting.start[:1], waiting.index[:0], waiting.value[:0]}
		return p.emitSliced(transposed.sliced(p), true, emit)
	}
	shape := func(_ int, rows span, t *tracer[T]) rowsOf[T] { return compress(p, rows, t) }
	totals, err := buildChunks(ctx, p, scratch.tracers, shape, func(c rowsOf[T]) (err error) {
		if len(waiting.index)+len(c.index) > wanted {
			err = flush()
		}
		for _, end := range c.start[1:] {
			waiting.start = append(waiting.start, len(waiting.index)+end)
		}
		waiting.index, waiting.value = append(waiting.index, c.index...), append(waiting.value, c.value...)
		return err
	})
	if err != nil {
		return totals, err
	}
	return totals, flush()
}

// sizedPiece is a piece whose memory has yet to be allocated and filled.
type sizedPiece struct {
	*Sliced
	bytes int
	fill  func()
}

func (p *Builder) emitSliced(s sizedPiece, transposed bool, emit func(*Sliced) error) (err error) {
	if int64(s.bytes) > p.target.MaxBuffer {
		return errChunkTooLarge
	}
	if s.Memory, err = hostmem.Alloc(s.bytes); err != nil {
		return err
	}
	s.Transposed = transposed
	s.fill()
	return emit(s.Sliced)
}

// SymmetryBits returns how many low bits of a gpu index hold the symmetry.
func (l Lanes) SymmetryBits() int {
	if l.Symmetries == 1 {
		return 0
	}
	return 3
}

func compress[T Real](p *Builder, rows span, t *tracer[T]) rowsOf[T] {
	c := rowsOf[T]{start: make([]int, rows.to-rows.from+1), index: make([]uint32, len(t.local)), value: slices.Clone(t.value)}
	symmetries, bits := uint32(p.Lanes.Symmetries), p.Lanes.SymmetryBits()
	for _, s := range t.segments {
		first := uint32(p.Columns.TileStart[s.cell/symmetries])<<bits | s.cell%symmetries
		for k := s.from; k < s.from+s.length; k++ {
			c.index[k] = first + uint32(t.local[k])<<bits
		}
		c.start[int(s.row)-rows.from+1] += int(s.length)
	}
	for row := 1; row < len(c.start); row++ {
		c.start[row] += c.start[row-1]
	}
	return c
}

func (r *rowsOf[T]) transpose(p *Builder, t *rowsOf[T]) {
	bits := p.Lanes.SymmetryBits()
	first, last := int(slices.Min(r.index)>>bits), int(slices.Max(r.index)>>bits)
	*t = rowsOf[T]{first, resize(t.start, last-first+3), resize(t.index, len(r.index)), resize(t.value, len(r.index))}
	clear(t.start)
	for _, index := range r.index {
		t.start[int(index>>bits)-first+2]++
	}
	for i := 2; i < len(t.start); i++ {
		t.start[i] += t.start[i-1]
	}
	for row := range len(r.start) - 1 {
		for k := r.start[row]; k < r.start[row+1]; k++ {
			next := &t.start[int(r.index[k]>>bits)-first+1]
			t.index[*next], t.value[*next] = uint32(r.first+row)<<bits|r.index[k]&(1<<bits-1), r.value[k]
			*next++
		}
	}
	t.start = t.start[:len(t.start)-1]
}

// part is a run of one row's entries.
type part struct{ target, from, length, number int32 }

// cut divides the rows into parts of at most limit entries, sorted within each window.
func (r *rowsOf[T]) cut(limit int) (parts []part, cutRows []int32, partials int) {
	for window := 0; window < len(r.start)-1; window += sortWindow {
		first := len(parts)
		for row := window; row < min(window+sortWindow, len(r.start)-1); row++ {
			from, to := r.start[row], r.start[row+1]
			count := (to - from + limit - 1) / limit
			if count > 1 {
				cutRows = append(cutRows, int32(r.first+row), int32(partials), int32(count))
			}
			for number := range count {
				target := r.first + row
				if count > 1 {
					target, partials = ^partials, partials+1
				}
				at := from + number*limit
				parts = append(parts, part{int32(target), int32(at), int32(min(limit, to-at)), int32(number)})
			}
		}
		slices.SortStableFunc(parts[first:], func(a, b part) int {
			return cmp.Or(cmp.Compare(quads(b.length), quads(a.length)), cmp.Compare(a.number, b.number))
		})
	}
	return parts, cutRows, partials
}

func quads(entries int32) int32 { return (entries + Quad - 1) / Quad }

// Items returns how many work items share a slot in the gpu layout. Each takes up to four slices.
func (l Lanes) Items() int { return l.Size / min(l.Run, 4) }

func (r *rowsOf[T]) sliced(p *Builder) sizedPiece {
	limit := min(max(len(r.index)*p.Lanes.Items()/wantedItems, 32), 512) / Quad * Quad
	parts, cutRows, partials := r.cut(limit)
	for len(parts)%SliceHeight != 0 {
		parts = append(parts, part{target: NoTarget})
	}
	starts := []uint32{0}
	for slice := range slices.Chunk(parts, SliceHeight) {
		longest := slices.MaxFunc(slice, func(a, b part) int { return cmp.Compare(a.length, b.length) })
		starts = append(starts, starts[len(starts)-1]+uint32(quads(longest.length)))
	}
	padded := int(starts[len(starts)-1]) * SliceHeight * Quad
	var a arena
	s := &Sliced{
		Parts: len(parts), Partials: partials, Cuts: len(cutRows) / 3,
		Index: a.add(4 * padded), Value: a.add(p.target.realBytes() * padded),
		Starts: a.add(4 * len(starts)), Targets: a.add(4 * len(parts)), CutRows: a.add(4 * len(cutRows)),
	}
	return sizedPiece{s, a.size, func() {
		copy(View[uint32](s.Memory, s.Starts), starts)
		copy(View[int32](s.Memory, s.CutRows), cutRows)
		targets, index, value := View[int32](s.Memory, s.Targets), View[uint32](s.Memory, s.Index), View[T](s.Memory, s.Value)
		parallel.Ranges(len(parts), 8*SliceHeight, func(_, from, to int) {
			for i := from; i < to; i++ {
				part := parts[i]
				targets[i] = part.target
				base := (int(starts[i/SliceHeight])*SliceHeight + i%SliceHeight) * Quad
				for k := range int(part.length) {
					at := base + k/Quad*SliceHeight*Quad + k%Quad
					index[at], value[at] = r.index[int(part.from)+k], r.value[int(part.from)+k]
				}
			}
		})
	}}
}
