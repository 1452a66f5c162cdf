package matrixfree

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
)

// Column is what the rays of a Cone's column share. Planes and places count in cells from the grid's centre.
type Column struct {
	// In plane k of the main axis, the rays' place across it is Middle + k·Slope.
	Middle, Slope, Gain float64
	// In that plane, their pitch is Pitch + k·Climb.
	Pitch, Climb float64
	// Lean is Climb/2 where the place grows with the plane, its opposite where it falls, and 0 where it stays.
	Lean float64
	// Rise is how much the pitch changes along a chord whose share of a plane is 1.
	Rise   float64
	Length float64 // of a level ray within one plane
	AlongY bool    // the main axis is y, not x
	// The rays of Fine's rows [FirstRow, EndRow) enter the grid by more than rounding. A back product leaves out the others:
	// the two products round differently, and a method that divides by such a ray's sum would draw a bright spot.
	FirstRow, EndRow int32
}

// ColumnNumbers is the length of a Column in the kernels' table.
const ColumnNumbers = 11

// Columns fills out with the columns of consecutive views, from the given one on.
func (c *Cone) Columns(firstView int, out []Column) {
	level := c.Fine
	level.Row0 = 0
	parallel.For(len(out)/level.Columns, func(_, n int) {
		v := &level.Views[firstView+n]
		for i := range level.Columns {
			main, length, p, _ := level.Aim(firstView+n, 0, i)
			offset := (float64(i) - level.Column0) * v.U[main]
			climb := v.V[2] / (v.Direction[main] + offset)
			column := Column{
				Middle: p.Middle - float64(level.Size[1-main]&1)/2, Slope: p.Slope, Gain: p.Gain,
				Pitch: v.V[2] - (v.Point[main]+offset)*climb, Climb: climb, Rise: math.Abs(climb), Length: length, AlongY: main == 1,
			}
			switch {
			case level.Joseph:
			case p.Slope != 0:
				column.Lean = math.Copysign(1, p.Slope) * climb / 2
			case p.Middle == math.Round(p.Middle): // on a border, half a share spans the whole plane
				column.Rise *= 2
			}
			column.FirstRow, column.EndRow = c.rowsInside(&column, main)
			out[n*level.Columns+i] = column
		}
	})
}

func (c *Cone) rowsInside(column *Column, main int) (first, end int32) {
	f, reach := &c.Fine, 0.5 // of a cell, from its centre
	half := float64(f.Size[main]-1) / 2
	near, far := -half-reach, half+reach
	if f.Joseph {
		near, far, reach = -half, half, 1
	}
	if column.Slope != 0 {
		middle, span := -column.Middle/column.Slope, (float64(f.Size[1-main]-1)/2+reach)/math.Abs(column.Slope)
		near, far = max(near, middle-span), min(far, middle+span)
	}
	if f.Joseph { // its weights lie in the planes
		near, far = math.Ceil(near+half)-half, math.Floor(far+half)-half
	}
	if near > far {
		return 0, int32(f.Rows)
	}
	cells, rows := Extent{Origin: c.level}, Extent{Count: f.Rows, Origin: c.row}
	low, high := cells.Height(0)-reach, cells.Height(f.Size[2]-1)+reach
	a, b := column.Pitch+near*column.Climb, column.Pitch+far*column.Climb
	from, to := rows.Within(low+c.rounding*math.Abs(low), high-c.rounding*math.Abs(high), 1/max(a, b), 1/min(a, b))
	return int32(from), int32(to)
}

// Lift returns by what share of a level ray's length a ray rises within a plane, for each row above the source.
func (c *Cone) Lift(column *Column) float64 { return column.Climb * c.Fine.Spacing[2] / column.Length }

// Sight is a view's map of the place (x, y) to a column of Fine, and to a depth relative to that of the axis.
type Sight struct{ column, depth [3]float64 }

// SightNumbers is the length of a Sight in the kernels' table.
const SightNumbers = 6

// Sight returns that of a view.
func (c *Cone) Sight(view int) (s Sight) {
	m := &c.maps[view]
	for i, a := range [3]int{0, 1, 3} {
		s.column[i], s.depth[i] = m[0][a]+c.Fine.Column0*m[2][a], m[2][a]
	}
	return s
}

// At returns the column on which a place falls, and one over its depth.
func (s *Sight) At(x, y float64) (column, zoom float64) {
	zoom = 1 / (s.depth[0]*x + s.depth[1]*y + s.depth[2])
	return (s.column[0]*x + s.column[1]*y + s.column[2]) * zoom, zoom
}

// Spread returns how many columns a step along x and one along y are worth, at a column and a depth of 1.
func (s *Sight) Spread(column float64) (x, y float64) {
	return math.Abs(s.column[0] - column*s.depth[0]), math.Abs(s.column[1] - column*s.depth[1])
}

// Table returns the kernels' Sight for each view, and then, except for a Smear, each view's Columns.
func (c *Cone) Table() []float64 {
	table := make([]float64, 0, c.TableNumbers())
	for view := range c.Fine.Views {
		s := c.Sight(view)
		table = append(append(table, s.column[:]...), s.depth[:]...)
	}
	if c.block.Smear {
		return table
	}
	columns := make([]Column, c.views*c.Fine.Columns)
	for view := 0; view < len(c.Fine.Views); view += c.views {
		columns = columns[:min(c.views, len(c.Fine.Views)-view)*c.Fine.Columns]
		c.Columns(view, columns)
		for _, n := range columns {
			alongY := 0.0
			if n.AlongY {
				alongY = 1
			}
			table = append(table, n.Middle, n.Slope, n.Gain, n.Pitch, n.Climb, n.Lean, n.Rise, n.Length, alongY,
				float64(n.FirstRow), float64(n.EndRow))
		}
	}
	return table
}

// TableNumbers returns the length of Table.
func (c *Cone) TableNumbers() int {
	if c.block.Smear {
		return len(c.Fine.Views) * SightNumbers
	}
	return len(c.Fine.Views) * (SightNumbers + c.Fine.Columns*ColumnNumbers)
}
