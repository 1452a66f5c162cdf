package fbp

import (
	"math"

	"github.com/gpurecon/gpurecon/host/geometry"
)

// detector is the upright detector on which projections are filtered. It is
// wider than the real one, since a filtered projection does not end where the
// data do: without its tails, the grid's corners would not come out as zero.
type detector struct {
	g             geometry.Geometry
	pitch, rowGap float64 // at the axis
	left, right   int     // columns added on each side
	fade          int     // columns over which the data's edges are continued
	rows, columns int
}

func newDetector(g geometry.Geometry) detector {
	n, center := g.Detector.Columns, *g.Detector.Center
	d := detector{g: g, pitch: g.Detector.Spacing, rowGap: g.Detector.RowSpacing, fade: (n + 7) / 8, rows: 1}
	_, ny, nx := g.Grid()
	shadow := math.Hypot(float64(ny), float64(nx)) * g.Volume.Spacing / 2
	if r := g.SourceToAxis; g.Beam != geometry.Parallel {
		d.pitch, d.rowGap = d.pitch*r/g.SourceToDetector, d.rowGap*r/g.SourceToDetector
		shadow *= r / math.Sqrt(max(r*r-shadow*shadow, 0))
	}
	added := func(columns float64) int { return 2 + int(min(max(columns, 0), 2*float64(n))) }
	d.left, d.right = added(shadow/d.pitch-center+1), added(shadow/d.pitch+center+2-float64(n))
	d.columns = d.left + n + d.right
	if !g.Stack() {
		d.rows = max(g.Detector.Rows, 2)
	}
	return d
}

// geometry returns the scan of some views onto this detector.
func (d *detector) geometry(from, to int) geometry.Geometry {
	g := d.g
	g.Degrees, g.Model, g.Blob = g.Degrees[from:to], geometry.Line, geometry.BlobShape{}
	g.Detector.Columns, g.Detector.Center, g.Detector.Tilt = d.columns, new(*g.Detector.Center+float64(d.left)), nil
	if !g.Stack() {
		g.Detector.Rows = d.rows
	}
	return g
}

// reach returns the greatest distance from a column that has data to one that is kept.
func (d *detector) reach() int { return d.g.Detector.Columns + d.fade + max(d.left, d.right) }

// weighted gives one upright row of a view, times its columns' weights and its rays' cosines.
func (d *detector) weighted(out []float64, view []float32, row int, weight []float64) {
	g, n := &d.g, len(out)
	row = min(row, len(view)/n-1)
	if tilt := g.Detector.Tilt; tilt != nil && *tilt != 0 {
		d.untilt(out, view, row)
	} else {
		for c, v := range view[row*n:][:n] {
			out[c] = float64(v)
		}
	}
	var height float64
	if g.Beam == geometry.Cone {
		height = (float64(row) - *g.Detector.CenterRow) * d.rowGap
	}
	for c := range out {
		out[c] *= weight[c]
		if r := g.SourceToAxis; r != 0 {
			across := (float64(c) - *g.Detector.Center) * d.pitch
			out[c] *= r / math.Sqrt(r*r+across*across+height*height)
		}
	}
}

// untilt interpolates a level row from a tilted detector's view.
func (d *detector) untilt(out []float64, view []float32, row int) {
	tilted, n := &d.g.Detector, len(out)
	sin, cos := math.Sincos(*tilted.Tilt * math.Pi / 180)
	between := func(place float64, size int) (low, high int, share float64) {
		place = min(max(place, 0), float64(size-1))
		return int(place), min(int(place)+1, size-1), place - math.Floor(place)
	}
	up := (float64(row) - *tilted.CenterRow) * d.rowGap
	for c := range out {
		across := (float64(c) - *tilted.Center) * d.pitch
		c0, c1, a := between(*tilted.Center+(across*cos+up*sin)/d.pitch, n)
		r0, r1, b := between(*tilted.CenterRow+(up*cos-across*sin)/d.rowGap, tilted.Rows)
		out[c] = (1-b)*((1-a)*float64(view[r0*n+c0])+a*float64(view[r0*n+c1])) + b*((1-a)*float64(view[r1*n+c0])+a*float64(view[r1*n+c1]))
	}
}

// pad lays two rows into the parts of a circular line. Their edges fade out, as
// a step there would give an object wider than the detector a bright rim.
func (d *detector) pad(line []complex128, first, second []float64) {
	n := len(first)
	for c := range first {
		line[c] = complex(first[c], second[c])
	}
	clear(line[n:])
	for k := range d.fade {
		share := complex(smoothStep(1-float64(k+1)/float64(d.fade+1)), 0)
		line[n+k], line[len(line)-1-k] = line[n-1]*share, line[0]*share
	}
}
