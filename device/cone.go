package device

import (
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/cl"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
)

// A factored cone takes wide pixels by itself, so it comes first.
func init() { specialOperators = append(specialOperators, newCone, newWide) }

// cone gives the products of a matrixfree.Cone.
type cone struct {
	*matrixfree.Cone
	b       *clBackend
	block   *matrixfree.Block
	table   *cl.Buffer
	pattern backend.Operator // the general one, once a Pattern has been asked for
}

// The names of the scratch buffers that hold a transposed strip and a transposed piece.
const (
	stripScratch = "cone strip"
	pieceScratch = "cone piece"
)

func newCone(b *clBackend, m backend.Matrix, rows []int, o backend.Options) (backend.Operator, error) {
	if rays := matrixfree.RaysOf(m); !o.MatrixFree || rays == nil || !rays.Upright {
		return nil, nil
	}
	block, err := matrixfree.NewBlock(m, rows)
	if err != nil {
		return nil, err
	}
	factored := matrixfree.NewCone(block, b.Info(), o.Width)
	if factored == nil {
		return nil, nil
	}
	return b.newSummed(block, o, &cone{Cone: factored, b: b, block: block, table: b.upload(b.reals(factored.Table()))})
}

func (c *cone) bytes() int64 { return c.table.Size() }

func (c *cone) release() {
	b := c.b
	b.release(c.table)
	if c.pattern != nil {
		c.pattern.Close()
	}
	if b.sums.Users == 0 {
		b.release(b.scratch[stripScratch], b.scratch[pieceScratch])
		delete(b.scratch, stripScratch)
		delete(b.scratch, pieceScratch)
	}
}

func (c *cone) add(forward bool, of backend.Entries, in, sum *vector) {
	b := c.b
	if of == backend.Pattern && !c.block.Smear {
		c.addPattern(forward, in, sum)
		return
	}
	strip, piece := c.Numbers()
	p := conePass{cone: c, of: of}
	p.cells, p.rays = b.borrow(stripScratch, int64(strip)*b.realBytes()), b.borrow(pieceScratch, int64(piece)*b.realBytes())
	for p.Piece = range c.Pieces() {
		if b.Stopped() != nil {
			return
		}
		if !forward {
			p.moveRays("conePackRays", in, c.Fine.Columns, p.Rows.Count+2*c.Pad, b.takesTiles() && !c.Fine.Joseph)
		}
		for _, p.strip = range c.Strips() {
			if forward {
				p.moveCells("conePackCells", in, p.Cells.Count+2*c.Pad)
				p.project()
			} else {
				p.gather()
				p.moveCells("coneUnpackCells", sum, p.Cells.Count)
			}
		}
		if forward {
			p.moveRays("coneUnpackRays", sum, c.block.Columns, p.Rows.Count/c.block.Parts[1])
		}
	}
}

// addPattern leaves a Pattern to the general operator, which knows the entries that are only rounding.
func (c *cone) addPattern(forward bool, in, sum *vector) {
	if c.pattern == nil {
		general, err := c.b.newMatrixFree(c.block, nil, backend.Options{MatrixFree: true})
		if c.b.Failed(err) {
			return
		}
		c.pattern = general
	}
	pixelParts{c.pattern}.add(forward, backend.Pattern, in, sum)
}

// conePass is a piece of a product, at one of its strips.
type conePass struct {
	*cone
	matrixfree.Piece
	strip       matrixfree.Strip
	of          backend.Entries
	cells, rays *cl.Buffer
}

// args returns the arguments that every kernel starts with, followed by more.
func (p *conePass) args(from, to int, more ...any) []any {
	f, cells, rows := &p.Fine, p.Cells, p.Rows
	piece := ints(
		f.Size[0], f.Size[1], p.Across(), p.Pad, len(f.Views), f.Columns, p.block.Rows, p.block.Parts[0], p.block.Parts[1],
		p.FirstView, p.Views, p.strip.First, p.strip.Count,
		cells.First, cells.Count, cells.Whole, cells.Pitch, rows.First, rows.Count, rows.Whole, rows.Pitch,
	)
	measures := p.b.reals([]float64{cells.Rest, rows.Rest, p.Reach, p.Widen, f.Views[0].V[2], f.Spacing[2]})
	return append([]any{piece, measures, p.table, p.cells, p.rays, from, to}, more...)
}

// These are the constants of the kernels.
const (
	coneHigh     = 8  // numbers along z that an item transposes
	coneTeam     = 32 // items that share a line in the gpu layout
	smearedForm  = -1
	mostRowRun   = 6 // outputs of an item, which must fit in every GPU's registers
	transposeFor = 8 // the work of transposing a number
	termWork     = 3 // and that of one output of a term
)

