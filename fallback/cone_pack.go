package fallback

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
)

// plane is a table of numbers in a vector. Its rows lie stride apart.
type plane[T real] struct {
	numbers []T
	stride  int
}

func (p plane[T]) from(row, column int) plane[T] {
	return plane[T]{p.numbers[row*p.stride+column:], p.stride}
}

// transpose copies a natural table of the given size into lines, one for each of its columns, or if back adds the lines to it.
func (l *coneLoops[T, W]) transpose(natural, lines plane[T], rows, columns int, back bool) {
	const block = 8
	for row := 0; row < rows; row += block {
		done := 0
		if l.transposeBlocks != nil && row+block <= rows && columns >= block {
			l.transposeBlocks(natural.from(row, 0), lines.from(0, row), columns/block, back)
			done = columns / block * block
		}
		for column := done; column < columns; column++ {
			line, at := lines.numbers[column*lines.stride+row:][:min(block, rows-row)], row*natural.stride+column
			for i := range line {
				if back {
					natural.numbers[at+i*natural.stride] += line[i]
				} else {
					line[i] = natural.numbers[at+i*natural.stride]
				}
			}
		}
	}
}

func (p *coneProduct[T, W]) transposeCells(x []T, y int, back bool) {
	nx, ny := p.Size[0], p.Size[1]
	natural, lines := plane[T]{x[(p.Cells.First*ny+y)*nx:], ny * nx}, plane[T]{p.cells[p.cellLine(0, y):], p.Cells.Pitch}
	p.loops.transpose(natural, lines, p.Cells.Count, nx, back)
}

// packCells copies the strip from x.
func (p *coneProduct[T, W]) packCells(x []T) {
	parallel.For(p.strip.Count, func(_, row int) {
		y, pad := p.strip.First+row, p.cone.Pad
		p.transposeCells(x, y, false)
		for i := range p.Size[0] {
			line := p.cellLine(i, y)
			clear(p.cells[line-pad : line])
			clear(p.cells[line+p.Cells.Count:][:pad])
		}
	})
}

// unpackCells adds the strip to x.
func (p *coneProduct[T, W]) unpackCells(x []T) {
	parallel.For(p.strip.Count, func(_, row int) { p.transposeCells(x, p.strip.First+row, true) })
}

// viewLines returns all the lines of one of the piece's views, with their pads.
func (p *coneProduct[T, W]) viewLines(view int) []T {
	return p.rays[p.rayLine(view, 0)-p.cone.Pad:][:p.cone.Fine.Columns*p.Piece.Rows.Pitch]
}

// transposeRays moves a view's pixels. Those of a column go at the start of the line of its first part.
func (p *coneProduct[T, W]) transposeRays(y []T, view int, back bool) {
	rows, down := &p.Piece.Rows, p.Parts[1]
	natural := plane[T]{y[((p.FirstView+view)*p.Block.Rows+rows.First/down)*p.Columns:], p.Columns}
	p.loops.transpose(natural, plane[T]{p.rays[p.rayLine(view, 0):], p.Parts[0] * rows.Pitch}, rows.Count/down, p.Columns, back)
}

// packRays copies the piece from y. Each ray of a pixel gets the pixel's value, times its own length.
func (p *coneProduct[T, W]) packRays(y []T) {
	rows, pad, across, down := p.Piece.Rows.Count, p.cone.Pad, p.Parts[0], p.Parts[1]
	parallel.For(p.Piece.Views, func(_, view int) {
		p.transposeRays(y, view, false)
		for column := p.cone.Fine.Columns - 1; column >= 0; column-- {
			at := p.rayLine(view, column)
			line, pixels := p.rays[at:][:rows], p.rays[p.rayLine(view, column-column%across):][:rows]
			if down == 1 {
				copy(line, pixels)
			}
			for pixel := rows/down - 1; down > 1 && pixel >= 0; pixel-- {
				fill(line[pixel*down:][:down], pixels[pixel])
			}
			var below, above T
			if p.Smear {
				below, above = line[0], line[rows-1]
			} else {
				p.weighByLength(line, view, column)
				p.dropGrazing(line, view, column)
			}
			if p.loops.overlaps && !p.Smear && !p.Joseph {
				p.divideByRise(line, view, column)
			}
			fill(p.rays[at-pad:at], below)
			fill(p.rays[at+rows:][:pad], above)
		}
	})
}

// unpackRays adds the piece to y. A pixel gets the sum of its rays, each times its length.
func (p *coneProduct[T, W]) unpackRays(y []T) {
	rows, across, down := p.Piece.Rows.Count, p.Parts[0], p.Parts[1]
	parallel.For(p.Piece.Views, func(_, view int) {
		for column := range p.cone.Fine.Columns {
			line, pixels := p.rays[p.rayLine(view, column):][:rows], p.rays[p.rayLine(view, column-column%across):][:rows]
			p.weighByLength(line, view, column)
			for pixel := 0; p.Wide() && pixel < rows/down; pixel++ {
				sum := pick(column%across > 0, pixels[pixel], 0)
				for _, v := range line[pixel*down:][:down] {
					sum += v
				}
				pixels[pixel] = sum
			}
		}
		p.transposeRays(y, view, true)
	})
}

// weighByLength multiplies each ray of a column by its length within a plane, in the product's form.
func (p *coneProduct[T, W]) weighByLength(line []T, view, column int) {
	if p.of == backend.Pattern {
		return
	}
	c := &p.columns[view*p.cone.Fine.Columns+column]
	lift, height, length := T(p.cone.Lift(c)), T(p.Piece.Rows.Height(0)), T(c.Length)
	if p.of == backend.Squared {
		for i := range line {
			up := (height + T(i)) * lift
			line[i] *= length * length * (1 + up*up)
		}
		return
	}
	for i := range line {
		up := (height + T(i)) * lift
		line[i] *= length * T(math.Sqrt(float64(1+up*up)))
	}
}

// dropGrazing clears the rays of a column that do not enter the grid by more than rounding. A Pattern counts what a stored matrix has.
func (p *coneProduct[T, W]) dropGrazing(line []T, view, column int) {
	if p.of == backend.Pattern {
		return
	}
	c, first := &p.columns[view*p.cone.Fine.Columns+column], p.Piece.Rows.First
	clear(line[:min(max(int(c.FirstRow)-first, 0), len(line))])
	clear(line[min(max(int(c.EndRow)-first, 0), len(line)):])
}

// divideByRise divides each ray of a column, except a level one, by how far it rises along a chord whose share is 1.
func (p *coneProduct[T, W]) divideByRise(line []T, view, column int) {
	rows := &p.Piece.Rows
	rise, rest := T(p.columns[view*p.cone.Fine.Columns+column].Rise), T(coarseRest(rows))
	for i := range line {
		extent := (T(i-rows.Whole) - rest) * rise
		switch {
		case extent == 0:
		case p.of == backend.Squared:
			line[i] /= extent * extent
		default:
			line[i] /= pick(extent < 0, -extent, extent)
		}
	}
}
