package calibrate

import (
	"math"

	"gonum.org/v1/gonum/stat"
)

// Axis is the line on the detector through the centres of several rows.
type Axis struct {
	Slope, Error float64 // in columns per row, and its standard error
	Rows         float64 // between the outermost centres
	Bands        int     // that it rests on
	row, column  float64 // a point of it
}

// Column returns where the axis crosses a row.
func (a Axis) Column(row float64) float64 { return a.column + a.Slope*(row-a.row) }

// FitAxis fits a line to the centres that were found at some rows, without those that are mere guesses.
// Of five or more it leaves out one that spoils the line.
func FitAxis(rows []float64, centers []Center) Axis {
	const leastSure, mostError, floor = 0.3, 1, 0.05
	var at, columns, weights []float64
	for i, c := range centers {
		if c.Confidence >= leastSure && c.Uncertainty <= mostError {
			at, columns = append(at, rows[i]), append(columns, c.Column)
			weights = append(weights, 1/(c.Uncertainty*c.Uncertainty+floor*floor))
		}
	}
	best := fitLine(at, columns, weights)
	for i := 0; i < len(at) && len(at) >= 5; i++ {
		without := func(x []float64) []float64 { return append(x[:i:i], x[i+1:]...) }
		if a := fitLine(without(at), without(columns), without(weights)); a.Error < best.Error/2 {
			best = a
		}
	}
	return best
}

func fitLine(rows, columns, weights []float64) Axis {
	a := Axis{Rows: span(rows), Bands: len(rows), Error: math.Inf(1)}
	if a.Rows == 0 {
		return a
	}
	a.row, a.column = stat.Mean(rows, weights), stat.Mean(columns, weights)
	var spread, scatter float64
	for i, w := range weights {
		spread += w * (rows[i] - a.row) * (rows[i] - a.row)
		a.Slope += w * (rows[i] - a.row) * (columns[i] - a.column)
	}
	a.Slope /= spread
	for i, w := range weights {
		off := columns[i] - a.Column(rows[i])
		scatter += w * off * off / float64(max(1, len(rows)-2))
	}
	a.Error = math.Sqrt(max(1, scatter) / spread)
	return a
}

// Leans reports whether the axis surely crosses at least so many columns between its outermost centres.
func (a Axis) Leans(columns float64) bool {
	const errors = 4
	return a.Bands >= 3 && math.Abs(a.Slope)*a.Rows >= columns && math.Abs(a.Slope) > errors*a.Error
}

// Known reports whether the axis is fixed to within a column over a detector of so many rows.
func (a Axis) Known(rows int) bool { return a.Bands >= 3 && a.Error*float64(rows) < 1 }
