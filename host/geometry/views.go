package geometry

import (
	"errors"
	"fmt"
	"math"

	"go.yaml.in/yaml/v3"

	"github.com/gpurecon/gpurecon/internal/formats/yamlfile"
)

const degreesPerRadian = 180 / math.Pi

// openRange is evenly spaced angles, in degrees, whose number is not known yet.
// It has a step, or else a span that ends one step after the last angle.
type openRange struct{ start, step, span float64 }

func (o openRange) list(count int) []float64 {
	list := make([]float64, count)
	for i := range list {
		list[i] = o.start + float64(i)*o.step + float64(i)*o.span/float64(count)
	}
	return list
}

// angles reads a range, a list or a file. unit is the size of their unit, in degrees.
func (r *reader) angles(n *yaml.Node, unit float64) error {
	g := r.g
	g.Degrees, g.open, g.origin = nil, nil, ""
	if n.Kind == yaml.MappingNode {
		return r.angleRange(n, unit)
	}
	if parts, err := listOf(n, ":", number); err == nil && n.Kind == yaml.ScalarNode && len(parts) > 1 {
		return r.shortRange(parts, unit)
	}
	list, err := listOf(n, ", ", number)
	if err != nil && n.Kind == yaml.ScalarNode && n.Value != "" {
		list, err = r.angleFile(n.Value, unit == 1)
	}
	for i := range list {
		list[i] *= unit
	}
	g.Degrees = list
	return err
}

// shortRange reads START:STOP or START:STOP:COUNT.
func (r *reader) shortRange(parts []float64, unit float64) error {
	views := 0
	if len(parts) > 2 {
		if parts[2] > maxViews {
			return fmt.Errorf("%.0f views are above the limit of %d", parts[2], maxViews)
		}
		views = int(parts[2])
		if len(parts) > 3 || views < 1 || float64(views) != parts[2] {
			return errors.New("a range is START:STOP, or START:STOP:COUNT with a whole number of views")
		}
	}
	// Typed as START:STEP:STOP, 0:1:179 would put every view within one degree.
	if views > 2 && unit == 1 && math.Abs(parts[1]-parts[0]) <= 5 {
		return fmt.Errorf("%d views from %g to %g degrees: a range is START:STOP:COUNT; for a step write {start: %g, step: "+
			"%g}, and if this is meant {start: %g, stop: %g, count: %d}",
			views, parts[0], parts[1], parts[0], parts[1], parts[0], parts[1], views)
	}
	return r.setRange(parts[0], nil, &parts[1], views, unit)
}

func (r *reader) angleRange(n *yaml.Node, unit float64) error {
	var start float64
	var step, stop *float64
	var views int
	keys := yamlfile.Keys{
		"start": yamlfile.Into(&start, number), "step": yamlfile.Into(&step, optional),
		"stop": yamlfile.Into(&stop, optional), "count": yamlfile.Into(&views, count),
	}
	if err := yamlfile.Mapping(n, keys); err != nil {
		return err
	}
	return r.setRange(start, step, stop, views, unit)
}

// setRange takes a range whose step, stop or count may be missing.
func (r *reader) setRange(start float64, step, stop *float64, views int, unit float64) error {
	open := openRange{start: start * unit}
	switch {
	case step == nil && stop == nil:
		return errors.New("a range needs a step or a stop")
	case step != nil && stop != nil && views != 0:
		return errors.New("a range takes two of step, stop and count, not all three")
	case step != nil && stop != nil:
		steps := math.Ceil((*stop-start) / *step - 1e-6)
		if !(steps >= 1 && steps <= maxViews) {
			return fmt.Errorf("steps of %g do not lead from %g to %g", *step, start, *stop)
		}
		open.step, views = *step*unit, int(steps)
	case step != nil:
		open.step = *step * unit
	default:
		open.span = (*stop - start) * unit
	}
	if open.step == 0 && open.span == 0 && views != 1 {
		return errors.New("every view of the range has the same angle: give a step that is not 0")
	}
	if views == 0 {
		r.g.open = &open
	} else {
		r.g.Degrees = open.list(views)
	}
	return nil
}

// vectors reads a list of rows, or a file.
func (r *reader) vectors(n *yaml.Node) (err error) {
	if n.Kind == yaml.ScalarNode && n.Value != "" {
		r.g.Vectors, err = r.rows(n.Value, false, readTable)
		return err
	}
	r.g.Vectors, err = listOf(n, "", func(row *yaml.Node) ([]float64, error) {
		if len(row.Content) > spatialRow {
			return nil, fmt.Errorf("a view has %d numbers: it needs 12, or 6 for a slice", len(row.Content))
		}
		return listOf(row, ", ", number)
	})
	return err
}
