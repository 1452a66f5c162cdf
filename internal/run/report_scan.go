package run

import (
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/internal/scan"
	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
)

// ScanReport is the part of a report that tells what was found in a scan, and what was corrected.
type ScanReport struct {
	Data        string              `json:"data,omitempty"`
	Center      *Center             `json:"center_found,omitempty"`
	Corrections *scan.Tally         `json:"corrections,omitempty"`
	Findings    scan.Findings       `json:"found,omitzero"`
	Cylinder    *calibrate.Cylinder `json:"fitted_cylinder,omitempty"`
	Fit         *Fit                `json:"misfit,omitempty"`
	// Comparisons show each correction's effect, for the HTML page.
	Comparisons []scan.Comparison `json:"-"`

	// Unsuspected says that the check was wanted, and has named no fault: it saw none, or cannot judge a scan of this kind.
	Unsuspected bool `json:"-"`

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
	Squares                   float64 // the sum over its slices of a ray's mean square
	Slices                    int
	Noise, Expected, Outliers float64 // of a ray, in the whole scan
}

// Fit sets a run's misfit beside the noise.
type Fit struct {
	// Of is "image", for the root mean square of b − Ax in line integrals. A method that never
	// projects its image has "check": the share of the data's edges that the check's slice leaves.
	Of     string  `json:"of"`
	Misfit float64 `json:"misfit"`
	Noise  float64 `json:"noise"`
	// Ratio is the misfit over what a right image would leave: the noise, or on clean data what the cells' size causes, and any outliers.
	Ratio float64 `json:"ratio"`

	outliers bool // they are a good part of that
}

func (f Fit) String() string {
	const suspect = 3
	line := fmt.Sprintf("the image leaves a misfit of %.2g in a ray, where the noise is %.2g", f.Misfit, f.Noise)
	switch expected := f.Misfit / f.Ratio; {
	case f.Of == "check":
		line = scan.Check{Misfit: f.Misfit, Noise: f.Noise}.String()
	case f.outliers:
		line += fmt.Sprintf(" and outliers raise that to %.2g", expected)
	case expected > 1.1*f.Noise:
		line += fmt.Sprintf(" and the cells' size may cause %.2g", expected)
	}
	line += fmt.Sprintf(": %.1f times what a right image would", f.Ratio)
	if f.Ratio > suspect {
		line += "; the residual in --report FILE.html shows where"
	}
	return line
}

// fit returns the run's misfit, or nil if nothing has measured it.
func (rep *ScanReport) fit(pieces []*Piece) *Fit {
	var all Misfit
	for _, p := range pieces {
		if m := p.Misfit; m.Slices > 0 {
			all = Misfit{all.Squares + m.Squares, all.Slices + m.Slices, m.Noise, m.Expected, m.Outliers}
		}
	}
	misfit := math.Sqrt(all.Squares / float64(all.Slices))
	switch check := rep.Findings.Check; {
	case misfit > 0 && misfit/all.Expected <= math.MaxFloat64:
		return &Fit{"image", misfit, all.Noise, misfit / math.Hypot(all.Expected, all.Outliers), all.Outliers > all.Expected/2}
	case check != nil && check.Misfit > 0:
		return &Fit{"check", check.Misfit, check.Noise, calibrate.Misfit{Residual: check.Misfit, Noise: check.Noise}.Ratio(), false}
	}
	return nil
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
	r.Report.Fit = r.Report.fit(pieces)
	if r.Report.Fit == nil {
		return
	}
	r.Note(r.Report.Fit.String())
	// Only pwls runs until little is left. Other methods are stopped early on purpose.
	const plainly = 4
	if r.Report.Unsuspected && r.Report.Smoothing != nil && r.Report.Fit.Of == "image" && r.Report.Fit.Ratio > plainly {
		r.Warn(fmt.Sprintf("the image does not explain the data, and leaves %.0f times the misfit that a right one would: "+
			"check the geometry and any bounds; try --align if the sample moved, or more --iterations if it has small dense parts",
			r.Report.Fit.Ratio))
	}
}

// findings returns the page's sections on what was found in a scan: a list, and a slice before and after each correction.
func (rep *ScanReport) findings() []report.Section {
	var f facts
	found := rep.Findings
	if c := rep.Center; c != nil {
		f.add("centre", "column %g, give or take %.2g", c.Column, c.Uncertainty)
	}
	if found.LeftOut != nil {
		f.add("views", "left out %s", units.Count(len(found.LeftOut), "blocked or blank view"))
	}
	for _, line := range found.Lines {
		f.add(line.Name, "%s", line.Text)
	}
	if c := rep.Cylinder; c != nil {
		f.add("volume mask", "a cylinder of radius %.4g around x = %.4g, y = %.4g", c.Radius, c.X, c.Y)
	}
	if found.Check != nil {
		f.add("check", "%s", found.Check)
	}
	if rep.Fit != nil && rep.Fit.Of == "image" {
		f.add("misfit", "%s", rep.Fit)
	}
	sections := []report.Section{{Title: "Found in the scan", Facts: f}}
	if found.Shifts != nil {
		series := []report.Series{{Name: "across the axis"}, {Name: "along it"}}
		for _, shift := range found.Shifts {
			series[0].Y, series[1].Y = append(series[0].Y, shift[0]), append(series[1].Y, shift[1])
		}
		sections[0].Plots = []report.Plot{{Title: "Shifts", XLabel: "view", YLabel: "pixels", Series: series}}
	}
	for _, c := range rep.Comparisons {
		before := report.NewImage(c.Before.Side, c.Before.Side, c.Before.Pixels)
		after := report.NewImage(c.After.Side, c.After.Side, c.After.Pixels)
		sections = append(sections, report.Section{
			Title:  "Correction: " + c.Name,
			Text:   fmt.Sprintf("A small filtered back projection near detector row %d, in attenuation per column.", c.Row),
			Facts:  []report.Fact{{Name: c.Name, Value: c.Text}},
			Panels: []report.Panel{{Image: before, Label: "before"}, {Image: after, Label: "after"}},
		})
	}
	return sections
}
