package calibrate

import (
	"math"

	"github.com/gpurecon/gpurecon/internal/scan/correct"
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

// Drag returns how far a sinogram's centre moves, in columns, for each row per column by which its line on the detector
// is turned. rise is the sinogram's change from one row to the next, and found its centre.
//
// A tilted row crosses several slices, so that where the object narrows, one end sees more of it than the other.
// That drags the centre against the tilt: the rows of a ball show none, and those of a lens the opposite.
// It is not ok where the object ends within a few rows, and rise foretells little.
func Drag(s, rise correct.Sinogram, rays Rays, found Center) (drag float64, ok bool) {
	const steepest = 0.3
	if rms(rise.Data) > steepest*rms(s.Data) {
		return 0, false
	}
	turn, turned := 1.5/float64(s.Columns), s.Clone()
	for i, change := range rise.Data {
		turned.Data[i] += turn * (float64(i%s.Columns) - found.Column) * change
	}
	return (FindCenter(turned, rays.Angles, rays.Focal).Column - found.Column) / turn, true
}

// Telling reports whether a centre is more than a guess.
func (c Center) Telling() bool {
	const leastSure, mostError = 0.3, 1
	return c.Confidence >= leastSure && c.Uncertainty <= mostError
}

// FitAxis fits a line to the centres that were found at some rows, without those that are mere guesses.
// Of five or more it leaves out one that spoils the line.
func FitAxis(rows []float64, centers []Center) Axis {
	const floor = 0.05 // columns
	var at, columns, weights []float64
	for i, c := range centers {
		if c.Telling() {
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
	return a.Refutes(0) && math.Abs(a.Slope)*a.Rows >= columns
}

// Known reports whether the axis is fixed to within a column over a detector of so many rows.
func (a Axis) Known(rows int) bool { return a.Bands >= 3 && a.Error*float64(rows) < 1 }

// Refutes reports whether the axis surely has another slope than the given one.
func (a Axis) Refutes(slope float64) bool {
	const errors = 4
	return a.Bands >= 3 && math.Abs(a.Slope-slope) > errors*a.Error
}
