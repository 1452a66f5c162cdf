package compare

import (
	"fmt"
	"path/filepath"

	"github.com/gpurecon/gpurecon/internal/run/report"
)

// Measure is a line of a comparison's result.
type Measure struct {
	Key   string // in JSON
	Label string // in a table
	Value float64
}

// Measures lists the result for people and programs.
func (r *Result) Measures() []Measure {
	return []Measure{
		{"relative_norm", "relative 2-norm", r.RelativeNorm()},
		{"max_difference", "largest difference", r.MaxDifference()},
		{"rms", "RMS difference", r.RMS()},
		{"distance", "distance (Gordon)", r.Distance()},
		{"relative_error", "relative error (Gordon)", r.RelativeError()},
		{"psnr", "PSNR (dB)", r.PSNR()},
		{"ssim", "SSIM", r.SSIM},
		{"q", "quality Q", r.Q()},
		{"matthews", "Matthews correlation", r.Matthews()},
		{"threshold", "  image cut at", r.Threshold},
		{"reference_threshold", "  reference cut at", r.ReferenceThreshold},
		{"pixels", "pixels compared", float64(r.Count)},
	}
}

// Sheet shows the middle slices, under their files' names, and their difference.
func (r *Result) Sheet(image, reference string) report.Sheet {
	x, ref := report.NewImage(r.Width, r.Height, r.Middle[0]), report.NewImage(r.Width, r.Height, r.Middle[1])
	window := report.AutoWindow(ref)
	greys := fmt.Sprintf("black %.3g, white %.3g", window.Low, window.High)
	return report.Sheet{Columns: 3, Panels: []report.Panel{
		{Image: x, Window: window, Label: filepath.Base(image), Note: greys},
		{Image: ref, Window: window, Label: filepath.Base(reference), Note: greys},
		report.Difference(x, ref),
	}}
}
