package reconstruct

import (
	"context"
	"fmt"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/solvers"
)

// Demo scans the head phantom with few views and few photons, reconstructs it
// in three ways and draws them. It returns a line about each. Its report is the last one's.
func Demo(ctx context.Context, o run.Options) (lines []string, err error) {
	job, truth, err := demoScan()
	if err != nil {
		return nil, err
	}
	_, err = run.Draw(ctx, o, nil, func(d run.Drawing) (report.Sheet, error) {
		window := report.Window{High: demoDensity / 2}
		sheet := report.Sheet{Columns: 4, Title: fmt.Sprintf("A noisy scan of %d views", demoViews),
			Panels: []report.Panel{{Image: imageOf(truth), Label: "the object", Window: window}}}
		trials := []solvers.Settings{{Method: FBP}, {}, {Method: "tv"}}
		for i, settings := range trials {
			part := d.Part(i, len(trials), settings.Method)
			job.Settings = settings
			if settings.Method == FBP {
				part.Operator = ""
			} else if i == len(trials)-1 {
				part.Reports, part.Command = o.Reports, o.Command
			}
			result, err := Run(ctx, job, part)
			if err != nil {
				return sheet, err
			}
			miss := fmt.Sprintf("error %.1f%%", 100*metrics.RelativeNorm(result.Values.Data, truth.Data))
			sheet.Panels = append(sheet.Panels, report.Panel{Image: imageOf(result.Values), Label: result.Method, Note: miss,
				Window: window})
			lines = append(lines, result.Summary()+": "+miss)
		}
		return sheet, nil
	})
	return lines, err
}

const (
	demoSize, demoViews = 256, 60
	demoDensity         = 0.03 // of the skull, per pixel
	demoPhotons         = 50_000
)

// demoScan returns counts from exact line integrals, and the image that they come from.
func demoScan() (s Job, truth *array.Array, err error) {
	g := geometry.Geometry{Detector: geometry.Detector{Center: new(float64(demoSize-1) / 2)}}
	for view := range demoViews {
		g.Degrees = append(g.Degrees, 180*float64(view)/demoViews)
	}
	if g, err = g.Resolve(nil, []int{demoSize, demoSize}); err != nil {
		return s, nil, err
	}
	head := phantom.SheppLogan(phantom.GridOf(g)).Scaled(demoDensity)
	counts, err := phantom.Project[float64](head, g)
	phantom.ToCounts(counts, demoPhotons)
	phantom.Poisson(counts, phantom.Noise{Seed: 1})
	s = Job{Projections: &array.Array{Shape: g.ProjectionShape(), Data: counts}, Geometry: g}
	s.Read.Flat = fmt.Sprint(demoPhotons)
	return s, &array.Array{Shape: g.Volume.Size, Data: phantom.Sample[float64](head, phantom.GridOf(g), 4)}, err
}
