package reconstruct

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/grid"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
	"github.com/gpurecon/gpurecon/internal/scan"
	"github.com/gpurecon/gpurecon/solvers"
)

// method is how a job reconstructs.
type method struct {
	iterate.Options      // the job's, less what a scan gives its own meaning
	direct          bool // the method is filtered back projection
	filtered        bool // the method or the start is
	counts          bool // the method wants raw counts
}

// pwls is the default method.
const pwls = "pwls"

func (m method) penalised() bool { return m.Settings.Method == pwls }

// chooseMethod refuses a wrong method, before the scan is read.
func chooseMethod(r *run.Run, job Job) (method, error) {
	m := method{Options: job.Options}
	named, known := solvers.Lookup(job.Settings.Method)
	switch {
	case known:
		m.Settings.Method, m.counts, m.direct = named.Name, named.Counts, IsDirect(named.Name)
	case job.Settings.Method != "":
		return m, solvers.Settings{Method: job.Settings.Method}.Check()
	case !r.FirstRelease() && suitsPWLS(job.Options):
		m.Settings.Method = pwls
	}
	m.filtered = m.direct || IsDirect(job.Lists.Start) || m.penalised() && job.Lists.Start == "" && job.Settings.Start == nil
	if !m.filtered && (job.Filter != "" || job.Cutoff != 0) {
		return m, usage.Errorf("--filter and --cutoff belong to filtered back projection: give --method fbp or --start fbp")
	}
	if m.direct {
		return m, checkDirect(r, job)
	}
	if m.filtered {
		m.Lists.Start = ""
	}
	return m, nil
}

// suitsPWLS reports whether pwls can do what the options ask. If not, the solvers choose a method that can.
// A rule on the residual asks for a method that regularises by stopping early.
func suitsPWLS(o iterate.Options) bool {
	set, lists := o.Settings, o.Lists
	if set.Weight != 0 || set.Unpenalised {
		return true
	}
	onResidual := func(s solvers.Stop) bool { return s.Rule != solvers.Step && s.Rule != solvers.Error }
	set.Method, set.Stop = pwls, nil
	return set.Check() == nil && !slices.ContainsFunc(o.Settings.Stop, onResidual) &&
		lists.RowWeights == "" && lists.ColumnWeights == "" && lists.RHSMin == "" && lists.RHSMax == ""
}

// fitTo gives up the start that pwls takes unasked, where the scan has no filtered back projection.
func (m method) fitTo(job Job, g geometry.Geometry) method {
	if m.penalised() && g.Beam == geometry.Vectors && job.Lists.Start == "" && job.Filter == "" && job.Cutoff == 0 {
		m.filtered = false
	}
	return m
}

// pose returns the problem that the method solves on every slab.
func pose(ctx context.Context, r *run.Run, job Job, m method, in *input, cells *grid.Grid) (*iterate.Problem, error) {
	p := &iterate.Problem{Options: m.Options, Rows: in.rows, Columns: in.columns(), Grid: cells, RayMask: in.rayMask,
		System: problem.System{Matrix: cells.Projector, Views: in.geometry.Views(), Measured: true, Started: m.filtered}}
	if incidentIsFlat(job, m) {
		p.Lists.Incident = ""
	}
	if job.Lists.VolumeMask == FittedMask {
		mask, err := fittedMask(ctx, r, in, cells)
		if err != nil {
			return nil, err
		}
		p.VolumeMask = mask
	}
	if err := p.Load(r); err != nil {
		return nil, err
	}
	set := p.Settings
	switch {
	case job.Coefficients && (in.geometry.Model != geometry.Blob || m.direct):
		return nil, usage.Errorf("--coefficients needs --model blob and an iterative method")
	case set.Truth != nil && (cells.Padded() || cells.Samples()):
		return nil, usage.Errorf("--truth is compared with the solver's own unknowns, so it goes neither with --pad nor, " +
			"without --coefficients, with blobs; use 'gpurecon compare' on the result")
	case set.RHSMin != nil || set.RHSMax != nil:
		r.Warn("--rhs-min and --rhs-max take the place of the scan's values, so only its geometry is used")
	case set.Incident != nil && in.scan.Counts:
		r.Warn("--incident takes the place of the scan's flat")
	}
	if cells.Samples() && set.Max != nil {
		r.Note(fmt.Sprintf("the bounds apply to the blobs' coefficients; coefficients of 1 give an image of %.3g", cells.BlobSum()))
	}
	if in.scan.Findings.Outliers && !m.penalised() {
		r.Warn("the data have outliers, which this method turns into streaks: use the default method, which bears them, " +
			"or leave them out with --ray-mask")
	}
	// A released checkpoint goes on with a bound for each slice.
	if m.direct || set.RHSMin != nil || set.RHSMax != nil || r.FirstRelease() {
		return p, nil
	}
	levels, err := measureLevels(ctx, r, m, in, cells.Projector)
	if err != nil {
		return nil, err
	}
	p.System.Levels = levels
	if m.penalised() && !set.Unpenalised {
		r.Report.Smoothing = &run.Smoothing{Weight: cmp.Or(set.Weight, 1), Noise: levels.Expected, Attenuation: levels.Attenuation}
	}
	return p, nil
}

// incidentIsFlat reports whether --incident gives the scan its flat.
func incidentIsFlat(job Job, m method) bool {
	return m.counts && job.Read.Flat == "" && job.Read.Data != scan.Attenuation
}
