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
	return resample{maps, detector, Needs{Result: result, Reach: reach, Bytes: 4 * (detector.Columns + 3)}}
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
	const level = 0.1 // rows for each column
	m, track := &r.maps[view], make([]float32, src.Columns+3)
	for row := dst.From; row < dst.To; row++ {
		line := dst.Row(row)
		x0, y0 := m.At(0, float64(row))
		x1, y1 := m.At(float64(len(line)-1), float64(row))
		if math.Abs(y1-y0) < level*(x1-x0) {
			r.alongTrack(track, src, x0, y0, x1, y1)
			acrossTrack(line, track, m, float64(row))
			continue
		}
		for u := range line {
			x, y := m.At(float64(u), float64(row))
			line[u] = src.at(subpixel(x, float64(src.Columns-1)), subpixel(y, float64(r.detector.Rows-1)))
		}
	}
}

// A row of the result lies on a straight track over the detector. Where that is nearly level, it is enough to
// interpolate down each column to the track, and then along it: eight values for a pixel, in place of sixteen.

// alongTrack sets track[1+i] to the value at which the line between two places crosses column i, and repeats the ends.
func (r resample) alongTrack(track []float32, src Band, x0, y0, x1, y1 float64) {
	slope, n := (y1-y0)/(x1-x0), src.Columns
	low, high := max(min(y0, y1)-0.25, 0), min(max(y0, y1)+0.25, float64(r.detector.Rows-1))
	low, high = min(low, float64(r.detector.Rows-1)), max(high, 0)
	// Heights count subpixels, with so many bits more that their steps add up truly.
	const extra = 24
	fixed := func(y float64) int64 { return int64(math.Round(y * (subpixels << extra))) }
	y, step := fixed(y0-slope*x0+0.5/subpixels), fixed(slope)
	least, most := (fixed(low)+1<<(extra-1))>>extra, (fixed(high)+1<<(extra-1))>>extra
	values := track[1:][:n]
	for i := 0; i < n; {
		j := min(max(y>>extra, least), most) / subpixels
		a, b, c, d := src.near(int(j) - 1)[:n], src.near(int(j))[:n], src.near(int(j) + 1)[:n], src.near(int(j) + 2)[:n]
		for ; i < n; i, y = i+1, y+step {
			share := uint64(min(max(y>>extra, least), most) - j*subpixels)
			if share >= subpixels {
				break
			}
			values[i] = weigh(&cubic[share], a[i], b[i], c[i], d[i])
		}
	}
	track[0], track[n+1], track[n+2] = values[0], values[n-1], values[n-1]
}

// acrossTrack fills a row of the result from its track.
func acrossTrack(line, track []float32, m *Map, row float64) {
	x, w, dx, dw := m[0][1]*row+m[0][2], m[2][1]*row+m[2][2], m[0][0], m[2][0]
	last := float64(len(track) - 4)
	for u := range line {
		at := subpixel(x/w, last)
		p := (*[4]float32)(track[at/subpixels:])
		line[u] = weigh(&cubic[at%subpixels], p[0], p[1], p[2], p[3])
		x, w = x+dx, w+dw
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

// near returns the band's row that is nearest to row r.
func (b Band) near(r int) []float32 { return b.Row(min(max(r, b.From), b.To-1)) }

// at interpolates at a place that is given in subpixels.
func (b Band) at(x, y uint) (sum float32) {
	i, last := int(x/subpixels), b.Columns-1
	for k, weight := range &cubic[y%subpixels] {
		row := b.near(int(y/subpixels) + k - 1)
		sum += weight * weigh(&cubic[x%subpixels], row[max(i-1, 0)], row[i], row[min(i+1, last)], row[min(i+2, last)])
	}
	return sum
}
