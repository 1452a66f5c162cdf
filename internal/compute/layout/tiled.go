package layout

import (
	"context"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
)

// The cpu layout keeps one copy of the entries, cut by chunks of rows and by
// tiles of columns. A cell is a chunk's entries in one tile under one symmetry.
// A segment is one row's entries in a cell. Segments of like length form a
// bundle, whose entries are interleaved and padded with zeros.
const (
	Bundle    = 4          // segments in a bundle
	HeadWords = Bundle + 1 // a bundle's head: its rows, then its steps
	// BundlesAhead is how far products look ahead for rows to fetch. As many heads of zeros follow the last.
	BundlesAhead = 2
	maxSegment   = 255 // a longer one is split
)

// Tiled is a piece of a matrix in the cpu layout: some consecutive chunks.
type Tiled struct {
	Memory []byte // from hostmem.Alloc
	Chunks int
	// Cells holds, for cell (tile*symmetries + symmetry)*Chunks + chunk and for one
	// more, the number of its first bundle and of its first step (two uint32).
	Cells Section
	Heads Section // uint32
	Index Section // the slot within the tile times Lanes.IndexStep, StepIndices to a step (uint16)
	Value Section
}

// tiledChunk is a chunk's cells.
type tiledChunk[T Real] struct {
	cells []uint32
	heads []uint32
	index []uint16
	value []T
}

func (c *tiledChunk[T]) bytes() int64 {
	return int64(4*len(c.cells) + 4*len(c.heads) + 2*len(c.index) + len(hostmem.Bytes(c.value)))
}

// BuildTiled builds the block in the cpu layout, and gives each piece to emit,
// which then owns its memory.
func BuildTiled[T Real](ctx context.Context, p *Builder, emit func(*Tiled) error) (Totals, error) {
	scratch := takeScratch[T](p)
	defer scratch.leave(p)
	const overhead = 512 // the sections' padding
	limit := p.target.MaxBuffer - overhead
	wanted := min(limit, pieceBytes)
	spare := scratch.chunks
	var waiting []*tiledChunk[T]
	var size int64
	flush := func(discard bool) error {
		if len(waiting) == 0 {
			return nil
		}
		piece, err := joinChunks(waiting, uint32(p.StepIndices()), discard)
		if err != nil {
			return err
		}
		for _, c := range waiting[:min(len(waiting), cap(spare)-len(spare))] {
			spare <- c
		}
		waiting, size = waiting[:0], 0
		return emit(piece)
	}
	shape := func(worker int, _ span, t *tracer[T]) (c *tiledChunk[T]) {
		select {
		case c = <-spare:
		default:
			c = new(tiledChunk[T])
		}
		if p.Braided {
			scratch.braiders[worker].fill(c, t, p)
		} else {
			scratch.sorters[worker].fill(c, t, p.Columns.Tiles()*p.Lanes.Symmetries, uint16(p.Lanes.IndexStep()))
		}
		return c
	}
	totals, err := buildChunks(ctx, p, scratch.tracers, shape, func(c *tiledChunk[T]) (err error) {
		if c.bytes() > limit {
			return errChunkTooLarge
		}
		if size+c.bytes() > wanted {
			err = flush(false)
		}
		waiting, size = append(waiting, c), size+c.bytes()
		return err
	})
	if err != nil {
		return totals, err
	}
	return totals, flush(p.large())
}

// joinChunks copies chunks into one piece, tile by tile, which is the order that products read them in.
// With discard, the chunks give up their memory as the piece fills, so that the two do not add up.
func joinChunks[T Real](chunks []*tiledChunk[T], indices uint32, discard bool) (*Tiled, error) {
	var headWords, entries, valueBytes int
	for _, c := range chunks {
		headWords, entries, valueBytes = headWords+len(c.heads), entries+len(c.index), valueBytes+len(hostmem.Bytes(c.value))
	}
	n, cellsEach := len(chunks), len(chunks[0].cells)/2-1
	var a arena
	t := &Tiled{
		Chunks: n, Cells: a.add(8 * (cellsEach*n + 1)), Heads: a.add(4 * (headWords + BundlesAhead*HeadWords)),
		Index: a.add(2 * entries), Value: a.add(valueBytes),
	}
	var err error
	if t.Memory, err = hostmem.Alloc(a.size + 64); err != nil {
		return nil, err
	}
	cells := View[uint32](t.Memory, t.Cells)
	heads, index, value := View[uint32](t.Memory, t.Heads), View[uint16](t.Memory, t.Index), View[T](t.Memory, t.Value)
	for cell := range cellsEach * n {
		own := chunks[cell%n].cells[2*(cell/n):]
		cells[2*cell+2], cells[2*cell+3] = cells[2*cell]+own[2]-own[0], cells[2*cell+1]+own[3]-own[1]
	}
	stages := 1
	if discard {
		stages = 8
	}
	for stage := range stages {
		first, end := cellsEach*stage/stages, cellsEach*(stage+1)/stages
		parallel.Ranges((end-first)*n, 64, func(_, from, to int) {
			for cell := first*n + from; cell < first*n+to; cell++ {
				c := chunks[cell%n]
				own := c.cells[2*(cell/n):]
				copy(heads[cells[2*cell]*HeadWords:], c.heads[own[0]*HeadWords:own[2]*HeadWords])
				copy(index[cells[2*cell+1]*indices:], c.index[own[1]*indices:own[3]*indices])
				copy(value[cells[2*cell+1]*Bundle:], c.value[own[1]*Bundle:own[3]*Bundle])
			}
		})
		for i := 0; discard && i < n; i++ {
			c := chunks[i]
			hostmem.Discard(hostmem.Bytes(c.index[:c.cells[2*end+1]*indices]))
			hostmem.Discard(hostmem.Bytes(c.value[:c.cells[2*end+1]*Bundle]))
		}
	}
	return t, nil
}

// Shares cuts the piece's chunks into at most n runs of about equal entries,
// for forward products in parallel. It returns each run's first chunk, and then Chunks.
func (t *Tiled) Shares(n int) []uint32 {
	cells := View[uint32](t.Memory, t.Cells)
	steps := make([]int, t.Chunks)
	for cell := range len(cells)/2 - 1 {
		steps[cell%t.Chunks] += int(cells[2*cell+3] - cells[2*cell+1])
	}
	shares, total, done := []uint32{0}, int(cells[len(cells)-1]), 0
	for chunk, s := range steps {
		if chunk > 0 && len(shares) < n && (done+s/2)*n > total*len(shares) {
			shares = append(shares, uint32(chunk))
		}
		done += s
	}
	return append(shares, uint32(t.Chunks))
}
