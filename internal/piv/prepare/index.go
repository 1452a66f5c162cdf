package prepare

import (
	"math"
)

// Index sorts an image's peaks into square tiles.
type Index struct {
	columns, rows int
	start         []int32 // of each tile's peaks
	peaks         []Peak
}

const tileSide = 4 // pixels

// NewIndex takes the peaks of an image of the given size.
func NewIndex(peaks []Peak, width, height int) *Index {
	x := &Index{columns: width/tileSide + 1, rows: height/tileSide + 1, peaks: make([]Peak, len(peaks))}
	tileOf := func(p Peak) int { return tile(p.Row, x.rows)*x.columns + tile(p.Column, x.columns) }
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

// Within visits the peaks in a rectangle round a column and a row.
func (x *Index) Within(column, row, halfWidth, halfHeight float64, visit func(Peak)) {
	left, right := tile(column-halfWidth, x.columns), tile(column+halfWidth, x.columns)
	for y, last := tile(row-halfHeight, x.rows), tile(row+halfHeight, x.rows); y <= last; y++ {
		for _, p := range x.peaks[x.start[y*x.columns+left]:x.start[y*x.columns+right+1]] {
			if math.Abs(p.Column-column) < halfWidth && math.Abs(p.Row-row) < halfHeight {
				visit(p)
			}
		}
	}
}

// Nearest returns the nearest peak and its distance, which is reach if none is nearer.
func (x *Index) Nearest(column, row, reach float64) (nearest Peak, distance float64) {
	distance = reach
	x.Within(column, row, reach, reach, func(p Peak) {
		if d := math.Hypot(p.Column-column, p.Row-row); d < distance {
			nearest, distance = p, d
		}
	})
	return nearest, distance
}
