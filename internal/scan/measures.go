package scan

import (
	"cmp"
	"math"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// maxMeasure bounds a length or an energy, and its inverse does from below. Files mark an unknown one by 0, NaN or a huge value.
const maxMeasure = 1e15

// findUnit returns the unit that a file names for an item. It warns of a name that is not known,
// and says what follows from that.
func (s *Scan) findUnit(q units.Quantity, name, item, outcome string) (units.Unit, bool) {
	u, known := q.Find(name)
	switch strings.ToLower(strings.Trim(name, " \x00")) {
	case "", "pixel", "pixels", "px":
	default:
		if !known {
			s.warnf("the unit %s of %s is not known, so %s", text.Quote(name), item, outcome)
		}
	}
	return u, known
}

// unitOf is findUnit for an item's attribute "units", or else "unit".
func (c container) unitOf(q units.Quantity, item *hdf5.Object, outcome string) (units.Unit, bool) {
	plural, singular := strings.TrimSpace(item.TextAttribute("units")), strings.TrimSpace(item.TextAttribute("unit"))
	first, firstKnown := q.Find(plural)
	second, secondKnown := q.Find(singular)
	switch {
	case firstKnown && secondKnown && first != second:
		c.warnf("%s:%s has the units %s but the unit %s: the first is used", c.path, item.Path, first.Symbol, second.Symbol)
	case secondKnown:
		return second, true
	}
	return c.findUnit(q, cmp.Or(plural, singular), c.path+":"+item.Path, outcome)
}

// first returns the first value of the first of the datasets that has a usable one. The item is nil if none has.
func (c container) first(names ...string) (float64, *hdf5.Object) {
	for _, name := range names {
		values := c.numbers(name)
		if len(values) == 0 || !(math.Abs(values[0]) > 1/maxMeasure && math.Abs(values[0]) < maxMeasure) {
			continue
		}
		if item, err := c.file.Find(name); err == nil {
			return values[0], item
		}
	}
	return 0, nil
}

// pixelSize returns an optional positive length, in mm if its unit is known, or else 0.
func (c container) pixelSize(name string) (value float64, unit string) {
	value, item := c.first(name)
	if value <= 0 {
		return 0, ""
	}
	if u, known := c.unitOf(units.Lengths, item, "the value is used as it is, and the image has no unit: --pitch states another"); known {
		return value * u.Size, "mm"
	}
	return value, ""
}

// measure returns the first of the datasets in the quantity's own unit. It is 0 without a value or a known unit.
func (c container) measure(q units.Quantity, names ...string) float64 {
	value, item := c.first(names...)
	if item == nil {
		return 0
	}
	u, _ := c.unitOf(q, item, "it is not used")
	return value * u.Size
}
