package run

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/internal/run/slab"
)

// sections are the three planes through the middle of a volume, gathered slab by slab.
type sections struct {
	nz, ny, nx    int
	across, front report.Image // of constant z, and of constant y
	side          report.Image // of constant x
}

// wantsSections reports whether the result is an image, and a picture of it is asked for.
func (r *Run) wantsSections() bool {
	return r.outline.Output.Spacing != nil && (r.Preview != "" || r.WantsPage())
}

func newSections(volume array.Info) *sections {
	nz, ny, nx := geometry.Geometry{Volume: geometry.Volume{Size: volume.Shape}}.Grid()
	blank := func(width, height int) report.Image {
		return report.Image{Width: width, Height: height, Pixels: make([]float32, width*height)}
	}
	return &sections{nz, ny, nx, blank(nx, ny), blank(nx, nz), blank(ny, nz)}
}

// add takes some whole slices. z is drawn upwards.
func (s *sections) add(box array.Box, v slab.Numbers) {
	if s == nil {
		return
	}
	plane := s.ny * s.nx
	for k := range v.Len() / plane {
		z := box.Start[0] + k
		pick := func(to []float32, first, step int) {
			for i := range to {
				to[i] = float32(v.At(k*plane + first + i*step))
			}
		}
		pick(s.front.Pixels[(s.nz-1-z)*s.nx:][:s.nx], s.ny/2*s.nx, 1)
		pick(s.side.Pixels[(s.nz-1-z)*s.ny:][:s.ny], s.nx/2, s.nx)
		if z == s.nz/2 {
			pick(s.across.Pixels, 0, 1)
		}
	}
}

// panels returns the planes in one grey window. selected is the range of slices, if there is one.
func (s *sections) panels(selected []int) []report.Panel {
	if s == nil {
		return nil
	}
	z := s.nz / 2
	if selected != nil {
		z += selected[0]
	}
	panels := []report.Panel{
		{Image: s.across, Label: fmt.Sprintf("slice %d", z), Note: "x to the right, y up"},
		{Image: s.front, Label: fmt.Sprintf("row %d", s.ny/2), Note: "x to the right, z up"},
		{Image: s.side, Label: fmt.Sprintf("column %d", s.nx/2), Note: "y to the left, z up"},
	}
	if s.nz == 1 {
		return panels[:1]
	}
	window := report.AutoWindow(s.across, s.front, s.side)
	for i := range panels {
		panels[i].Window = window
	}
	return panels
}

// preview draws the planes side by side. Those across a thin stack would be mere lines.
func (rep *Report) preview() report.Sheet {
	panels := rep.sections.panels(rep.Slices)
	if s := rep.sections; 32*s.nz < s.nx {
		panels = panels[:1]
	}
	return report.Sheet{Panels: panels, Columns: len(panels)}
}

func (rep *Report) convergence() report.Plot {
	var series []report.Series
	if h := rep.History; h != nil {
		series = append(series, report.Series{Name: "relative residual", Y: h.Residual})
		if h.Error != nil {
			series = append(series, report.Series{Name: "relative error", Y: h.Error})
		}
	}
	plot := report.Convergence(series...)
	plot.Title = rep.Method
	return plot
}

func (rep *Report) page() report.Page {
	data := report.Section{Title: "Data", Text: "The middle sinogram, a view to a row, and what the image leaves of it unexplained. " +
		"Noise and faint edges are normal; a strong outline points to a wrong centre or geometry, or to too few iterations."}
	if rep.sinogram.Pixels != nil {
		data.Panels = []report.Panel{{Image: rep.sinogram, Label: "sinogram"}, {Image: rep.residual, Label: "residual", Signed: true}}
	}
	convergence := report.Section{Title: "Convergence"}
	if rep.History != nil {
		convergence.Plots = []report.Plot{rep.convergence()}
	}
	return report.Page{Title: filepath.Base(rep.Input), Summary: rep.Summary(), Command: rep.Command, Warnings: rep.Warnings,
		Sections: slices.Concat(
			[]report.Section{{Title: "Slices", Panels: rep.sections.panels(rep.Slices)}},
			rep.findings(),
			[]report.Section{data, convergence,
				{Title: "Geometry", Facts: rep.geometryFacts()}, {Title: "Run", Facts: append(rep.PlanFacts(), rep.timeFacts()...)}},
		)}
}

