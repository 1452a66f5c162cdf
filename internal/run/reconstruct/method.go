package reconstruct

import (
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

// chooseMethod refuses a wrong method, before the scan is read.
func chooseMethod(r *run.Run, job Job) (method, error) {
	name := job.Settings.Method
	m := method{Options: job.Options, direct: IsDirect(name)}
	m.filtered = m.direct || IsDirect(job.Lists.Start)
	if !m.filtered && (job.Filter != "" || job.Cutoff != 0) {
		return m, usage.Errorf("--filter and --cutoff belong to filtered back projection: give --method fbp or --start fbp")
	}
	if m.direct {
		return m, checkDirect(r, job)
	}
	if m.filtered {
		m.Lists.Start = ""
	}
	methods := solvers.Methods()
	i := slices.IndexFunc(methods, func(m solvers.Method) bool { return m.Name == name })
	if i < 0 && name != "" {
		return m, fmt.Errorf("%w, and %s", solvers.Settings{Method: name}.Check(), FBP)
	}
	m.counts = i >= 0 && methods[i].Counts
	return m, nil
}

// pose returns the problem that the method solves on every slab.
func pose(_ context.Context, r *run.Run, job Job, m method, in *input, cells *grid.Grid) (*iterate.Problem, error) {
	p := &iterate.Problem{Options: m.Options, Rows: in.rows, Columns: in.columns(), Grid: cells, RayMask: in.rayMask,
		System: problem.System{Matrix: cells.Projector, Views: in.geometry.Views(), Measured: true}}
	if incidentIsFlat(job, m) {
		p.Lists.Incident = ""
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
	return p, nil
}

// incidentIsFlat reports whether --incident gives the scan its flat.
func incidentIsFlat(job Job, m method) bool {
	return m.counts && job.Read.Flat == "" && job.Read.Data != scan.Attenuation
}
