package reconstruct

import (
	"context"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/grid"
)

// chooseGrid settles the volume and the model in the input's geometry. It returns the cells that the
// solver works on, and an estimate to make of what lies outside them, or nil.
func chooseGrid(ctx context.Context, r *run.Run, job Job, m method, in *input) (*grid.Grid, *outside, error) {
	stated := job.Geometry.Over(in.scan.Metadata)
	sample, err := sampleRows(ctx, in)
	if err != nil {
		return nil, nil, err
	}
	if !r.FirstRelease() {
		fitVolume(r, in, stated.Volume, sample)
		fitModel(r, in, stated.Model, m)
	}
	r.Report.Geometry.Volume, r.Report.Geometry.Model = in.geometry.Volume, in.geometry.Model
	r.Report.Geometry.Volume.Center = slices.Clone(in.geometry.Volume.Center)
	if err := checkSeen(in.geometry); err != nil {
		return nil, nil, err
	}
	pad, beyond, err := choosePadding(ctx, r, job, m, in, sample)
	if err != nil {
		return nil, nil, err
	}
	cells, err := grid.New(in.geometry, pad)
	if err != nil {
		return nil, nil, err
	}
	cells.Coefficients, r.Report.Pad, r.Report.PadSlices = job.Coefficients || m.direct, pad[2], pad[0]
	if nz, _, _ := in.geometry.Grid(); in.end-in.first < nz {
		r.Report.Slices = []int{in.first, in.end}
		if !in.geometry.Stack() {
			cells.From, cells.To = in.first, in.end
		}
		if !in.geometry.Stack() && !m.direct {
			r.Note("this beam couples the slices, so all are solved and --slices picks those to write")
		}
	}
	return cells, beyond, nil
}

// fitVolume makes the default grid the field of view.
func fitVolume(r *run.Run, in *input, stated geometry.Volume, sample []sampledRow) {
	g := &in.geometry
	if g.Beam == geometry.Vectors {
		return
	}
	was := g.Volume
	g.Volume = grid.FieldOfView(*g, stated, grid.HalfAcquisition(*g) || passesShortSide(*g, sample))
	if !slices.Equal(g.Volume.Size, was.Size) {
		r.Note(fmt.Sprintf("the axis is off the detector's middle in a full turn, so the field of view is wider: the grid is %s",
			array.ShapeString(g.Volume.Size)))
	}
	if z := g.Volume.Middle()[2]; z != was.Middle()[2] {
		r.Note(fmt.Sprintf("the source is not level with the detector's middle, so the grid's middle is at z = %.4g; "+
			"--volume-center moves it", z))
	}
}

// passesShortSide reports whether a full turn's detector cuts the object off on its short side only,
// and on the long side shows it to be wider than the detector.
func passesShortSide(g geometry.Geometry, sample []sampledRow) bool {
	center, last := *g.Detector.Center, g.Detector.Columns-1
	widest := 0.0
	for _, row := range sample {
		for _, s := range row.shadows {
			if onLongSide(g, s.First) && s.First == 0 || onLongSide(g, s.Last) && s.Last == last {
				return false
			}
			widest = max(widest, center-float64(s.First), float64(s.Last)-center)
		}
	}
	return grid.FullTurn(g) && widest > float64(last)/2+1
}

func onLongSide(g geometry.Geometry, column int) bool {
	center := *g.Detector.Center
	return (float64(column)-center)*(float64(g.Detector.Columns-1)/2-center) >= 0
}

// fitModel accounts for the pixels' width where single rays would miss cells, or warns that the stated model does not.
func fitModel(r *run.Run, in *input, stated geometry.Model, m method) {
	gap := projector.RayGap(in.geometry)
	switch {
	case stated == "" && m.penalised() && gap <= projector.WidestGap: // the line model draws moiré on measured data
		in.geometry.Model = geometry.Joseph
	case m.direct || gap <= projector.WidestGap || stated == geometry.Wide || stated == geometry.Blob:
	case stated == "":
		in.geometry.Model = geometry.Wide
		r.Note(fmt.Sprintf("the rays lie %.3g voxels apart, so each pixel is modelled by several (--model wide)", gap))
	default:
		r.Warn(fmt.Sprintf("the rays lie %.3g voxels apart, so the %s model misses some voxels and leaves them dark: "+
			"leave --model out, or give a larger --voxel-size", gap, stated))
	}
}

// checkSeen refuses a volume that lies above or below every ray.
func checkSeen(g geometry.Geometry) error {
	if g.Stack() || g.Volume.Center == nil {
		return nil
	}
	p, err := projector.New(g)
	if err != nil {
		return err
	}
	if band, _ := matrixfree.Whole(p.Rays(), 0).Slab(0, p.Size[2]); band.Rows == 0 {
		return usage.Errorf("no ray meets the volume, whose middle is at z = %g: give --volume-center in the unit of the spacings, "+
			"with z = 0 level with the source", g.Volume.Middle()[2])
	}
	return nil
}
