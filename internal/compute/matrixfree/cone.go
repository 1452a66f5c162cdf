package matrixfree

import (
	"iter"
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// Cone factors the weights of a circular cone whose detector's columns lie along z.
//
// All the rays of one column cross the same lines of cells along z. At such a
// line, the ray that is r rows above the source's row is r·pitch cells above the
// source. So a product is a sum of terms, one for each column and line that
// meet, and a term resamples a whole line at once. Both vectors are transposed
// for that, a piece at a time, into lines that have Pad numbers before and after them.
type Cone struct {
	Fine projector.RaySet // with a pixel for each part of a wide one
	Pad  int
	// Window is the most neighbours in a line that a kernel reads at once.
	Window int
	// Widen is what a cell's shadow may gain over that of a cell at the depth of its centre.
	Widen float64
	// Steepest is the most that a pitch changes from one plane to the next.
	Steepest float64

	block      *Block
	maps       []Map   // of Fine
	row, level Origin  // the source's, among all the rows and all the slices
	nearest    float64 // the least and the greatest pitch
	farthest   float64
	rounding   float64 // of a ray's height in a product, relative to that height, at most
	bands      []Band
	stripRows  int
	views      int // in a piece
}

// Origin is the source's height as an index, Whole + Rest. Only the small Rest is
// ever rounded, so a slab's weights are those of the whole volume.
type Origin struct {
	Whole int
	Rest  float64
}

func originOf(index float64) Origin {
	whole := math.Floor(index + 0.5)
	return Origin{int(whole), index - whole}
}

// Extent is the consecutive slices or rows that a line holds.
type Extent struct {
	First, Count int
	Origin           // counted from First
	Pitch        int // numbers from one line to the next
}

// Height returns how far an index lies above the source.
func (e *Extent) Height(index int) float64 { return float64(index-e.Whole) - e.Rest }

// Band is some slices, and the rows of Fine that see them.
type Band struct {
	Cells, Rows Extent
	Reach       float64 // how far from a cell's centre, along z, a ray may pass and still meet it
}

// Piece is the rows of a band in some views. It goes through the band's strips one after another.
type Piece struct {
	Band
	FirstView, Views int
}

// Strip is the rows [First, First+Count) of each of a band's slices.
type Strip struct{ First, Count int }

// The scans that are factored. Others keep the general kernels.
const (
	leastDepth   = 0.1     // of any cell, relative to that of the axis
	mostDistance = 1e5     // of the source, in cells: beyond it whole rows of rays count as level
	mostHeight   = 1 << 14 // of a cell or a row above the source, for single precision to find its neighbours
	mostTaps     = 128     // rows that meet one cell
	mostBuffer   = 1 << 30 // bytes, which kernels count in 32 bits
)

// The sizes of the pieces. They do not depend on the number of cores, so neither do the sums.
const (
	bandCells  = 256       // enough to hide what a term costs besides its cells
	stripRows  = 32        // on a CPU, whose cache then holds a strip
	leastViews = 32        // in a piece, for each of which the volume is transposed
	pieceBytes = 256 << 20 // of a transposed piece or strip, at most
)

// A window is as long as a processor's vectors.
const narrowWindow, wideWindow = 8, 16

// NewCone returns the factored form of a block for a backend and a width of batch, or nil if it has none.
func NewCone(b *Block, info backend.Info, width int) *Cone {
	if !b.Upright || width > 1 || b.Blobs || len(b.Views) == 0 || b.Smear && min(b.Rows, b.Columns) < 2 {
		return nil
	}
	c := &Cone{Fine: b.Fine(), Window: narrowWindow, block: b, rounding: 8 * info.Epsilon()}
	if info.Wide {
		c.Window = wideWindow
	}
	if !c.measure() || !c.cut(info) {
		return nil
	}
	for _, v := range c.Fine.Views {
		c.maps = append(c.maps, mapOf(v, true))
	}
	return c
}

// measure finds what all the views share, and reports whether the kernels can take it.
func (c *Cone) measure() bool {
	const margin = 1.5 // cells beyond the grid's outermost centres, where weights end
	f, v := &c.Fine, &c.Fine.Views[0]
	distance := math.Hypot(v.Direction[0], v.Direction[1])
	radius := math.Hypot(math.Abs(v.Point[0])+float64(f.Size[0]-1)/2, math.Abs(v.Point[1])+float64(f.Size[1]-1)/2) + margin
	depth := 1 - radius/distance
	c.nearest, c.farthest, c.Steepest = v.V[2]*depth, v.V[2]*(2-depth), v.V[2]*math.Sqrt2/distance
	c.Widen = 1.001 + margin/(distance*depth)
	level := v.Point[2] + float64(f.Size[2]-1)/2
	rows, cells := max(f.Row0, float64(f.Rows-1)-f.Row0), max(level, float64(f.Size[2]-1)-level)+wideWindow
	rows = min(rows, cells/c.nearest+float64(c.block.Parts[1])) // the others miss the grid
	taps := 2/c.nearest + 1
	// A ray must also cross the planes of x or y faster than those of z.
	if !(depth >= leastDepth && distance <= mostDistance && taps <= mostTaps && rows*c.Steepest < 1 &&
		max((rows+wideWindow)*max(c.farthest, 1), cells/min(c.nearest, 1)) <= mostHeight) {
		return false
	}
	c.Pad = roundUp(int(taps)+1+c.Window, 16)
	c.row, c.level = originOf(f.Row0), originOf(level)
	if !f.Joseph && !c.block.Smear { // a level ray on a border gives half to each side
		const leastSnap, mostSnap = 1e-6, 1e-3 // rows
		if math.Abs(c.row.Rest) <= min(max(projector.LevelSlope*distance/v.V[2], leastSnap), mostSnap) {
			c.row.Rest = 0
		}
		if 0.5-math.Abs(c.level.Rest) <= projector.OnBorder {
			c.level = Origin{int(math.Floor(level)), 0.5}
		}
	}
	return true
}

func roundUp(n, multiple int) int { return divideUp(n, multiple) * multiple }

// evenly returns the least size that cuts n into as few parts as most does.
func evenly(n, most int) int { return divideUp(n, divideUp(n, most)) }

// cut chooses the bands, the strips and the pieces, and reports whether they fit the backend's buffers.
func (c *Cone) cut(info backend.Info) bool {
	nz := c.Fine.Size[2]
	for first, cells := 0, roundUp(evenly(nz, bandCells), 32); first < nz; first += cells {
		band := c.band(first, min(cells, nz-first))
		if band.Rows.Count > 0 {
			c.bands = append(c.bands, band)
		}
	}
	c.stripRows, c.views = 1, 1
	row, view := c.Numbers()
	limit := mostBuffer / info.RealBytes()
	if info.MaxBuffer > 0 {
		limit = min(limit, int(info.MaxBuffer)/info.RealBytes())
	}
	if max(row, view) > limit || info.MaxBuffer > 0 && c.TableNumbers() > limit {
		return false
	}
	// A GPU's products are so fast that transposing takes a larger share of their time.
	limit, views := min(limit, pieceBytes/info.RealBytes()), len(c.Fine.Views)
	c.stripRows, c.views = stripRows, max(leastViews, divideUp(views, 8))
	if info.Layout == "gpu" {
		c.stripRows, c.views = c.Fine.Size[1], max(leastViews, divideUp(views, 4))
	}
	c.stripRows, c.views = max(1, min(c.stripRows, c.Fine.Size[1], limit/row)), max(1, min(c.views, views, limit/view))
	return true
}

func (c *Cone) extent(first, count int, o Origin) Extent {
	pitch := roundUp(count+2*c.Pad, 16)
	if pitch%64 == 0 { // neighbouring lines would crowd into a few sets of the cache
		pitch += 16
	}
	return Extent{first, count, Origin{o.Whole - first, o.Rest}, pitch}
}

func (c *Cone) band(first, count int) Band {
	const slack = 1e-2 // cells, for rounding
	cells, all, parts := c.extent(first, count, c.level), c.extent(0, c.Fine.Rows, c.row), c.block.Parts[1]
	from, to := all.Within(cells.Height(-1), cells.Height(count), 1/c.farthest, 1/c.nearest)
	if c.block.Smear { // the outermost rows stand for all beyond them
		from, to = min(max(from-1, 0), all.Count-1), min(max(to+1, 1), all.Count)
	}
	from, to = from/parts*parts, roundUp(to, parts)
	b := Band{cells, c.extent(from, to-from, c.row), 1}
	if !c.Fine.Joseph {
		b.Reach = 0.5 + slack + max(-all.Height(from), all.Height(to-1))*c.Steepest/2
	}
	return b
}

// Within returns the indices [from, to) whose heights are a height from low to high, times a scale from least to most.
func (e *Extent) Within(low, high, least, most float64) (from, to int) {
	if low < 0 {
		low *= most
	} else {
		low *= least
	}
	if high < 0 {
		high *= least
	} else {
		high *= most
	}
	from = min(max(int(math.Ceil(low+e.Rest))+e.Whole, 0), e.Count)
	return from, min(max(int(math.Floor(high+e.Rest))+e.Whole+1, from), e.Count)
}

// Across returns the lines from one row of a strip to the next. It is odd, for the cache's sake.
func (c *Cone) Across() int { return c.Fine.Size[0] | 1 }

// Numbers returns the lengths of a transposed strip and of a transposed piece, at most.
func (c *Cone) Numbers() (strip, piece int) {
	strip, piece = 1, 1
	for _, b := range c.bands {
		strip, piece = max(strip, c.stripRows*c.Across()*b.Cells.Pitch), max(piece, c.views*c.Fine.Columns*b.Rows.Pitch)
	}
	return strip, piece
}

// Longest returns the most slices and the most rows of a band.
func (c *Cone) Longest() (cells, rows int) {
	for _, b := range c.bands {
		cells, rows = max(cells, b.Cells.Count), max(rows, b.Rows.Count)
	}
	return cells, rows
}

// Pieces visits the pieces of a product.
func (c *Cone) Pieces() iter.Seq[Piece] {
	all := len(c.Fine.Views)
	return func(yield func(Piece) bool) {
		for _, band := range c.bands {
			for first, views := 0, evenly(all, c.views); first < all; first += views {
				if !yield(Piece{band, first, min(views, all-first)}) {
					return
				}
			}
		}
	}
}

// Strips returns the strips of any band.
func (c *Cone) Strips() (strips []Strip) {
	ny := c.Fine.Size[1]
	for first, rows := 0, evenly(ny, c.stripRows); first < ny; first += rows {
		strips = append(strips, Strip{first, min(rows, ny-first)})
	}
	return strips
}
