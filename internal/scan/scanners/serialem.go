package scanners

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// mdoc is what SerialEM records of a tilt series.
type mdoc struct {
	stack             string
	degrees           []float64 // for each section of the stack
	spacing, longSide float64   // of an image, in ångströms and pixels; 0 if unknown
	axis              *float64  // the tilt axis's angle from y
}

var (
	axisTitle = regexp.MustCompile(`(?i)tilt axis angle *= *([-+]?\d{1,3}(\.\d+)?)`)
	zValue    = regexp.MustCompile(`^zvalue ?= ?(\d+)/tiltangle$`)
)

func readMdoc(path string) (doc mdoc, err error) {
	k, err := readINI(path)
	if err != nil {
		return doc, err
	}
	angles := map[string]float64{}
	for _, key := range slices.Sorted(maps.Keys(k.values)) {
		if match := zValue.FindStringSubmatch(key); match != nil {
			angles[match[1]] = k.number(key)
		}
	}
	for z := range len(angles) {
		angle, found := angles[strconv.Itoa(z)]
		if !found {
			return mdoc{}, fmt.Errorf("it has no TiltAngle for ZValue %d", z)
		}
		doc.degrees = append(doc.degrees, angle)
	}
	doc.stack = lastPart(k.text("default/ImageFile"))
	doc.spacing = max(cmp.Or(k.number("default/PixelSpacing"), k.inAnySection("PixelSpacing")), 0)
	for side := range strings.FieldsSeq(k.text("default/ImageSize")) {
		pixels, _ := parseCell(side)
		doc.longSide = max(doc.longSide, pixels)
	}
	for _, title := range k.sections {
		if match := axisTitle.FindStringSubmatch(title); match != nil {
			angle, _ := parseCell(match[1])
			doc.axis = &angle
		}
	}
	if k.err != nil {
		return mdoc{}, k.err
	}
	return doc, nil
}

func (s *Settings) showMdoc(doc mdoc, path string) {
	if doc.degrees != nil {
		s.factf("SerialEM", "%d tilts from %.4g to %.4g degrees (%s)", len(doc.degrees), slices.Min(doc.degrees), slices.Max(doc.degrees),
			path)
	}
	if doc.spacing > 0 {
		s.factf("pixel", "%g angstrom", doc.spacing)
	}
	if doc.axis != nil {
		s.factf("tilt axis", "%g degrees", *doc.axis)
	}
}
