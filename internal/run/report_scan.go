package run

import (
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/internal/scan"
)

// ScanReport is the part of a report that tells what was found in a scan, and what was corrected.
type ScanReport struct {
	Data        string        `json:"data,omitempty"`
	Center      *Center       `json:"center_found,omitempty"`
	Corrections *scan.Tally   `json:"corrections,omitempty"`
	Findings    scan.Findings `json:"found,omitzero"`
	// Comparisons show each correction's effect, for the HTML page.
	Comparisons []scan.Comparison `json:"-"`

	sinogram, residual report.Image
}

// Center is a centre that was found in the data, in the file's columns.
type Center struct {
	Column      float64 `json:"column"`
	Uncertainty float64 `json:"uncertainty"`
	Doubt       string  `json:"doubt,omitempty"`
}

// Misfit is what a slab's image leaves of its data unexplained.
type Misfit struct {
	Squares float64
}

func (r *Run) summarizeScan(pieces []*Piece) {
	var tally scan.Tally
	for _, p := range pieces {
		tally.Add(p.Tally)
		if p.Sinogram.Pixels != nil {
			r.Report.sinogram, r.Report.residual = p.Sinogram, p.Residual
		}
	}
	if tally.Values > 0 {
		r.Report.Corrections = &tally
	}
	for _, warning := range tally.Warnings() {
		r.Warn(warning)
	}
}
