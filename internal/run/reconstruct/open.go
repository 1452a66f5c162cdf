package reconstruct

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/grid"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
	"github.com/gpurecon/gpurecon/internal/run/slab"
	"github.com/gpurecon/gpurecon/internal/scan"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// input is a scan that is open, and the part of it that the job works on.
type input struct {
	scan       *scan.Scan
	geometry   geometry.Geometry // resolved, without padding
	first, end int               // the slices to keep
	rows       slab.Side         // how the slices that are solved lie in the data
	rayMask    iterate.Mask
}

// open opens the scan and its ray mask. It reads no projection, so the geometry is still as stated.
func open(r *run.Run, job Job, m method) (_ *input, err error) {
	in, o := &input{rayMask: job.rayMask}, job.Read
	o.Warn, o.File = r.Warn, r.FileOptions(o.File)
	if incidentIsFlat(job, m) {
		o.Flat = job.Lists.Incident
	}
	if job.Projections != nil {
		in.scan, err = scan.New(job.Projections, nil, nil, o)
	} else {
		in.scan, err = scan.Open(job.Input, o)
	}
	if err != nil {
		return nil, err
	}
	r.Keep(in.scan, in.scan.Files()...)
	if in.geometry, err = in.scan.Fit(job.Geometry); err != nil {
		return nil, fmt.Errorf("%s: %w", in.scan.Name, err)
	}
	if err := in.selectSlices(job); err != nil {
		return nil, err
	}
	if !in.rayMask.Given() {
		in.rayMask, err = m.LoadRayMask(r, in.rows)
	}
	if in.rayMask.Given() {
		in.scan.RayMask = in.maskOfRow
	}
	return in, err
}

func (in *input) selectSlices(job Job) error {
	nz, _, _ := in.geometry.Grid()
	in.first, in.end = job.FirstSlice, cmp.Or(job.EndSlice, nz)
	if in.first >= in.end || in.end > nz {
		return usage.Errorf("%s gives %s, so --slices %d:%d cannot be selected: they count from 0, and the last is left out",
			in.scan.Name, units.Count(nz, "slice"), in.first, in.end)
	}
	rows, _ := grid.Sides(in.geometry)
	in.rows = in.selected(rows)
	return nil
}

// selected returns the side of the slices that are solved. A beam that couples them has them all.
func (in *input) selected(whole slab.Layout) slab.Side {
	if whole.Axis == slab.OneSlice {
		return slab.WholeSide(whole)
	}
	return slab.Side{Layout: whole.WithSlices(in.end - in.first), Whole: whole, First: in.first}
}

// columns returns how the slices that are solved lie in the volume.
func (in *input) columns() slab.Side {
	_, columns := grid.Sides(in.geometry)
	return in.selected(columns)
}

// sinogram reads one detector row.
func (in *input) sinogram(ctx context.Context, row int) (correct.Sinogram, error) {
	s := correct.NewSinogram(in.scan.Views, in.scan.Columns)
	row = min(max(row, 0), in.scan.Rows-1)
	_, err := scan.Read(ctx, in.scan, row, row+1, s.Data)
	return s, err
}

// middleRow returns the detector row in the middle of the selected slices, or that level with a cone's source.
func (in *input) middleRow() int {
	switch g := in.geometry; {
	case g.Stack():
		return (in.first + in.end) / 2
	case g.Beam == geometry.Cone:
		return min(max(int(math.Round(*g.Detector.CenterRow)), 0), in.scan.Rows-1)
	}
	return in.scan.Rows / 2
}

// maskOfRow returns the ray mask of one detector row, as (view, column). A row
// outside the selected slices takes no part, so all its rays are masked.
func (in *input) maskOfRow(row int) ([]float64, error) {
	s := in.scan
	values := make([]float64, s.Views*s.Columns)
	if in.rows.Axis == slab.OneSlice {
		mask := in.rayMask.In(in.rows, slab.Numbers{})
		for view := range s.Views {
			mask(0, (view*s.Rows+row)*s.Columns, values[view*s.Columns:][:s.Columns])
		}
		return values, nil
	}
	if row < in.first || row >= in.end {
		return values, nil
	}
	mask, err := in.rayMask.OfSlice(in.rows, row-in.first)
	if err == nil {
		mask(0, 0, values)
	}
	return values, err
}
