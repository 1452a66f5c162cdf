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
	g, err := s.Resolve(ctx, job.Geometry)
	if err != nil {
		return g, err
	}
	rep.Input, rep.Geometry, rep.Data = s.Name, new(g), scan.Attenuation
	if s.Counts {
		rep.Data = scan.Counts
	}
	r.Note(fmt.Sprintf("%s: %s of %s, %s beam", s.Name, array.ShapeString(s.Shape()), rep.Data, g.Beam))
	if found := s.Center; found != nil {
		rep.Center = &run.Center{Column: found.Column, Uncertainty: min(found.Uncertainty, math.MaxFloat32), Doubt: found.Doubt}
		r.Note(fmt.Sprintf("found the centre at column %g", found.Column))
	}
	return g, nil
}
