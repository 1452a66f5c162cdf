package correct

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Field is the mean of a run of flats or darks, in one detector row.
type Field struct {
	View   float64 // when it was taken: -0.5 is before the first view
	Values []float64
}

// Fields are the runs of flats, or of darks, in the order of taking. Between
// two runs the field changes linearly. No run at all means a field of zeros.
type Fields []Field

// At sets dst to the field at a view.
func (f Fields) At(view int, dst []float64) {
	next := 0
	for next < len(f) && f[next].View < float64(view) {
		next++
	}
	switch {
	case len(f) == 0:
		clear(dst)
	case next == 0 || next == len(f):
		copy(dst, f[max(next-1, 0)].Values)
	default:
		a, b := f[next-1], f[next]
		share := (float64(view) - a.View) / (b.View - a.View)
		for u := range dst {
			dst[u] = a.Values[u] + share*(b.Values[u]-a.Values[u])
		}
	}
}

// MeanOfFrames returns each column's mean over a run of flats or darks. A value
// far above those of the other frames is a stray photon's, and is left out.
func MeanOfFrames(frames Sinogram) []float64 {
	means := frames.Profile()
	if frames.Views < 3 {
		return means
	}
	others := float64(frames.Views - 1)
	for u, all := range means {
		top, squares := math.Inf(-1), 0.0
		for v := range frames.Views {
			x := frames.Data[v*frames.Columns+u] - all
			top, squares = max(top, x), squares+x*x
		}
		rest := all - top/others
		excess := all + top - rest
		variance := (squares - top*top - top*top/others) / (others - 1)
		if excess > 0.25*math.Abs(rest) && excess*excess > 100*variance {
			means[u] = rest
		}
	}
	return means
}

// Subtract takes the dark field from the counts. taken holds each view's number in the scan.
func Subtract(counts Sinogram, darks Fields, taken []int) {
	if len(darks) == 0 {
		return
	}
	dark := make([]float64, counts.Columns)
	for v := range counts.Views {
		darks.At(taken[v], dark)
		floats.Sub(counts.View(v), dark)
	}
}

// Fill sets each view of s to the field when that view was taken.
func (f Fields) Fill(s Sinogram, taken []int) {
	for v := range s.Views {
		f.At(taken[v], s.View(v))
	}
}

// Divide turns dark-corrected counts into transmission, given the dark-corrected
// flat of every view, or one for all. Where no beam arrives it gives 1, so that the ray adds nothing.
func Divide(counts, open Sinogram) {
	for v := range counts.Views {
		view := counts.View(v)
		for u, flat := range open.View(v % open.Views) {
			if flat > 0 {
				view[u] /= flat
			} else {
				view[u] = 1
			}
		}
	}
}

// Margin returns how many columns at each end of the detector count as its edge.
func Margin(columns int) int { return min(columns, max(2, columns/32)) }

// airInViews returns the counts at the detector's edges in each view: the mean
// of both edges where they agree, and otherwise the brighter one.
func airInViews(counts Sinogram) []float64 {
	m := Margin(counts.Columns)
	air := make([]float64, counts.Views)
	for v := range air {
		left, right := counts.View(v)[:m], counts.View(v)[counts.Columns-m:]
		a, b := trimmedMean(left), trimmedMean(right)
		noise := (roughness(left) + roughness(right)) / math.Sqrt(float64(m))
		air[v] = max(a, b)
		if math.Abs(a-b) <= 3*noise {
			air[v] = (a + b) / 2
		}
	}
	return air
}

// trimmedMean is the mean without the least and the greatest value, which may be faulty pixels.
func trimmedMean(x []float64) float64 {
	if len(x) < 4 {
		return mean(x)
	}
	return (floats.Sum(x) - floats.Min(x) - floats.Max(x)) / float64(len(x)-2)
}

// AirLevel returns the counts of the open beam, as the detector's edges see it.
func AirLevel(counts Sinogram) float64 { return Quantile(MedianFilter(airInViews(counts), 4), 0.75) }

// FlatFromAir sets open to a flat taken from the air at the detector's edges,
// which follows the beam from view to view. Views whose edges are both covered
// take the row's level. A row that is covered throughout takes level, the
// AirLevel of the detector's brightest rows.
func FlatFromAir(open, counts Sinogram, level float64) {
	air := MedianFilter(airInViews(counts), 4)
	row := Quantile(air, 0.75)
	for v, flat := range air {
		if row < 0.7*level {
			flat = level
		} else if flat < 0.8*row {
			flat = row
		}
		view := open.View(v)
		for u := range view {
			view[u] = flat
		}
	}
}

// leastTransmission is the floor in a sinogram that has no positive value.
const leastTransmission = 1e-6

// Logarithm turns transmission into line integrals. A value that is not
// positive is first raised to the sinogram's least positive one, and counted.
func Logarithm(s Sinogram) (floored int) {
	for i, t := range s.Data {
		if t >= leastNormal {
			s.Data[i] = 0 - log(math.Float64bits(t))
		} else {
			s.Data[i] = math.Inf(1)
			floored++
		}
	}
	if floored == 0 {
		return 0
	}
	most := math.Inf(-1)
	for _, p := range s.Data {
		if p > most && !math.IsInf(p, 1) {
			most = p
		}
	}
	if floored == len(s.Data) {
		most = -math.Log(leastTransmission)
	}
	for i, p := range s.Data {
		s.Data[i] = min(p, most)
	}
	return floored
}

const leastNormal = 0x1p-1022

// logTable holds 1/m and log m for 257 values of m from 1 to 2.
var logTable = func() (table [257]struct{ inverse, log float64 }) {
	for i := range table {
		m := 1 + float64(i)/256
		table[i].inverse, table[i].log = 1/m, math.Log(m)
	}
	return table
}()

// log is math.Log of the positive, normal number with the given bits, to within 1e-14. It inlines.
func log(bits uint64) float64 {
	near := &logTable[(bits>>43&511+1)>>1]
	r := math.Float64frombits(bits&(1<<52-1)|1023<<52)*near.inverse - 1
	return float64(int(bits>>52)-1023)*math.Ln2 + near.log + r*(1-r*(0.5-r*(1.0/3-r*0.25)))
}
