package reconstruct

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/iterate"
	"github.com/gpurecon/gpurecon/internal/run/report"
)

const mostTrials = 64

// ParseCenters reads a sweep's trial centres: A:B[:STEP] with both ends, or a list. "auto" gives nil.
func ParseCenters(text string) (centers []float64, err error) {
	if text == "auto" {
		return nil, nil
	}
	wrong := usage.Errorf("--center-sweep takes columns as A:B, A:B:STEP or a list, with B above A and at most %d trials, not %q",
		mostTrials, text)
	for field := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ':' || r == ',' }) {
		value, err := strconv.ParseFloat(field, 64)
		if err != nil || !(math.Abs(value) < 1e9) {
			return nil, wrong
		}
		centers = append(centers, value)
	}
	if colons := strings.Count(text, ":"); colons > 0 {
		if colons > 2 || len(centers) != colons+1 || centers[1] <= centers[0] {
			return nil, wrong
		}
		from, span := centers[0], centers[1]-centers[0]
		step := append(centers, max(0.25, math.Exp2(math.Ceil(math.Log2(span/11)))))[2]
		if !(step > 0 && span/step < mostTrials) {
			return nil, wrong
		}
		centers = make([]float64, int(span/step+1e-9)+1)
		for i := range centers {
			centers[i] = from + float64(i)*step
		}
	}
	if len(centers) == 0 || len(centers) > mostTrials {
		return nil, wrong
	}
	return centers, nil
}

// sweep reconstructs the middle slice with each trial centre, by filtered back
// projection unless a method is named, and draws them all in one picture.
func sweep(ctx context.Context, job Job, o run.Options) (*run.Report, error) {
	centers := job.Centers
	job.Settings.Method = cmp.Or(job.Settings.Method, FBP)
	job.Geometry.Detector.AutoCenter = job.Geometry.Detector.Center == nil
	var in *input
	var trial Job
	return run.Draw(ctx, o, func(r *run.Run) (err error) {
		in, trial, err = middleSlice(ctx, r, job)
		return err
	}, func(d run.Drawing) (report.Sheet, error) {
		if centers == nil {
			middle := math.Round(2*in.scan.FileColumn(*in.geometry.Detector.Center)) / 2
			for _, offset := range []float64{-8, -4, -2, -1, 0, 1, 2, 4, 8} {
				centers = append(centers, middle+offset*float64(max(1, job.Read.Bin)))
			}
		}
		sheet := report.Sheet{Title: fmt.Sprintf("Trial centres, detector row %d", in.middleRow()), Shared: true}
		for i, center := range centers {
			label := fmt.Sprintf("center %.6g", center)
			trial.Geometry.Detector.Center = new(in.scan.BinnedColumn(center))
			result, err := Run(ctx, trial, d.Part(i, len(centers), label))
			if err != nil {
				return sheet, fmt.Errorf("%s: %w", label, err)
			}
			d.Report.Method, d.Report.Shape = result.Method, result.Shape
			if result.Values != nil {
				sheet.Panels = append(sheet.Panels, report.Panel{Image: imageOf(result.Values), Label: label})
			}
		}
		d.Report.Method += fmt.Sprintf(" with %s from %g to %g", units.Count(len(centers), "centre"), slices.Min(centers),
			slices.Max(centers))
		return sheet, nil
	})
}

func imageOf(a *array.Array) report.Image { return report.NewImage(a.Shape[1], a.Shape[0], a.Data) }

// middleSlice opens the scan, and returns the job that reconstructs its middle row alone. That of a cone is a fan.
func middleSlice(ctx context.Context, r *run.Run, job Job) (*input, Job, error) {
	m, err := chooseMethod(r, job)
	if err != nil {
		return nil, job, err
	}
	if m.counts {
		return nil, job, usage.Errorf("--center-sweep works on line integrals, and %s on counts: name another method, or none",
			job.Settings.Method)
	}
	in, err := open(r, job, m)
	if err == nil {
		in.geometry, err = calibrate(ctx, r, job, in)
	}
	if err != nil {
		return nil, job, err
	}
	g := in.geometry
	switch g.Beam {
	case geometry.Vectors:
		return nil, job, usage.Errorf("a beam of vectors has no centre to sweep: its rows place the detector")
	case geometry.Cone:
		g.Beam = geometry.Fan
	}
	_, ny, nx := g.Grid()
	g.Detector = geometry.Detector{Spacing: g.Detector.Spacing}
	g.Volume = geometry.Volume{Size: []int{ny, nx}, Spacing: g.Volume.Spacing, Center: g.Volume.Center}
	row, err := in.sinogram(ctx, in.middleRow())
	trial := Job{Projections: &array.Array{Shape: []int{row.Views, row.Columns}, Data: row.Data}, Geometry: g,
		Pad: job.Pad, Options: job.Options, Filter: job.Filter, Cutoff: job.Cutoff}
	trial.Read.NoCheck = true // all but one of the centres are wrong
	if err == nil && in.rayMask.Given() {
		var mask []float64
		mask, err = in.maskOfRow(in.middleRow())
		trial.rayMask = iterate.NewMask(problem.From(mask, len(mask)), "")
	}
	return in, trial, err
}
