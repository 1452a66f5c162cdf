package selfcal

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/piv/prepare"
)

// index sorts an image's peaks into square tiles.
type index struct {
	columns, rows int
	start         []int32 // of each tile's peaks
	peaks         []prepare.Peak
}

const tileSide = 4 // pixels

func newIndex(peaks []prepare.Peak, width, height int) *index {
	x := &index{columns: width/tileSide + 1, rows: height/tileSide + 1, peaks: make([]prepare.Peak, len(peaks))}
	tileOf := func(p prepare.Peak) int { return tile(p.Row, x.rows)*x.columns + tile(p.Column, x.columns) }
	x.start = make([]int32, x.columns*x.rows+1)
	for _, p := range peaks {
		x.start[tileOf(p)]++
	}
	for k := 1; k < len(x.start); k++ {
		x.start[k] += x.start[k-1]
	}
	for _, p := range peaks { // filling from each tile's end leaves its start
		k := tileOf(p)
		x.start[k]--
		x.peaks[x.start[k]] = p
	}
	return x
}

func tile(pixel float64, tiles int) int { return max(0, min(int(pixel/tileSide), tiles-1)) }

// within visits the peaks in a rectangle round a column and a row.
func (x *index) within(column, row, halfWidth, halfHeight float64, visit func(prepare.Peak)) {
	left, right := tile(column-halfWidth, x.columns), tile(column+halfWidth, x.columns)
	for y, last := tile(row-halfHeight, x.rows), tile(row+halfHeight, x.rows); y <= last; y++ {
		for _, p := range x.peaks[x.start[y*x.columns+left]:x.start[y*x.columns+right+1]] {
			if math.Abs(p.Column-column) < halfWidth && math.Abs(p.Row-row) < halfHeight {
				visit(p)
			}
		}
	}
}

// nearest returns the nearest peak and its distance, which is reach if none is nearer.
func (x *index) nearest(column, row, reach float64) (nearest prepare.Peak, distance float64) {
	distance = reach
	x.within(column, row, reach, reach, func(p prepare.Peak) {
		if d := math.Hypot(p.Column-column, p.Row-row); d < distance {
			nearest, distance = p, d
		}
	})
	return nearest, distance
}
