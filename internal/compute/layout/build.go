package layout

import (
	"context"
	"errors"
	"runtime/debug"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/hostmem"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// Real is a precision.
type Real interface{ float32 | float64 }

// Totals describes the entries of a built block, with each symmetric ray counted.
type Totals struct {
	Entries  int64
	Sum      float64 // of the entries
	AbsSum   float64 // of their sizes
	Negative bool
}

func (t *Totals) add(u Totals) {
	t.Entries += u.Entries
	t.Sum += u.Sum
	t.AbsSum += u.AbsSum
	t.Negative = t.Negative || u.Negative
}

// Stats describes the operator whose pieces have the given totals and bytes.
func (p *Builder) Stats(t Totals, bytes int64) backend.Stats {
	traffic := bytes // the gpu layout has a copy for each product
	if !p.target.GPU {
		traffic *= 2
	}
	return backend.Stats{
		Rows: p.Rows.Len, Cols: p.Columns.Len, Entries: t.Entries, Negative: t.Negative,
		Bytes: bytes + p.Rows.Bytes(), Traffic: traffic, Symmetries: p.Lanes.Symmetries,
	}
}

// span is a range of stored rows.
type span struct{ from, to int }

// A chunk is the rows that one goroutine builds, and a piece is the chunks in
// one buffer. Neither depends on the number of cores, because they decide the
// order of summation. A piece is small enough for a launch to stay under 100 ms.
const (
	minChunk   = 1 << 15 // entries
	maxChunk   = 1 << 20
	pieceBytes = 96 << 20
)

// chunks cuts the stored rows into spans of about equal entries.
func (p *Builder) chunks() []span {
	limit := min(maxChunk, max(1, p.target.MaxBuffer/128))
	count := max(min(8, p.entries()/minChunk), (p.entries()+limit-1)/limit, 1)
	if count > 1 {
		count += count % 2 // an even number shares out better
	}
	each := float64(p.entries()+int64(p.Rows.Slots)) / float64(count)
	a, exact := p.matrix.(*sparse.CSR)
	var spans []span
	from, load := 0, 0.0
	for slot := range p.Rows.Slots {
		load += 1 + p.mean
		if exact {
			i := p.block.at(slot)
			load += float64(a.Start[i+1]-a.Start[i]) - p.mean
		}
		if load >= each || slot+1 == p.Rows.Slots {
			spans, from, load = append(spans, span{from, slot + 1}), slot+1, 0
		}
	}
	return spans
}

// buildChunks traces the chunks in parallel, lets shape turn each into a C, and
// hands those to collect in order. Only a few exist at a time.
func buildChunks[T Real, C any](ctx context.Context, p *Builder, tracers []tracer[T],
	shape func(worker int, rows span, t *tracer[T]) C, collect func(C) error) (Totals, error) {
	var totals Totals
	for spans := p.chunks(); len(spans) > 0; {
		wave := spans[:min(len(spans), 2*len(tracers))]
		spans = spans[len(wave):]
		built, sums, errs := make([]C, len(wave)), make([]Totals, len(wave)), make([]error, len(wave))
		parallel.For(len(wave), func(worker, i int) {
			t := &tracers[worker]
			if errs[i] = ctx.Err(); errs[i] != nil {
				return
			}
			if errs[i] = t.trace(p, wave[i]); errs[i] == nil {
				built[i], sums[i] = shape(worker, wave[i], t), t.totals
			}
		})
		for i, c := range built {
			if errs[i] != nil {
				return totals, errs[i]
			}
			totals.add(sums[i])
			if err := collect(c); err != nil {
				return totals, err
			}
		}
	}
	return totals, nil
}

// scratch is a build's memory, with an element for each worker.
type scratch[T Real] struct {
	tracers  []tracer[T]
	sorters  []cellSorter[T]
	braiders []braider[T]
	chunks   chan *tiledChunk[T] // spare ones
}

// takeScratch returns the last block's scratch, if that is still there.
func takeScratch[T Real](p *Builder) *scratch[T] {
	n := parallel.Workers()
	if s, ok := p.cache.scratch.Get().(*scratch[T]); ok && len(s.tracers) == n {
		return s
	}
	return &scratch[T]{make([]tracer[T], n), make([]cellSorter[T], n), make([]braider[T], n), make(chan *tiledChunk[T], 256)}
}

// large reports whether the build's scratch is worth giving back to the system.
func (p *Builder) large() bool { return p.entries() > 8*maxChunk }

// leave keeps a small build's scratch for the next block, and gives a large one's back to the
// system. What follows is allocated outside Go's heap, so no collection would come by itself.
func (s *scratch[T]) leave(p *Builder) {
	if !p.large() {
		p.cache.scratch.Put(s)
		return
	}
	*s = scratch[T]{}
	debug.FreeOSMemory()
}

// errChunkTooLarge is for a device whose largest buffer cannot hold a few rows.
var errChunkTooLarge = errors.New("a few rows of the matrix exceed the device's largest buffer; use --backend go")

// Section is a range of bytes in a piece's memory.
type Section struct{ From, To int }

// arena lays out the sections of a piece, each on a cache line.
type arena struct{ size int }

func (a *arena) add(bytes int) Section {
	s := Section{a.size, a.size + bytes}
	a.size = (s.To + 63) &^ 63
	return s
}

// View returns a section of a piece's memory as numbers.
func View[T hostmem.Number](memory []byte, s Section) []T {
	return hostmem.View[T](memory[s.From:s.To])
}

// resize returns s with length n, and unspecified contents.
func resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n, n+n/8)
	}
	return s[:n]
}
