package reconstruct

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// choosePadding returns the cells to add on each side. Without --pad, it warns where some are needed.
func choosePadding(ctx context.Context, r *run.Run, job Job, m method, in *input) (pad [3]int, err error) {
	switch {
	case job.Pad == 0 && in.geometry.Beam == geometry.Cone && !m.direct:
		return pad, checkHeight(ctx, r, in)
	case job.Pad == 0 && in.geometry.Beam == geometry.Vectors:
		return pad, checkOutside(ctx, r, in)
	case job.Pad != AutoPad:
		return padding(in.geometry, job.Pad, false), nil
	}
	middle, err := in.sinogram(ctx, in.middleRow())
	cutOff := slices.ContainsFunc(correct.FindShadows(middle), func(s correct.Shadow) bool { return s.First == 0 || s.Last == middle.Columns-1 })
	pad = padding(in.geometry, AutoPad, cutOff)
	r.Note(fmt.Sprintf("padding the grid by %s on each side", units.Count(pad[2], "cell")))
	return pad, err
}

// checkHeight warns if the rays that leave a cone's grid through its top or bottom meet much of the object.
func checkHeight(ctx context.Context, r *run.Run, in *input) error {
	g := in.geometry
	nz, _, _ := g.Grid()
	rows := float64(nz) / 2 * g.Volume.SliceSpacing * g.SourceToDetector / g.SourceToAxis / g.Detector.RowSpacing
	var sums [3]float64
	for i := range sums {
		s, err := in.sinogram(ctx, int(math.Round(*g.Detector.CenterRow+float64(i-1)*rows)))
		if err != nil {
			return err
		}
		sums[i] = floats.Sum(s.Data)
	}
	if in.scan.Rows > 1 && sums[1] > 0 && max(sums[0], sums[2]) > sums[1]/4 {
		r.Warn("the object is taller than the grid, which gives iterative methods bright first and last slices: give --pad")
	}
	return nil
}

// checkOutside warns if rays that miss the grid, or barely cut it, meet the object; or
// would do so, beyond a side of the detector that cuts the object off. It suits any beam.
func checkOutside(ctx context.Context, r *run.Run, in *input) error {
	p, err := projector.New(in.geometry)
	if err != nil {
		return err
	}
	const bands = 5
	last, short := in.scan.Rows-1, 0.1*float64(min(p.Size[0], p.Size[1]))*p.Spacing[0]
	if !p.Flat {
		short = min(short, 0.1*float64(p.Size[2])*p.Spacing[2])
	}
	var outside []float64
	var least, peak, total float64
	cutOff := false
	for band := range min(bands, in.scan.Rows) {
		row := band * last / max(1, min(bands-1, last))
		s, err := in.sinogram(ctx, row)
		if err != nil {
			return err
		}
		unseen := (s.Columns + 12) / 13 // as for a circular scan, the object is taken to be 15% wider
		for _, shadow := range correct.FindShadows(s) {
			cutOff = cutOff || shadow.First == 0 && chord(p, shadow.View, row, -unseen) == 0 ||
				shadow.Last == s.Columns-1 && chord(p, shadow.View, row, s.Columns-1+unseen) == 0
		}
		for i := 0; i < len(s.Data); i += 1 + len(s.Data)>>16 {
			b := s.Data[i]
			if least, peak, total = min(least, b), max(peak, b), total+b; chord(p, i/s.Columns, row, i%s.Columns) < short {
				outside = append(outside, b)
			}
		}
	}
	// A faint background is no object, and noise reaches as far above 0 as below.
	outside = slices.DeleteFunc(outside, func(b float64) bool { return b < max(peak/10, -least) })
	if total > 0 && (cutOff || floats.Sum(outside) > total/100) {
		r.Warn(fmt.Sprintf("the object reaches beyond the grid of %s cells, which gives iterative methods a bright rim: give --pad, or a larger --size", array.ShapeString(in.geometry.Volume.Size)))
	}
	return nil
}

// chord returns the length of a pixel's ray within the grid.
func chord(p *projector.Projector, view, row, column int) float64 {
	point, direction := p.Ray(view, float64(row), float64(column))
	enter, leave := math.Inf(-1), math.Inf(1)
	for a, cells := range p.Size {
		half := float64(cells) * p.Spacing[a] / 2
		switch {
		case a == 2 && p.Flat:
		case direction[a] != 0:
			middle, reach := -point[a]/direction[a], half/math.Abs(direction[a])
			enter, leave = max(enter, middle-reach), min(leave, middle+reach)
		case math.Abs(point[a]) > half:
			return 0
		}
	}
	return max(0, leave-enter)
}

// fieldOfView returns the radius of the widest circle that some ray of a circular scan touches.
func fieldOfView(g geometry.Geometry) float64 {
	d := g.Detector
	radius := (max(*d.Center, float64(d.Columns-1)-*d.Center) + 0.5) * d.Spacing
	if g.Beam == geometry.Parallel {
		return radius
	}
	return g.SourceToAxis * math.Sin(math.Atan(radius/g.SourceToDetector))
}

// padding returns the cells to add on each side of each axis. For AutoPad the
// grid covers the field of view, and more if the object is cut off by the detector.
func padding(g geometry.Geometry, cells int, cutOff bool) (pad [3]int) {
	const beyond = 1.4
	nz, ny, nx := g.Grid()
	v, upright := g.Volume, cells
	switch {
	case cells != AutoPad:
	case g.Beam == geometry.Vectors:
		cells, upright = (max(ny, nx)+3)/4, (nz+3)/4
	default:
		radius := fieldOfView(g)
		if cutOff {
			radius *= beyond
		}
		cells, upright = max(0, int(math.Ceil(radius/v.Spacing-float64(min(ny, nx))/2))), math.MaxInt
	}
	// A source must stay outside the grid.
	if room := int(g.SourceToAxis/v.Spacing/math.Sqrt2-float64(max(ny, nx))/2) - 1; upright == math.MaxInt && g.SourceToAxis > 0 {
		cells = max(0, min(cells, room))
	}
	if pad = [3]int{upright, cells, cells}; g.Stack() {
		pad[0] = 0
	} else if g.Beam == geometry.Cone {
		d := g.Detector
		reach := g.SourceToAxis + float64(max(ny, nx)+2*cells)/2*v.Spacing
		height := (max(*d.CenterRow, float64(d.Rows-1)-*d.CenterRow) + 0.5) * d.RowSpacing * reach / g.SourceToDetector
		pad[0] = max(0, min(upright, int(math.Ceil(height/v.SliceSpacing-float64(nz)/2))))
	}
	return pad
}
