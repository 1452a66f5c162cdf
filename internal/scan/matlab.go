package scan

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/mat"
)

// openMAT reads an array, with the geometry in a struct called parameters
// beside it if there is one, as in the Helsinki Tomography Challenge's files.
func (s *Scan) openMAT(file, name string) error {
	f, err := mat.Open(file)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, f)
	v, err := f.Main(sinogramIn(f, name), false)
	if err != nil {
		return err
	}
	data, err := v.Array()
	if err != nil {
		return err
	}
	s.closers, s.Layout = append(s.closers, data), "a MATLAB array, "+v.Name
	p, err := f.Find(v.Name[:strings.LastIndex(v.Name, ".")+1] + "parameters")
	described := err == nil && p.Kind == mat.Struct
	if described {
		s.Layout = "a MATLAB struct with parameters, " + v.Name
		if err := s.takeParameters(parameters{p}); err != nil {
			return err
		}
	}
	if s.options.File.Axes != "" {
		if data, err = s.reorder(data); err != nil {
			return err
		}
	} else if described {
		data = viewsFirst(data, len(s.Metadata.Degrees))
	}
	shape := data.Info().Shape
	if s.Metadata.Beam == geometry.Fan && len(shape) == 3 && shape[1] > 1 && strings.EqualFold(parameters{p}.text("geometryType"), "cone") {
		s.Metadata.Beam = geometry.Cone
	}
	return s.setData(data, nil)
}

// sinogramIn returns the name of the sinogram in the named struct, or in the only variable, or else name itself.
func sinogramIn(f *mat.File, name string) string {
	within := name
	if name == "" && len(f.Fields) == 1 {
		within = f.Fields[0] + "."
	} else if name != "" {
		within += "."
	}
	if _, err := f.Find(within + "sinogram"); err == nil {
		return within + "sinogram"
	}
	return name
}

// viewsFirst turns (column, view) and (column, view, row), as ASTRA has them in MATLAB, the right way.
func viewsFirst(data array.Source, views int) array.Source {
	switch shape := data.Info().Shape; {
	case len(shape) == 2 && shape[0] != views && shape[1] == views:
		return array.Reverse(data)
	case len(shape) == 3 && shape[1] == views:
		return array.Permute(data, []int{1, 2, 0})
	}
	return data
}

// parameters is a struct of optional fields.
type parameters struct{ *mat.Value }

func (p parameters) numbers(name string) []float64 {
	v, err := p.Field(name)
	if err != nil {
		return nil
	}
	values, _ := v.Floats()
	return values
}

// number returns a field that is one number, or 0.
func (p parameters) number(name string) float64 {
	if values := p.numbers(name); len(values) == 1 {
		return values[0]
	}
	return 0
}

func (p parameters) text(name string) string {
	v, err := p.Field(name)
	if err != nil {
		return ""
	}
	text, _ := v.Text()
	return text
}

func (s *Scan) takeParameters(p parameters) error {
	g := &s.Metadata
	if g.Degrees = p.numbers("angles"); g.Degrees != nil {
		s.AnglesFrom = p.Name + ".angles"
	}
	g.Detector.Spacing = cmp.Or(p.number("pixelSizePost"), p.number("pixelSize")*cmp.Or(p.number("binningPost"), 1))
	unit, _ := s.findUnit(units.Lengths, p.text("distanceUnit"), p.Name, "the lengths are used as they are, and the image has no unit")
	s.Unit = unit.Symbol
	if strings.EqualFold(p.text("geometryType"), "parallel") {
		return nil
	}
	g.SourceToAxis, g.SourceToDetector = p.number("distanceSourceOrigin"), p.number("distanceSourceDetector")
	if g.SourceToAxis != 0 || g.SourceToDetector != 0 {
		g.Beam = geometry.Fan
	}
	if slices.Min([]float64{g.Detector.Spacing, g.SourceToAxis, g.SourceToDetector}) < 0 {
		return fmt.Errorf("%s has a negative distance or pixel size; correct it, or save the sinogram alone and state the geometry", p.Name)
	}
	return nil
}