// Summary tells in a line what was computed.
func (rep *Report) Summary() string {
	line := array.ShapeString(rep.Shape) + " by " + rep.Method
	if rep.Iterations > 0 {
		line += ", " + units.Count(rep.Iterations, "iteration")
	}
	if !slices.Contains([]string{"iterations", "done"}, rep.Stop) {
		line += " (stop: " + rep.Stop + ")"
	}
	if rep.Residual != nil {
		line += fmt.Sprintf(", residual %.10g (relative %.3g)", rep.Residual.Norm, rep.Residual.Relative)
	}
	return line + fmt.Sprintf(", in %.3g s", math.Round(100*rep.Seconds.Total)/100)
}

type facts []report.Fact

func (f *facts) add(name, format string, args ...any) {
	*f = append(*f, report.Fact{Name: name, Value: fmt.Sprintf(format, args...)})
}

// Facts describes the geometry and the plan.
func (rep *Report) Facts() []report.Fact { return append(rep.geometryFacts(), rep.PlanFacts()...) }

func (rep *Report) geometryFacts() (f facts) {
	g := rep.Geometry
	if g == nil {
		return nil
	}
	d, v := g.Detector, g.Volume
	f.add("beam", "%s", strings.TrimSpace(fmt.Sprint(g.Beam, " ", g.Rays)))
	if g.Beam == geometry.Vectors {
		f.add("views", "%d", g.Views())
		f.add("detector", "%s, %s", units.Count(d.Columns, "column"), units.Count(d.Rows, "row"))
	} else {
		f.add("views", "%d, from %.6g to %.6g degrees", g.Views(), g.Degrees[0], g.Degrees[g.Views()-1])
		f.add("detector", "%s, %s, spacing %.6g, center %.6g", units.Count(d.Columns, "column"), units.Count(d.Rows, "row"), d.Spacing,
			*d.Center)
	}
	if g.Beam == geometry.Cone {
		f[len(f)-1].Value += fmt.Sprintf(", row_spacing %.6g, center_row %.6g, tilt %.6g", d.RowSpacing, *d.CenterRow, *d.Tilt)
	} else if d.Tilt != nil && *d.Tilt != 0 {
		f[len(f)-1].Value += fmt.Sprintf(", tilt %.6g", *d.Tilt)
	}
	if g.SourceToAxis != 0 {
		f.add("source", "%.6g to the axis, %.6g to the detector", g.SourceToAxis, g.SourceToDetector)
	}
	f.add("volume", "%s, spacing %.6g", array.ShapeString(v.Size), v.Spacing)
	if len(v.Size) == 3 && v.SliceSpacing != v.Spacing {
		f[len(f)-1].Value += fmt.Sprintf(", slice_spacing %.6g", v.SliceSpacing)
	}
	if rep.Slices != nil {
		f.add("slices", "%d:%d", rep.Slices[0], rep.Slices[1])
	}
	if rep.Pad > 0 {
		f.add("pad", "%s on each side", units.Count(rep.Pad, "cell"))
	}
	f.add("model", "%s", g.Model)
	if rep.Data != "" {
		f.add("data", "%s", rep.Data)
	}
	return f
}

// PlanFacts describes the method, the device, the operator, the memory and the slabs.
func (rep *Report) PlanFacts() []report.Fact {
	var f facts
	p := rep.Plan
	if f.add("method", "%s", rep.Method); rep.Iterations > 0 && rep.Stop == dryRun {
		f[0].Value += ", at most " + units.Count(rep.Iterations, "iteration")
	} else if rep.Iterations > 0 {
		f[0].Value += ", " + units.Count(rep.Iterations, "iteration")
	}
	f.add("backend", "%s (%s), %s precision", rep.Backend, rep.Device, rep.Precision)
	if f.add("operator", "%s (%s)", p.Operator, p.Why); p.Symmetries > 1 {
		f[2].Value += fmt.Sprintf(", with %d symmetries", p.Symmetries)
	}
	f.add("memory", "%s of %s: %s", units.Bytes(p.Bytes), units.Bytes(p.Limit), p.parts())
	f.add("slabs", "%d, of up to %s", p.Slabs, units.Count(p.Width, "slice"))
	f.add("output", "%s", strings.TrimSuffix(array.ShapeString(rep.Shape)+", "+rep.Output, ", "))
	return f
}

func (rep *Report) timeFacts() (f facts) {
	s := rep.Seconds
	f.add("stop", "%s", cmp.Or(rep.Stop, "done"))
	f.add("seconds", "%.2f in all: read %.2f, set up %.2f, iterate %.2f, write %.2f", s.Total, s.Read, s.Setup, s.Iterate, s.Write)
	return f
}
