package fallback

import "github.com/gpurecon/gpurecon/internal/compute/layout"

// cell is one cell of the cpu layout, with the packed vectors that it joins.
// A forward product adds to rows, and a back product to tile.
type cell[T real] struct {
	heads   []uint32
	index   []uint16
	value   []T
	tile    []T
	rows    []T
	turn    *[8]int32 // the permutation within a pack
	size    int       // numbers in a slot
	indices int       // in a step: one for each segment, or in a braid one for all
}

// segments calls visit with each segment's row, and its entries, which are a step apart.
func (c *cell[T]) segments(visit func(row int, index []uint16, value []T)) {
	at := 0
	for head := c.heads; len(head) > 0; head = head[layout.HeadWords:] {
		end := at + int(head[layout.Bundle])
		for lane, row := range head[:layout.Bundle] {
			visit(int(row), c.index[at*c.indices+lane%c.indices:end*c.indices], c.value[at*layout.Bundle+lane:end*layout.Bundle])
		}
		at = end
	}
}

func forwardSingle[T real](c *cell[T]) {
	index, value, x := c.index, c.value, c.tile
	for head := c.heads; len(head) > 0; head = head[layout.HeadWords:] {
		var s0, s1, s2, s3 T
		for range head[layout.Bundle] {
			i, v := (*[layout.Bundle]uint16)(index), (*[layout.Bundle]T)(value)
			s0, s1, s2, s3 = s0+v[0]*x[i[0]], s1+v[1]*x[i[1]], s2+v[2]*x[i[2]], s3+v[3]*x[i[3]]
			index, value = index[layout.Bundle:], value[layout.Bundle:]
		}
		for lane, sum := range [layout.Bundle]T{s0, s1, s2, s3} {
			c.rows[head[lane]] += sum
		}
	}
}

func backSingle[T real](c *cell[T]) {
	x := c.tile
	c.segments(func(row int, index []uint16, value []T) {
		y := c.rows[row]
		for k := 0; k < len(index); k += layout.Bundle {
			x[index[k]] += value[k] * y
		}
	})
}

func forwardPacks[T real](c *cell[T]) {
	c.segments(func(row int, index []uint16, value []T) {
		for pack := 0; pack < c.size; pack += 8 {
			var s0, s1, s2, s3, s4, s5, s6, s7 T
			for i, k := 0, 0; k < len(value); i, k = i+c.indices, k+layout.Bundle {
				x, v := (*[8]T)(c.tile[2*int(index[i])+pack:]), value[k]
				s0, s1, s2, s3 = s0+v*x[0], s1+v*x[1], s2+v*x[2], s3+v*x[3]
				s4, s5, s6, s7 = s4+v*x[4], s5+v*x[5], s6+v*x[6], s7+v*x[7]
			}
			sum, y := [8]T{s0, s1, s2, s3, s4, s5, s6, s7}, (*[8]T)(c.rows[row*c.size+pack:])
			for lane, from := range c.turn {
				y[lane] += sum[from]
			}
		}
	})
}

func backPacks[T real](c *cell[T]) {
	c.segments(func(row int, index []uint16, value []T) {
		for pack := 0; pack < c.size; pack += 8 {
			y, t := (*[8]T)(c.rows[row*c.size+pack:]), c.turn
			y0, y1, y2, y3, y4, y5, y6, y7 := y[t[0]], y[t[1]], y[t[2]], y[t[3]], y[t[4]], y[t[5]], y[t[6]], y[t[7]]
			for i, k := 0, 0; k < len(value); i, k = i+c.indices, k+layout.Bundle {
				x, v := (*[8]T)(c.tile[2*int(index[i])+pack:]), value[k]
				x[0], x[1], x[2], x[3] = x[0]+v*y0, x[1]+v*y1, x[2]+v*y2, x[3]+v*y3
				x[4], x[5], x[6], x[7] = x[4]+v*y4, x[5]+v*y5, x[6]+v*y6, x[7]+v*y7
			}
		}
	})
}
