package scan

import (
	"cmp"
	"fmt"
	"math"
	"path"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// parallelWithin is the most, in pixels, by which a ray may leave the parallel one within the
// field of view, for a distant source to be read as a parallel beam.
const parallelWithin = 0.25

// takeNexusGeometry reads what NXtomo says around the group of a detector with so many frames.
func (c container) takeNexusGeometry(entries []array.Entry, group string, frames int) {
	instrument := path.Dir(group)
	entry := path.Dir(instrument) // or an NXsubentry
	if path.Base(instrument) != "instrument" {
		entry = entryOf(group)
		instrument = path.Join(entry, "instrument")
	}
	c.Hints.Energy = max(0, c.measure(units.Energies,
		path.Join(instrument, "beam/incident_energy"), path.Join(entry, "beam/incident_energy"),
		path.Join(entry, "sample/beam/incident_energy"), path.Join(instrument, "monochromator/energy")))
	c.takeNexusBeam(group, path.Join(entry, "sample"), path.Join(instrument, "source"))
	c.warnOfFlips(entries, group)
	c.warnOfMotion(path.Join(entry, "sample"), frames)
	position, item := c.first(path.Join(group, "x_rotation_axis_pixel_position"))
	if item != nil {
		c.Metadata.Detector.AutoCenter = true
		c.Hints.Notes = append(c.Hints.Notes, fmt.Sprintf(
			"%s is %g, which some programs count from the edge and some from the middle: "+
				"the centre is found from the data unless it is stated",
			item.Path, position))
	}
}

// pixels returns a group's pixel sizes. high is 0 for square pixels.
func (c container) pixels(group string) (wide, high float64, unit string) {
	if wide, unit = c.pixelSize(path.Join(group, "x_pixel_size")); wide == 0 {
		return 0, 0, ""
	}
	high, same := c.pixelSize(path.Join(group, "y_pixel_size"))
	if same != unit || high == wide {
		high = 0
	}
	return wide, high, unit
}

// takeNexusBeam takes the pixel's size at the sample, which includes any optics,
// or else the detector's. The beam is a cone if its source is near enough to matter.
func (c container) takeNexusBeam(detector, sample, source string) {
	// Both are measured from the sample, so the source's is often negative.
	toSource := math.Abs(c.measure(units.Lengths, path.Join(source, "distance")))
	toDetector := math.Abs(c.measure(units.Lengths, path.Join(detector, "distance")))
	magnification := 1.0
	if toSource > 0 {
		magnification += toDetector / toSource
	}
	wide, high, unit := c.pixels(sample)
	if wide == 0 {
		wide, high, unit = c.pixels(detector)
		wide, high = wide/magnification, high/magnification
	}
	rows, columns := c.stored()
	radius := float64(columns) / 2
	stray := radius * float64(max(rows, columns)) / 2 * wide / toSource
	g := &c.Metadata
	switch {
	case toSource == 0:
		if _, item := c.first(path.Join(source, "distance")); item != nil {
			c.warnf("%s:%s has no known unit, so the beam is read as parallel: state the geometry if it is a cone", c.path, item.Path)
		}
	case unit == "" || toDetector == 0 && stray > parallelWithin:
		c.warnf("%s has a source %g mm from the sample, but lacks the pixel's size or the detector's distance, or their unit, "+
			"so the beam is read as parallel: state the geometry if it is a cone", c.path, toSource)
	case stray > parallelWithin:
		if g.Beam = geometry.Cone; rows == 1 {
			g.Beam = geometry.Fan
		}
		g.SourceToAxis, g.SourceToDetector = toSource, toSource+toDetector
		wide, high, magnification = wide*magnification, high*magnification, 1
		c.Hints.Guessed = true // NXtomo's writers differ in the sense of rotation, which matters in a cone
	default:
		c.Hints.Notes = append(c.Hints.Notes, fmt.Sprintf(
			"the source, %g mm away, is read as a parallel beam, with pixels of %.6g mm at the sample", toSource, wide))
	}
	g.Detector.Spacing, g.Detector.RowSpacing, c.Unit = wide, high, unit
	c.Hints.Distance = toDetector / magnification
	if g.Beam == "" {
		c.Hints.Distance = cmp.Or(math.Abs(c.measure(units.Lengths, path.Join(sample, "propagation_distance"))), c.Hints.Distance)
	}
}

// warnOfFlips names a detector's flips, which older files give as flags and newer ones as rotations.
func (c container) warnOfFlips(entries []array.Entry, detector string) {
	var flips []string
	for _, entry := range entries {
		flag := entry.Name == path.Join(detector, "x_flipped") || entry.Name == path.Join(detector, "y_flipped")
		if !flag && path.Dir(entry.Name) != path.Join(detector, "transformations") {
			continue
		}
		value, item := c.first(entry.Name)
		if item == nil || !flag && item.TextAttribute("transformation_type") != "rotation" {
			continue
		}
		flips = append(flips, fmt.Sprintf("%s is %g", path.Base(entry.Name), value))
	}
	if flips != nil {
		c.warnf("%s marks its detector as flipped or turned (%s), but the views are used as they are stored: "+
			"the volume may be a mirror image",
			c.path, strings.Join(flips, ", "))
	}
}

// stillWithin is the pixels by which a stage's logged place may wander while the sample counts as still.
const stillWithin = 2

// warnOfMotion names a translation that changes between projections. Only for flats is the sample expected to move.
func (c container) warnOfMotion(sample string, frames int) {
	g := c.Metadata
	pixel := g.Detector.Spacing
	if g.SourceToAxis > 0 {
		pixel *= g.SourceToAxis / g.SourceToDetector
	}
	for _, axis := range []string{"x", "y", "z"} {
		name := path.Join(sample, axis+"_translation")
		item, err := c.file.Find(name)
		places := c.numbers(name)
		if err != nil || len(places) != frames || c.Unit != "mm" {
			continue
		}
		places = correct.Pick(places, c.data.index)
		span := floats.Max(places) - floats.Min(places)
		if !(span > 0) {
			continue
		}
		unit, _ := c.unitOf(units.Lengths, item, "it is not known whether the sample moves")
		if moved := span * unit.Size; moved > stillWithin*pixel {
			c.warnf("%s:%s changes by %.4g mm (%.0f pixels) between projections, as in a helical or tiled scan, and is not applied: "+
				"if the sample moved so, state the geometry as vectors", c.path, name, moved, moved/pixel)
		}
	}
}
