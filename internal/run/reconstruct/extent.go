package reconstruct

import (
	"context"
	"math"
	"slices"

	finding "github.com/gpurecon/gpurecon/internal/scan/calibrate"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/run/grid"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// sampledRow is one of the few detector rows from which the object's size is judged.
type sampledRow struct {
	row, columns int
	step         int
	rays         []float64        // every step-th of the sinogram
	profile      []float64        // the mean over the views
	shadows      []finding.Shadow // none in a row that is all but empty
}

// sampleRows reads rows from all over the detector, whichever slices the job has selected.
func sampleRows(ctx context.Context, in *input) ([]sampledRow, error) {
	// A detector's outermost rows are often poorly lit.
	const few, many, tall, edge = 5, 9, 128, 0.02
	count := min(in.scan.Rows, few)
	if in.scan.Rows > tall {
		count = many
	}
	rows := make([]int, count)
	for i := range rows {
		rows[i] = int(math.Round(float64(in.scan.Rows-1) * (edge + (1-2*edge)*float64(i)/float64(max(count-1, 1)))))
	}
	return readSample(ctx, in, rows)
}

func readSample(ctx context.Context, in *input, rows []int) (sample []sampledRow, _ error) {
	const faint = 0.1
	peak := 0.0
	for _, row := range rows {
		s, err := in.sinogram(ctx, row)
		if err != nil && in.geometry.Stack() && (row < in.first || row >= in.end) && ctx.Err() == nil {
			continue // --slices may be there to avoid this very row
		} else if err != nil {
			return nil, err
		}
		sample = append(sample, newSampledRow(s, row))
		peak = max(peak, floats.Max(sample[len(sample)-1].profile))
	}
	for i, s := range sample {
		if floats.Max(s.profile) <= faint*peak {
			sample[i].shadows = nil
		}
	}
	return sample, nil
}

// newSampledRow keeps only some of a sinogram's rays, so that a sample takes little memory.
func newSampledRow(s correct.Sinogram, row int) sampledRow {
	const mostRays = 1 << 14
	kept := sampledRow{row: row, columns: s.Columns, profile: s.Profile(), shadows: finding.FindShadows(s), step: 1 + len(s.Data)/mostRays}
	for kept.step > 1 && s.Columns > 1 && !coprime(kept.step, s.Columns) { // or it would keep to the same columns
		kept.step++
	}
	for i := 0; i < len(s.Data); i += kept.step {
		kept.rays = append(kept.rays, s.Data[i])
	}
	return kept
}

func coprime(a, b int) bool {
	for b != 0 {
		a, b = b, a%b
	}
	return a == 1
}

// extent tells where the object reaches beyond the grid.
type extent struct {
	wider  bool
	cutOff bool // it is wider than the detector, too
	// taller is the share of the object's section that is left at the grid's top or bottom.
	taller float64
}

// measureExtent suits any beam.
func measureExtent(ctx context.Context, in *input, sample []sampledRow) (e extent, err error) {
	g := in.geometry
	p, err := projector.New(g)
	if err != nil {
		return e, err
	}
	var beside, above, total float64
	for _, s := range sample {
		wider, cutOff := shadowsPass(p, s)
		e.wider, e.cutOff = e.wider || wider || cutOff, e.cutOff || cutOff
		b, a, t := missedMass(p, s)
		beside, above, total = beside+b, above+a, total+t
	}
	// A shadow leaves out what is faint beside a dense part.
	const noticeable = 0.01
	e.wider = e.wider || total > 0 && beside > noticeable*total
	if g.Beam == geometry.Cone {
		e.taller, err = shareAtEnds(ctx, in, sample)
	} else if total > 0 && above > noticeable*total {
		e.taller = 1
	}
	return e, err
}

// shadowsPass reports whether the shadow's edge misses the grid in some view, and whether it would
// do so beyond a side of the detector that cuts it off.
func shadowsPass(p *projector.Projector, s sampledRow) (wider, cutOff bool) {
	g, last := p.Geometry(), s.columns-1
	// A shadow is that of several views, and an object that is cut off is taken to be 15% wider.
	slack, unseen := 1+s.columns/100, (s.columns+12)/13
	halfSeen := g.Beam != geometry.Vectors && grid.FullTurn(g) && math.Abs(*g.Detector.Center-float64(last)/2) > float64(slack)
	for _, shadow := range s.shadows {
		for _, edge := range [][2]int{{shadow.First, -1}, {shadow.Last, 1}} {
			column, outwards := edge[0], edge[1]
			misses := func(by int) bool { return chord(p, shadow.View, s.row, column+by*outwards, 2) == 0 }
			atEnd := (column == 0 || column == last) && (!halfSeen || onLongSide(g, column))
			wider, cutOff = wider || misses(-slack), cutOff || atEnd && misses(unseen)
		}
	}
	return wider, cutOff
}

// missedMass sums a row's line integrals: those that pass beside the grid, those that pass above or below it, and all.
func missedMass(p *projector.Projector, s sampledRow) (beside, above, total float64) {
	const faint = 0.02
	air, grazing := airLevel(s.profile), 0.1*float64(slices.Min(p.Size[:]))*p.Spacing[0]
	// Noise reaches as far above the air as below.
	least := max(faint*(floats.Max(s.rays)-air), air-floats.Min(s.rays))
	for i, value := range s.rays {
		view, column, b := i*s.step/s.columns, i*s.step%s.columns, value-air
		total += b
		switch {
		case b <= least:
		case chord(p, view, s.row, column, 2) == 0:
			beside += b
		case !p.Flat && chord(p, view, s.row, column, 3) < grazing:
			above += b
		}
	}
	return beside, above, total
}

// airLevel returns the small offset that a flat which does not match leaves in a row, as seen at the emptier end.
func airLevel(profile []float64) float64 {
	const most = 0.1
	margin := max(1, len(profile)/50)
	return min(min(floats.Sum(profile[:margin]), floats.Sum(profile[len(profile)-margin:]))/float64(margin), most)
}

// shareAtEnds returns the larger of the object's sections at the top and the bottom of a cone's grid, over its largest.
func shareAtEnds(ctx context.Context, in *input, sample []sampledRow) (share float64, err error) {
	g := in.geometry
	nz, _, _ := g.Grid()
	section := func(profile []float64) float64 { return floats.Sum(profile) / float64(len(profile)) }
	largest, air := 0.0, 0.0
	for _, s := range sample {
		if area := section(s.profile); area > largest {
			largest, air = area, airLevel(s.profile)
		}
	}
	if largest <= air || in.scan.Rows == 1 {
		return 0, nil
	}
	for _, side := range []float64{-1, 1} {
		z := g.Volume.Middle()[2] + side*float64(nz)/2*g.Volume.SliceSpacing
		row := *g.Detector.CenterRow + z*g.SourceToDetector/g.SourceToAxis/g.Detector.RowSpacing
		s, err := in.sinogram(ctx, int(math.Round(min(max(row, 0), float64(in.scan.Rows)))))
		if err != nil {
			return 0, err
		}
		share = max(share, (section(s.Profile())-air)/(largest-air))
	}
	return share, nil
}

// chord returns the length of a pixel's ray between the grid's sides along its first two axes, or all three.
func chord(p *projector.Projector, view, row, column, axes int) float64 {
	point, direction := p.Ray(view, float64(row), float64(column))
	middle, enter, leave := p.Geometry().Volume.Middle(), math.Inf(-1), math.Inf(1)
	for a, cells := range p.Size[:axes] {
		at, half := point[a]-middle[a], float64(cells)*p.Spacing[a]/2
		switch {
		case direction[a] != 0:
			nearest, reach := -at/direction[a], half/math.Abs(direction[a])
			enter, leave = max(enter, nearest-reach), min(leave, nearest+reach)
		case math.Abs(at) > half:
			return 0
		}
	}
	return max(0, leave-enter)
}
