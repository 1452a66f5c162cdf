package reconstruct

import (
	"context"
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/scan"
)

// calibrate finds in the data what nobody has stated, and returns the geometry to solve with.
func calibrate(ctx context.Context, r *run.Run, job Job, in *input) (geometry.Geometry, error) {
	s, rep := in.scan, r.Report
	m, lists := s.Mending(), job.Lists
	m.Memory = r.HostLimit()
	m.NoMending = m.NoMending || r.FirstRelease()
	m.ByRay = in.rayMask.Given() || hasValuesForRays(job)
	// A sweep's centres are wrong on purpose, and half-spaces do not use the scan's values.
	m.NoCheck = m.NoCheck || job.Sweep || lists.RHSMin+lists.RHSMax != ""
	g, err := s.Resolve(ctx, job.Geometry)
	if err != nil {
		return g, err
	}
	in.geometry = g
	if err := in.selectSlices(job); err != nil { // there may now be fewer views
		return g, err
	}
	rep.Input, rep.Geometry, rep.Data, rep.Findings = s.Name, new(g), scan.Attenuation, s.Findings
	rep.Unsuspected = !m.NoCheck && (s.Findings.Check == nil || s.Findings.Check.Cause == "")
	if s.Findings.Tilt != 0 {
		rep.Geometry.Detector.Tilt = new(s.Findings.Tilt)
	}
	if s.Counts {
		rep.Data = scan.Counts
	}
	r.Note(fmt.Sprintf("%s: %s of %s, %s beam", s.Name, array.ShapeString(s.Shape()), rep.Data, g.Beam))
	for _, note := range s.Hints.Notes {
		r.Note(note)
	}
	if found := s.Center; found != nil {
		rep.Center = &run.Center{Column: found.Column, Uncertainty: min(found.Uncertainty, math.MaxFloat32), Doubt: found.Doubt}
		r.Note(fmt.Sprintf("found the centre at column %g", found.Column))
	}
	for _, line := range s.Findings.Lines {
		r.Note(line.Text)
	}
	if r.WantsPage() && !r.DryRun {
		const side = 320
		if rep.Comparisons, err = s.Compare(ctx, side); err != nil && ctx.Err() == nil {
			r.Note(fmt.Sprintf("the page will not show what each correction did: %v", err))
		}
	}
	return g, ctx.Err()
}

// hasValuesForRays reports whether the job gives a value for each ray, which ties it to the views as they are.
func hasValuesForRays(job Job) bool {
	set, lists := job.Settings, job.Lists
	return lists.RowWeights+lists.RHSMin+lists.RHSMax+lists.Incident != "" ||
		max(len(set.RowWeights), len(set.RHSMin), len(set.RHSMax), len(set.Incident)) > 1
}
