package fallback

import (
	"errors"

	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/layout"
)

// stored is a block of a matrix in the cpu layout.
type stored[T real] struct {
	b             *goBackend[T]
	builder       layout.Arrangement
	pieces        []piece[T]
	forward, back direction[T]
	stats         backend.Stats
}

// direction is what differs between the two products.
type direction[T real] struct {
	multiply func(*cell[T])
	turns    *layout.Turns
}

// piece is a layout.Tiled, with its sections as slices.
type piece[T real] struct {
	memory       []byte
	chunks       int
	shares       []uint32
	cells, heads []uint32
	index        []uint16
	value        []T
}

func (b *goBackend[T]) newStored(m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	builder, err := layout.NewBuilder(m, rows, o, b.target, &b.columns)
	if err != nil {
		return nil, err
	}
	s := &stored[T]{b: b, builder: builder.Arrangement}
	s.forward = direction[T]{b.loops.forward[builder.Lanes.Size], builder.Lanes.InPack(&builder.Forward)}
	s.back = direction[T]{b.loops.back[builder.Lanes.Size], builder.Lanes.InPack(&builder.Back)}
	if builder.Braided {
		s.forward.multiply, s.back.multiply = b.loops.forwardBraids, b.loops.backBraids
	}
	b.closers[s] = true
	var bytes int64
	totals, err := layout.BuildTiled[T](b.Context(), builder, func(t *layout.Tiled) error {
		if err := b.Reserve(int64(len(t.Memory))); err != nil {
			hostmem.Free(t.Memory)
			return err
		}
		bytes += int64(len(t.Memory))
		s.pieces = append(s.pieces, piece[T]{
			memory: t.Memory, chunks: t.Chunks, shares: t.Shares(parallel.Workers()),
			cells: layout.View[uint32](t.Memory, t.Cells), heads: layout.View[uint32](t.Memory, t.Heads),
			index: layout.View[uint16](t.Memory, t.Index), value: layout.View[T](t.Memory, t.Value),
		})
		return nil
	})
	if err != nil {
		s.Close()
		return nil, err
	}
	s.stats = builder.Stats(totals, bytes)
	return s, nil
}

func (s *stored[T]) NewRows(width int) backend.Vector {
	return s.b.NewVector(s.builder.Rows.Len, width)
}

func (s *stored[T]) Stats() backend.Stats { return s.stats }

func (s *stored[T]) Close() {
	for _, p := range s.pieces {
		s.b.Release(int64(len(p.memory)))
		hostmem.Free(p.memory)
	}
	s.pieces = nil
	delete(s.b.closers, s)
}

// Forward gives each worker a share of a piece's rows, which it takes through every tile.
func (s *stored[T]) Forward(of backend.Entries, x backend.Vector, assigns ...expr.Assign) {
	s.product(x, &s.builder.Columns.Order, &s.builder.Rows, assigns, func(p *piece[T], in, out *packedVector[T]) {
		parallel.For(len(p.shares)-1, func(_, share int) {
			w := s.newWalk(p, of, s.forward, in, out)
			for tile := range s.builder.Columns.Tiles() {
				w.tile(tile, int(p.shares[share]), int(p.shares[share+1]))
			}
		})
	})
}

// Back gives each worker whole tiles, which it takes through all of a piece's rows.
func (s *stored[T]) Back(of backend.Entries, y backend.Vector, assigns ...expr.Assign) {
	s.product(y, &s.builder.Rows, &s.builder.Columns.Order, assigns, func(p *piece[T], in, out *packedVector[T]) {
		parallel.For(s.builder.Columns.Tiles(), func(_, tile int) {
			s.newWalk(p, of, s.back, out, in).tile(tile, 0, p.chunks)
		})
	})
}

// product packs v, lets multiply add each piece's part to the output, and runs the assignments on that.
func (s *stored[T]) product(v backend.Vector, from, to *layout.Order, assigns []expr.Assign,
	multiply func(p *piece[T], in, out *packedVector[T])) {
	b := s.b
	if !b.closers[s] {
		b.Failed(errors.New("an operator is used after Close"))
	}
	data := b.data(v)
	if b.Stopped() != nil || b.Failed(backend.CheckOperand(v, from.Len, s.builder.Width)) {
		return
	}
	in, out := newPacked[T](from, s.builder.Lanes, v.Width()), newPacked[T](to, s.builder.Lanes, v.Width())
	if in.data = data; !in.natural() {
		if !b.giveScratch(0, in) {
			return
		}
		in.pack(data)
	}
	if !b.giveScratch(1, out) {
		return
	}
	parallel.Ranges(len(out.data), 32*grain, func(_, from, to int) { clear(out.data[from:to]) })
	for i := range s.pieces {
		if b.Stopped() != nil {
			return
		}
		multiply(&s.pieces[i], in, out)
	}
	b.assign(assigns, out)
}

// giveScratch gives p one of the two scratch vectors that all stored operators share.
func (b *goBackend[T]) giveScratch(which int, p *packedVector[T]) bool {
	n := p.lanes.Numbers(p.order.Slots, p.width)
	if v := b.packed[which]; v == nil || len(v.data) < n {
		b.Free(v)
		b.packed[which] = b.newVector(n, 1)
	}
	if b.Err() != nil {
		return false
	}
	p.data = b.packed[which].data[:n]
	return true
}

// walk is one worker's way through a piece.
type walk[T real] struct {
	*piece[T]
	builder *layout.Arrangement
	of      backend.Entries
	direction[T]
	columns, rays *packedVector[T]
	cell          cell[T]
	formed        []T // a cell's entries in a form other than plain
}

func (s *stored[T]) newWalk(p *piece[T], of backend.Entries, d direction[T], columns, rays *packedVector[T]) *walk[T] {
	if of == backend.Absolute && !s.stats.Negative {
		of = backend.Plain
	}
	return &walk[T]{piece: p, builder: &s.builder, of: of, direction: d, columns: columns, rays: rays}
}

// tile multiplies by one tile's cells in the chunks [from, to). The passes
// follow each other closely, so that the later ones find the entries in the cache.
func (w *walk[T]) tile(tile, from, to int) {
	lanes, start, c := w.builder.Lanes, w.builder.Columns.TileStart, &w.cell
	c.size, c.indices = lanes.Size, w.builder.StepIndices()
	for pass := range lanes.Passes(w.rays.width) {
		c.tile, c.rows = w.columns.pass(pass)[int(start[tile])*c.size:int(start[tile+1])*c.size], w.rays.pass(pass)
		for h := range lanes.Symmetries {
			cells := w.cells[2*(tile*lanes.Symmetries+h)*w.chunks:]
			first, end := cells[2*from:], cells[2*to:]
			if first[0] == end[0] {
				continue
			}
			c.heads, c.turn = w.heads[first[0]*layout.HeadWords:end[0]*layout.HeadWords], &w.turns[h]
			c.index, c.value = w.index[int(first[1])*c.indices:int(end[1])*c.indices], w.value[first[1]*layout.Bundle:end[1]*layout.Bundle]
			if w.of != backend.Plain {
				w.formed = w.formed[:0]
				for _, a := range c.value {
					w.formed = append(w.formed, T(w.of.Of(float64(a))))
				}
				c.value = w.formed
			}
			w.multiply(c)
		}
	}
}
