package run

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/report"
)

const mostTrials = 64

// ParseCenters reads a sweep's trial centres: A:B[:STEP] with both ends, or a list. "auto" gives nil.
func ParseCenters(text string) (centers []float64, err error) {
	if text == "auto" {
		return nil, nil
	}
	wrong := usage.Errorf("--center-sweep takes columns as A:B, A:B:STEP or a list, with B above A and at most %d trials, not %q", mostTrials, text)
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

// Sweep reconstructs the middle slice with each trial centre, by filtered back
// projection unless a method is named, and draws them all in one picture. No
// centres means some around the stated one, or around that found in the data.
func Sweep(ctx context.Context, s Scan, centers []float64, o Options) (*Report, error) {
	o.Inputs = append(slices.Clip(o.Inputs), s.Input)
	s.Settings.Method = cmp.Or(s.Settings.Method, FBP)
	s.Geometry.Detector.AutoCenter = s.Geometry.Detector.Center == nil
	r := newRun(ctx, o)
	defer r.close()
	c := &reconstruction{Scan: s, it: &iteration{run: r, Solving: s.Solving}}
	var trial Scan
	err := r.startDrawing(ctx, func(*run) (_ task, err error) {
		trial, err = c.middleSlice(ctx)
		return task{close: c.it.close}, err
	})
	if err != nil {
		return nil, err
	}
	if centers == nil {
		middle := math.Round(2*c.scan.FileColumn(*c.geometry.Detector.Center)) / 2
		for _, offset := range []float64{-8, -4, -2, -1, 0, 1, 2, 4, 8} {
			centers = append(centers, middle+offset*float64(max(1, s.Read.Bin)))
		}
	}
	sheet := report.Sheet{Title: fmt.Sprintf("Trial centres, detector row %d", c.middleRow()), Shared: true}
	for i, center := range centers {
		label := fmt.Sprintf("center %.6g", center)
		trial.Geometry.Detector.Center = new(c.scan.BinnedColumn(center))
		result, err := Reconstruct(ctx, trial, r.part(i, len(centers), label))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", label, err)
		}
		if r.report.Method, r.report.Shape = result.Method, result.Shape; result.Values != nil {
			sheet.Panels = append(sheet.Panels, report.Panel{Image: imageOf(result.Values), Label: label})
		}
	}
	r.report.Method += fmt.Sprintf(" with %s from %g to %g", units.Count(len(centers), "centre"), slices.Min(centers), slices.Max(centers))
	r.report.Stop, r.report.Seconds.Total = "done", time.Since(r.began).Seconds()
	return r.report, r.draw(sheet)
}

// middleSlice opens the scan, and returns its middle row as a scan of its own. That of a cone is a fan.
func (c *reconstruction) middleSlice(ctx context.Context) (Scan, error) {
	if err := c.checkMethod(); err != nil {
		return Scan{}, err
	}
	if c.counts {
		return Scan{}, usage.Errorf("--center-sweep works on line integrals, and %s on counts: name another method, or none", c.Settings.Method)
	}
	if err := c.open(ctx); err != nil {
		return Scan{}, err
	}
	g := c.geometry
	if g.Beam == geometry.Vectors {
		return Scan{}, usage.Errorf("a beam of vectors has no centre to sweep: its rows place the detector")
	}
	row, err := c.sinogram(ctx, c.middleRow())
	solving := c.Solving
	if err == nil && c.Lists.RayMask != "" {
		solving.maskValues, err = c.maskOfRow(c.middleRow())
	}
	if g.Beam == geometry.Cone {
		g.Beam = geometry.Fan
	}
	_, ny, nx := g.Grid()
	g.Detector = geometry.Detector{Spacing: g.Detector.Spacing}
	g.Volume = geometry.Volume{Size: []int{ny, nx}, Spacing: g.Volume.Spacing}
	return Scan{Projections: &array.Array{Shape: []int{row.Views, row.Columns}, Data: row.Data}, Geometry: g,
		Pad: c.Pad, Solving: solving, Filter: c.Filter, Cutoff: c.Cutoff}, err
}
