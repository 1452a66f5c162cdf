package scan

import (
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestNexusMeasures(t *testing.T) {
	for entry, c := range map[string]struct {
		// The pitch, the source's two distances, the energy, and the distance for phase retrieval.
		want                [5]float64
		unit, warning, note string
	}{
		"sample":   {want: [5]float64{1e-5, 0, 0, 17.5, 20}, unit: "mm"},
		"far":      {want: [5]float64{0.01, 0, 0, 0, 1000 / 1.1}, unit: "mm", note: "read as a parallel beam"},
		"near":     {want: [5]float64{2, 20, 40, 0, 20}, unit: "mm"},
		"unplaced": {want: [5]float64{2}, unit: "mm", warning: "has a source 20 mm from the sample"},
		"unknown":  {want: [5]float64{3}, warning: `"gon" of testdata/measures.nx:/unknown/sample/rotation_angle is not known`},
		"flipped":  {warning: "(ry is 180, x_flipped is 1)"},
		"helix":    {want: [5]float64{0.002}, unit: "mm", warning: "z_translation changes by 0.05 mm (25 pixels)"},
		"axis":     {note: "x_rotation_axis_pixel_position is 1.5"},
	} {
		s := open(t, "testdata/measures.nx:"+entry, Options{})
		g, notes := s.Metadata, strings.Join(s.Hints.Notes, "\n")
		got := []float64{g.Detector.Spacing, g.SourceToAxis, g.SourceToDetector, s.Hints.Energy, s.Hints.Distance}
		if !floats.EqualApprox(got, c.want[:], 1e-12) || s.Unit != c.unit ||
			!floats.EqualApprox(g.Degrees, []float64{0, 30, 60, 90, 120, 150}, 1e-9) {
			t.Errorf("%s gives %v %s at %v", entry, got, s.Unit, g.Degrees)
		}
		if s.warned(c.warning) != (c.warning != "") || !strings.Contains(notes, c.note) || s.warned("cubit") != (entry == "unknown") ||
			s.warned("x_translation") {
			t.Errorf("%s warns %q, and notes %q", entry, *s.warnings, notes)
		}
		if _, err := s.Fit(stated()); err != nil || g.Detector.AutoCenter != (entry == "axis") {
			t.Errorf("%s has the geometry %+v: %v", entry, g, err)
		}
	}
	if h := open(t, "testdata/measures.h5", Options{}).Hints; h.Energy != 30 || h.Distance != 70 {
		t.Errorf("Data Exchange gives %+v", h)
	}
}
