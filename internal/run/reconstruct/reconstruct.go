// Package reconstruct is the job that turns a scan into an image. Its stages are
// method.go, open.go, calibrate.go, grid.go and solve.go, in the order in which they run.
// Package run then plans the memory, calls solve.go for each slab, and writes.
package reconstruct

import (
	"context"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
	"github.com/gpurecon/gpurecon/internal/scan"
)

// Job describes the reconstruction of a scan.
type Job struct {
	Input       string       // its file or files
	Projections array.Source // or else its values
	Read        scan.Options
	Geometry    geometry.Geometry // laid over the file's own

	FirstSlice, EndSlice int  // the slices to keep; an end of 0 is the last
	Pad                  int  // cells to add around the grid while solving, or AutoPad
	NoPad                bool // add none, even where the default method would
	Coefficients         bool // give blobs' coefficients, not their sum

	// Sweep draws one slice for each trial centre, in place of the image. No Centers means some around the scan's own.
	Sweep   bool
	Centers []float64

	iterate.Options
	Filter string // of filtered back projection, as the method or the start
	Cutoff float64

	rayMask iterate.Mask // where an enclosing job has read it
}

// AutoPad as Job.Pad chooses the padding.
const AutoPad = -1

// Run reconstructs a scan. An interrupted run returns its report with the error.
func Run(ctx context.Context, job Job, o run.Options) (*run.Report, error) {
	o.Inputs = append(slices.Clip(o.Inputs), scan.Input(job.Input))
	if strings.EqualFold(job.Settings.Method, Fourier) {
		keepOnHost(&o.Devices)
	}
	if job.Sweep {
		return sweep(ctx, job, o)
	}
	return run.Perform(ctx, o, func(r *run.Run) (run.Task, error) {
		m, err := chooseMethod(r, job)
		if err != nil {
			return nil, err
		}
		in, err := open(r, job, m)
		if err != nil {
			return nil, err
		}
		if in.geometry, err = calibrate(ctx, r, job, in); err != nil {
			return nil, err
		}
		m = m.fitTo(job, in.geometry)
		cells, beyond, err := chooseGrid(ctx, r, job, m, in)
		if err != nil {
			return nil, err
		}
		p, err := pose(ctx, r, job, m, in, cells)
		if err != nil {
			return nil, err
		}
		t := &task{run: r, job: job, method: m, in: in, problem: p, outside: beyond}
		if m.direct && !t.byFourier() && !in.geometry.Stack() && len(in.geometry.Volume.Size) == 3 && !r.FirstRelease() {
			return coneSlabs{t}, nil
		}
		return t, nil
	})
}