func parts(n, size int) int { return (n + size - 1) / size }

// moveCells transposes the strip, whose lines have the given length.
func (p *conePass) moveCells(name string, x *vector, length int) {
	wide := 8
	if p.b.target.GPU {
		wide = 1
	}
	slice := p.Fine.Size[0] * p.Fine.Size[1]
	items := parts(p.Fine.Size[0], wide) * parts(length, coneHigh) * p.strip.Count
	p.move(name, x, p.Cells.First*slice, (p.Cells.First+p.Cells.Count)*slice, items, wide)
}

// moveRays transposes the piece, each of whose views has the given lines and length.
func (p *conePass) moveRays(name string, y *vector, lines, length int, more ...any) {
	view := p.block.RaysPerView()
	p.move(name, y, p.FirstView*view, (p.FirstView+p.Views)*view, lines*parts(length, coneHigh)*p.Views, 1, more...)
}

// move runs a transpose on each buffer of v that has some of the elements [first, end).
func (p *conePass) move(name string, v *vector, first, end, items, wide int, more ...any) {
	k, form := p.b.kernel(source{"cone.cl", "cone_pack.cl"}, name), int(p.of)
	if p.block.Smear {
		form = smearedForm
	}
	for _, s := range p.b.spans(v) {
		if s.from < end && s.to > first {
			args := append(p.args(0, items, s.buffer, int64(s.from), int64(s.to), form), more...)
			p.b.launchInGroups(k, items, min(usualGroup, p.b.groupLimit(k)), int64(items*wide*coneHigh*transposeFor), args...)
		}
	}
}

// products returns a kernel, the items that share a line or a part of one, and the parts of a line of rays.
func (p *conePass) products(name string) (k *cl.Kernel, team, rowParts int) {
	smear := p.block.Smear
	s := source{fmt.Sprint("JOSEPH ", flag(p.Fine.Joseph && !smear)), fmt.Sprint("SQUARED ", flag(p.of == backend.Squared && !smear))}
	if p.b.takesTiles() {
		return p.b.kernel(append(s, fmt.Sprint("WINDOW ", p.Window), "cone.cl", "cone_cpu.cl", "cone_products.cl"), name), 1, 1
	}
	// All the bands share a program, so it has the longest runs that any needs.
	cells, rows := p.Longest()
	rowRun := parts(rows, coneTeam*parts(rows, coneTeam*mostRowRun))
	if smear {
		rowRun = 1
	}
	s = append(s, fmt.Sprint("ROW_RUN ", rowRun), fmt.Sprint("CELL_RUN ", parts(cells, coneTeam)))
	return p.b.kernel(append(s, "cone.cl", "cone_gpu.cl", "cone_products.cl"), name), coneTeam, parts(p.Rows.Count, coneTeam*rowRun)
}

// inTeams launches a kernel for each of some lines, which take the given outputs of terms.
func (p *conePass) inTeams(k *cl.Kernel, lines, team, outputs int, more ...any) {
	work := float64(outputs * termWork)
	p.b.inLaunches(k, 0, lines, parts(p.b.fillingItems(), team), work, func(from, to int) {
		p.b.launch(k, (to-from)*team, int64(work)*int64(to-from), p.args(from, to, more...)...)
	})
}

// project sets the piece to the product of the first strip, and adds that of a later one.
func (p *conePass) project() {
	k, team, rowParts := p.products("coneForward")
	lines := p.Fine.Columns * p.Views * rowParts
	p.inTeams(k, lines, team, p.strip.Count*parts(p.Rows.Count, rowParts), rowParts, p.viewsClose())
}

// viewsClose reports whether the rays of neighbouring views cross nearly the same lines of a strip.
func (p *conePass) viewsClose() bool {
	const mostTurn = 2 * math.Pi / 180
	a, b := p.Fine.Views[p.FirstView].Direction, p.Fine.Views[p.FirstView+min(1, p.Views-1)].Direction
	return math.Hypot(a[0]-b[0], a[1]-b[1]) <= mostTurn*math.Hypot(a[0], a[1])
}

// gather sets the strip to the sum over the piece's views.
func (p *conePass) gather() {
	name, rays := "coneBack", max(1, p.block.Density()*float64(p.block.Parts[0]*p.block.Parts[1]))
	if p.block.Smear {
		name, rays = "coneSmear", 0.5
	}
	k, team, _ := p.products(name)
	p.inTeams(k, p.Fine.Size[0]*p.strip.Count, team, int(float64(p.Views*p.Cells.Count)*rays)+1)
}
