package correct

import "math"

// Map takes a pixel (column, row, 1) of a corrected view to its place on the detector, in homogeneous coordinates.
type Map [3][3]float64

// Shift returns the map that adds to the column and to the row.
func Shift(columns, rows float64) Map { return Map{{1, 0, columns}, {0, 1, rows}, {0, 0, 1}} }

// Scale returns the map that multiplies the column and the row.
func Scale(columns, rows float64) Map { return Map{{columns, 0, 0}, {0, rows, 0}, {0, 0, 1}} }

// Tilt returns the map from an upright detector to one that is turned about a pixel,
// as by a geometry's tilt. aspect is the pitch of the rows over that of the columns.
func Tilt(degrees, column, row, aspect float64) Map {
	sin, cos := math.Sincos(degrees * math.Pi / 180)
	return Shift(-column, -row).Then(Map{{cos, sin * aspect, 0}, {-sin / aspect, cos, 0}, {0, 0, 1}}).Then(Shift(column, row))
}

// Then returns the map that applies m and then next.
func (m Map) Then(next Map) (both Map) {
	for i := range 3 {
		for j := range 3 {
			both[i][j] = next[i][0]*m[0][j] + next[i][1]*m[1][j] + next[i][2]*m[2][j]
		}
	}
	return both
}

// At returns where a pixel lies on the detector.
func (m *Map) At(column, row float64) (float64, float64) {
	w := m[2][0]*column + m[2][1]*row + m[2][2]
	return (m[0][0]*column + m[0][1]*row + m[0][2]) / w, (m[1][0]*column + m[1][1]*row + m[1][2]) / w
}

// resample moves each view's pixels by its map, with cubic interpolation. A scanner's own shifts,
// a tilt and an alignment are joined into one map, so that the view is blurred only once.
// What lies outside the detector takes the value of its nearest pixel.
type resample struct {
	maps     []Map
	detector Size
	needs    Needs
}

func newResample(maps []Map, detector, result Size) resample {
	all := max(detector.Rows, result.Rows)
	furthest := 0.0
	for _, m := range maps {
		for i := range 9 { // the corners, and the middles for a detector that leans
			row := float64(i/3*(result.Rows-1)) / 2
			_, y := m.At(float64(i%3*(result.Columns-1))/2, row)
			furthest = max(furthest, math.Abs(y-row))
		}
	}
	const taps = 3 // beyond a place, with one to spare
	reach := all
	if detector == result && furthest+taps < float64(all) {
		reach = int(furthest) + taps
	}
	return resample{maps, detector, Needs{Result: result, Reach: reach}}
}

func (r resample) Needs() Needs { return r.needs }

// Places are rounded to 1/subpixels of a pixel.
const subpixels = 1024

// cubic holds Catmull and Rom's weights of the four pixels around each place.
var cubic = func() (table [subpixels][4]float32) {
	for i := range table {
		t := float32(i) / subpixels
		table[i] = [4]float32{t * (t*(2-t) - 1) / 2, 1 + t*t*(3*t-5)/2, t * (1 + t*(4-3*t)) / 2, t * t * (t - 1) / 2}
	}
	return table
}()

func (r resample) Correct(view int, dst, src Band) {
	m, n := &r.maps[view], src.Columns
	right, bottom := float64(n-1), float64(r.detector.Rows-1)
	for row := dst.From; row < dst.To; row++ {
		line := dst.Row(row)
		x0, y0, w0 := m[0][1]*float64(row)+m[0][2], m[1][1]*float64(row)+m[1][2], m[2][1]*float64(row)+m[2][2]
		for u := range line {
			scale := 1 / (w0 + m[2][0]*float64(u))
			x, y := subpixel((x0+m[0][0]*float64(u))*scale, right), subpixel((y0+m[1][0]*float64(u))*scale, bottom)
			i, j, across, along := int(x/subpixels), int(y/subpixels), &cubic[x%subpixels], &cubic[y%subpixels]
			if i < 1 || i+2 >= n || j-1 < src.From || j+2 >= src.To {
				line[u] = src.atEdge(i, j, across, along)
				continue
			}
			p := src.Data[(j-1-src.From)*n+i-1:]
			line[u] = weigh(along, weigh4(across, p), weigh4(across, p[n:]), weigh4(across, p[2*n:]), weigh4(across, p[3*n:]))
		}
	}
}

// subpixel returns the nearest place from 0 to last, in subpixels.
func subpixel(place, last float64) uint {
	if !(place > 0) {
		return 0
	}
	if place > last {
		place = last
	}
	return uint(int(place*subpixels + 0.5))
}

func weigh(w *[4]float32, a, b, c, d float32) float32 { return (w[0]*a + w[1]*b) + (w[2]*c + w[3]*d) }

func weigh4(w *[4]float32, p []float32) float32 {
	q := (*[4]float32)(p)
	return weigh(w, q[0], q[1], q[2], q[3])
}

// atEdge interpolates beside column i and row j, where some of the sixteen pixels are missing.
func (b Band) atEdge(i, j int, across, along *[4]float32) float32 {
	var sums [4]float32
	last := b.Columns - 1
	for k := range sums {
		row := b.Row(min(max(j+k-1, b.From), b.To-1))
		sums[k] = weigh(across, row[max(i-1, 0)], row[i], row[min(i+1, last)], row[min(i+2, last)])
	}
	return weigh4(along, sums[:])
}
