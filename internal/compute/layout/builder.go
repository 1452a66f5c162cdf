// Package layout arranges a block of a matrix for fast products: it finds the
// symmetries of a scan, orders rays and pixels, and builds the stored pieces.
// Both backends use it. docs/architecture.md describes the layouts.
package layout

import (
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// Target describes the processor that a matrix is laid out for.
type Target struct {
	GPU       bool // the gpu layout, not the cpu layout
	Double    bool
	Scalar    bool  // the cpu layout will run without vector instructions
	Wide      bool  // the processor has registers for slots of 32 numbers
	MaxBuffer int64 // bytes in a piece, at most
}

func (t Target) realBytes() int {
	if t.Double {
		return 8
	}
	return 4
}

// block is a choice of a matrix's rows.
type block struct {
	rows []int // nil is all of them
	n    int
}

func (b block) at(i int) int {
	if b.rows == nil {
		return i
	}
	return b.rows[i]
}

// Arrangement is what products need to know of a block, besides its pieces.
type Arrangement struct {
	Lanes         Lanes
	Width         int // the widest batch
	Rows          Order
	Columns       *Columns
	Forward, Back Turns
	Braided       bool // the cpu layout's bundles are braids
}

// Builder is a block whose entries have yet to be computed. Operators keep only
// its Arrangement, so that the host's matrix can be freed.
type Builder struct {
	Arrangement

	matrix backend.Matrix
	block  block
	target Target
	mean   float64 // entries in a row, estimated
	cache  *Cache

	strips   int          // a pixel wide and braidAngle apart, that hold stored rays
	bearings []bearing    // of each stored ray, for braids
	centres  [][2]float64 // of each cell, for braids
}

// NewBuilder arranges the given rows of m, or all of them for nil.
func NewBuilder(m backend.Matrix, rows []int, o backend.Options, t Target, cache *Cache) (*Builder, error) {
	p, chosen, err := choose(m, rows, o, t)
	if err != nil {
		return nil, err
	}
	p.cache = cache
	p.Forward, p.Back = groups[chosen].turns()
	_, cols := m.Dims()
	if g, ok := m.(backend.Gridded); ok {
		nz, ny, nx := g.Grid()
		p.Columns = cache.grid(gridKey{nz, ny, nx, chosen, p.gridTileBits(cols)})
		if p.Braided {
			p.centres = p.cellCentres(ny, nx)
		}
	} else {
		p.Columns = runsOfColumns(cols, p.runTileBits(cols))
	}
	return p, nil
}

// choose settles the symmetries and the lanes. It returns a place in groups.
func choose(m backend.Matrix, rows []int, o backend.Options, t Target) (p *Builder, chosen int, err error) {
	b, err := newBlock(m, rows)
	if err != nil {
		return nil, 0, err
	}
	p = &Builder{matrix: m, block: b, target: t}
	p.Width, p.Rows = max(o.Width, 1), Order{Len: b.n, Slots: b.n}
	if err := backend.CheckShape(b.n, p.Width); err != nil {
		return nil, 0, err
	}
	chosen = trivial
	var found *rays
	if !o.Plain && b.n > 1 {
		found = findRays(m, b, t.Double)
	}
	if found != nil {
		chosen = t.cheapest(found, p.Width)
	}
	p.Lanes = t.lanes(len(groups[chosen]), p.Width)
	if mayBraid := !t.GPU && p.Lanes.Size > cpuPack; found != nil && (chosen != trivial || mayBraid) {
		order := found.order(chosen)
		if chosen != trivial {
			p.Rows = order
		}
		if mayBraid {
			p.tryBraids(found, order)
		}
	}
	p.mean = meanEntries(m, b)
	return p, chosen, nil
}

// maxRows keeps a row's slot and symmetry within 31 bits.
const maxRows = math.MaxInt32 / 8

func newBlock(m backend.Matrix, rows []int) (block, error) {
	total, cols := m.Dims()
	b := block{rows, len(rows)}
	if rows == nil {
		b.n = total
	}
	if cols < 1 || cols > math.MaxInt32 || b.n > maxRows {
		return b, fmt.Errorf("a stored block of %d x %d: it may have %d rows and 1 to %d columns; "+
			"use more blocks, or --operator matrix-free", b.n, cols, maxRows, math.MaxInt32)
	}
	for _, i := range rows {
		if i < 0 || i >= total {
			return b, fmt.Errorf("row %d is outside a matrix of %d rows", i, total)
		}
	}
	return b, nil
}

// cheapest picks the group with the fastest products. Of groups that are
// nearly as fast it takes the one that stores least.
func (t Target) cheapest(r *rays, width int) int {
	const nearly = 1.08
	counts, costs := make([]int, len(groups)), make([]float64, len(groups))
	least := float64(len(r.lines)) * t.entryCost(1, width)
	for i, g := range groups {
		each := t.entryCost(len(g), width)
		costs[i] = math.Inf(1)
		// A group that would lose even with every family whole need not be counted.
		if (r.square || !g.needsSquare()) && float64(len(r.lines)/len(g))*each <= nearly*least {
			counts[i] = r.count(i)
			costs[i] = float64(counts[i]) * each
			least = min(least, costs[i])
		}
	}
	best, stored := trivial, len(r.lines)
	for i, count := range counts {
		if costs[i] <= nearly*least && float64(count) < 0.98*float64(stored) {
			best, stored = i, count
		}
	}
	return best
}

// entryCost is the time that a stored entry takes, relative to one with a single lane.
func (t Target) entryCost(symmetries, width int) float64 {
	l := t.lanes(symmetries, width)
	extra := float64(l.Size - 1)
	switch {
	case t.GPU:
		return 1 + extra/8
	case t.Scalar:
		return float64(l.Passes(width)) * (1 + extra/2)
	}
	return float64(l.Passes(width)) * (1 + extra/24)
}

// meanEntries estimates the entries in a row from a sample that is spread by the golden ratio.
func meanEntries(m backend.Matrix, b block) float64 {
	samples, total := min(b.n, 64+b.n/256, 2048), 0
	if a, ok := m.(*sparse.CSR); ok {
		for i := range b.n {
			total += int(a.Start[b.at(i)+1] - a.Start[b.at(i)])
		}
		return float64(total) / float64(max(b.n, 1))
	}
	var index []int32
	var value []float64
	for k := range samples {
		_, share := math.Modf(float64(k) * math.Phi)
		index, value = m.AppendRow(b.at(int(share*float64(b.n))), index[:0], value[:0])
		total += len(index)
	}
	return float64(total) / float64(max(samples, 1))
}

// tileBytes is what a tile's slots should take: most of a first-level cache.
const tileBytes = 32 << 10

// gridTileBits makes tiles fit the cache, and leaves enough of them to share among cores.
func (p *Builder) gridTileBits(cols int) int {
	fit := max(8, log2(tileBytes/(p.Lanes.Size*p.target.realBytes())))
	return min(fit, max(8, log2(cols/p.Lanes.Symmetries/16)))
}

// runTileBits is gridTileBits for columns without a grid. Their tiles grow
// until a row whose entries are spread evenly has enough of them in each.
func (p *Builder) runTileBits(cols int) int {
	const wanted = 32
	spread := log2(int(wanted * float64(cols) / max(p.mean, 1)))
	size := min(16-log2(p.Lanes.IndexStep()), max(spread, p.gridTileBits(cols)))
	if p.entries() > 4*minChunk {
		size = min(size, max(4, log2(cols/4)))
	}
	return size
}

// entries estimates the stored entries.
func (p *Builder) entries() int64 { return int64(p.mean * float64(p.Rows.Slots)) }

// Estimate is what a stored block is expected to need.
type Estimate struct {
	Entries    int64   // stored entries
	Bytes      int64   // the block's own memory
	Shared     int64   // tables and scratch space that all the blocks of a matrix share
	Buffer     int64   // the largest part of that, which cannot be cut
	Host       int64   // the host's memory while it is built
	Symmetries int     // rays that a stored ray stands for, at most
	Cost       float64 // the time of a product on the batch, in entries of a single lane
}

// NewEstimate returns what NewBuilder and Build would need, without building anything.
func NewEstimate(m backend.Matrix, rows []int, o backend.Options, t Target) (Estimate, error) {
	p, _, err := choose(m, rows, o, t)
	if err != nil {
		return Estimate{}, err
	}
	_, cols := m.Dims()
	s, size := p.Lanes.Symmetries, int64(t.realBytes())
	perEntry := 1.1 * float64(2+size)
	if p.Braided {
		perEntry = 1.1 * p.braidSteps() * float64(2+Bundle*size)
	}
	if t.GPU {
		perEntry = 2 * 1.1 * float64(4+size)
	}
	packedRows := size * int64(p.Lanes.Numbers(p.Rows.Slots, p.Width))
	packedCols := size * int64(p.Lanes.Numbers(cols/s+1, p.Width))
	e := Estimate{Entries: p.entries(), Symmetries: s, Shared: packedRows + packedCols, Buffer: max(packedRows, packedCols)}
	e.Bytes = int64(perEntry*float64(e.Entries)) + 8*int64(p.Rows.Slots*s)
	if t.GPU { // each piece pads each column that it meets to a whole step
		e.Bytes += min(e.Entries, (1+e.Bytes/pieceBytes)*int64(cols/s)) * (4 + Quad/2*(4+size))
	}
	e.Host = min(e.Bytes, pieceBytes) + int64(parallel.Workers())*min(e.Entries/2, maxChunk)*48
	if t.GPU {
		e.Host += min(e.Bytes, pieceBytes)
	}
	e.Cost = float64(e.Entries) * t.entryCost(s, p.Width)
	if p.Braided {
		e.Cost *= 1.7 * p.braidSteps() // a step takes that much longer than an entry
	}
	if _, ok := m.(backend.Gridded); ok {
		e.Shared += 16 * int64(cols)
	}
	return e, nil
}
