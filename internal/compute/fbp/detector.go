package fbp

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/fbp/filter"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
)

// detector is the upright detector on which projections are filtered. Its columns
// are those of the grid's shadow, which may pass the real ones: without the tails
// of a filtered projection, the grid's corners would not come out as zero.
type detector struct {
	filter.Window
	g             geometry.Geometry
	pitch, rowGap float64 // at the axis
	radius        float64 // from the axis to the grid's farthest corner
}

// widestTail is how far a filtered projection is followed beyond each edge, in widths of the detector.
const widestTail = 2

func newDetector(g geometry.Geometry) detector {
	n, center := float64(g.Detector.Columns), *g.Detector.Center
	d := detector{g: g, pitch: g.Detector.Spacing, rowGap: g.Detector.RowSpacing, radius: Radius(g)}
	shadow := d.radius
	if r := g.SourceToAxis; g.Beam != geometry.Parallel {
		d.pitch, d.rowGap = d.pitch*r/g.SourceToDetector, d.rowGap*r/g.SourceToDetector
		shadow *= r / math.Sqrt(max(r*r-shadow*shadow, 0))
	}
	const spare = 2 // columns: one to interpolate towards, and one of zeros
	column := func(offset float64) int {
		return int(math.Floor(min(max(center+offset, -widestTail*n), (1+widestTail)*n)))
	}
	first, end := column(-shadow/d.pitch)-spare, column(shadow/d.pitch)+1+spare
	d.Window = filter.Window{Columns: g.Detector.Columns, First: first, Kept: (end - first + filter.Step - 1) / filter.Step * filter.Step}
	return d
}

// Radius returns the distance from the axis to the farthest corner of a scan's grid.
func Radius(g geometry.Geometry) float64 {
	_, ny, nx := g.Grid()
	middle := g.Volume.Middle()
	return math.Hypot(math.Abs(middle[0])+float64(nx)*g.Volume.Spacing/2, math.Abs(middle[1])+float64(ny)*g.Volume.Spacing/2)
}

// NewFilter returns the weights and the filter of a scan that Check has passed, and what the scan lacks for an exact image.
// Summed over the views, the filtered rows give attenuation. A cone's rays still need their cosines.
func NewFilter(g geometry.Geometry, o Options, w filter.Window) (f *filter.Filter, warnings []string) {
	d := newDetector(g)
	weights := newWeights(g, d.pitch)
	table := weights.table()
	if g.Beam == geometry.Fan {
		cosines := d.cosines(span{0, 1})
		for i := range table.Rays {
			table.Rays[i] *= cosines[i%w.Columns]
		}
	}
	// The edges fade out, as a step there would give an object wider than the detector a bright rim.
	fade := make([]float64, min(cmp.Or(o.Fade, (w.Columns+7)/8), widestTail*w.Columns))
	for k := range fade {
		fade[k] = smoothStep(1 - float64(k+1)/float64(len(fade)+1))
	}
	taps := rampTaps(w.Reach()+len(fade), windows[o.window()].gain, cmp.Or(o.Cutoff, 1))
	return filter.New(w, table, taps, fade), weights.warnings
}

// FilterBytes returns the memory of NewFilter's result, and the number of its weights.
func FilterBytes(g geometry.Geometry, w filter.Window) (bytes int64, weights int) {
	weights = g.Views() + newWeights(g, 1).tableRows()*w.Columns
	const perTap = 96 // the taps, the tails and the tables of an FFT of twice their length
	return 4*int64(weights) + perTap*int64(w.Reach()), weights
}

// span is consecutive slices or rows.
type span struct{ first, count int }

// spanOf returns the rows, out of so many, between which the given places are interpolated.
func spanOf(places []float64, rows int) span {
	const rounding = 0.01
	row := func(place float64) int { return int(min(max(place, 0), float64(rows-1))) }
	first := row(slices.Min(places) - rounding)
	return span{first, row(slices.Max(places)+1+rounding) + 1 - first}
}

// height returns z at a place among a cone's slices.
func (d *detector) height(slice float64) float64 {
	nz, _, _ := d.g.Grid()
	return d.g.Volume.Middle()[2] + (slice-float64(nz-1)/2)*d.g.Volume.SliceSpacing
}

// upright returns the rows of this detector that some slices of a cone see: two at least, as a Smear needs.
func (d *detector) upright(slab span) span {
	var places []float64
	swing := d.radius / d.g.SourceToAxis
	for _, slice := range []int{slab.first, slab.first + slab.count - 1} {
		for _, depth := range []float64{max(1-swing, matrixfree.NearestDepth), 1 + swing} {
			places = append(places, *d.g.Detector.CenterRow+d.height(float64(slice))/depth/d.rowGap)
		}
	}
	rows := spanOf(places, d.g.Detector.Rows)
	if rows.count == 1 {
		rows = span{max(min(rows.first, d.g.Detector.Rows-2), 0), 2}
	}
	return rows
}

// measured returns the real detector's rows that make some upright ones, and the Tilt of a filter.Job between the two.
func (d *detector) measured(upright span) (span, *[2][3]float64) {
	given := &d.g.Detector
	if *given.Tilt == 0 {
		return span{upright.first, min(upright.count, given.Rows)}, nil
	}
	sin, cos := math.Sincos(*given.Tilt * math.Pi / 180)
	across, up, aspect := -*given.Center, float64(upright.first)-*given.CenterRow, d.rowGap/d.pitch
	tilt := &[2][3]float64{
		{cos, sin * aspect, *given.Center + across*cos + up*sin*aspect},
		{-sin / aspect, cos, *given.CenterRow + up*cos - across*sin/aspect},
	}
	corner, wide, high := tilt[1][2], tilt[1][0]*float64(given.Columns-1), tilt[1][1]*float64(upright.count-1)
	rows := spanOf([]float64{corner, corner + wide, corner + high, corner + wide + high}, given.Rows)
	tilt[1][2] -= float64(rows.first)
	return rows, tilt
}

// cosines returns the cosine of each ray of some upright rows, from the central ray.
func (d *detector) cosines(rows span) []float32 {
	g, cosines := &d.g, make([]float32, 0, rows.count*d.Columns)
	for row := range rows.count {
		var height float64
		if g.Beam == geometry.Cone {
			height = (float64(min(rows.first+row, g.Detector.Rows-1)) - *g.Detector.CenterRow) * d.rowGap
		}
		for c := range d.Columns {
			r, across := g.SourceToAxis, (float64(c)-*g.Detector.Center)*d.pitch
			cosines = append(cosines, float32(r/math.Sqrt(r*r+across*across+height*height)))
		}
	}
	return cosines
}

// geometry returns the scan of a stack, or of a slab of a cone, onto this detector.
func (d *detector) geometry(slab span) geometry.Geometry {
	g := d.g
	g.Model, g.Blob = geometry.Line, geometry.BlobShape{}
	g.Detector.Columns, g.Detector.Center, g.Detector.Tilt = d.Kept, new(*g.Detector.Center-float64(d.First)), nil
	if g.Stack() {
		return g
	}
	_, ny, nx := g.Grid()
	rows, middle := d.upright(slab), g.Volume.Middle()
	g.Detector.Rows, g.Detector.CenterRow = rows.count, new(*g.Detector.CenterRow-float64(rows.first))
	g.Volume.Size = []int{slab.count, ny, nx}
	g.Volume.Center = []float64{middle[0], middle[1], d.height(float64(slab.first) + float64(slab.count-1)/2)}
	return g
}
