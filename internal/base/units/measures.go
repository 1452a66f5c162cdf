package units

import (
	"math"
	"slices"
	"strings"
	"unicode/utf8"
)

// Unit is a unit of measure. Size is in its quantity's own unit.
type Unit struct {
	Symbol string
	Size   float64
	names  string // its other spellings: lower case, singular, with "u" for micro and "meter" for metre
}

// Quantity is the units of one kind of measure.
type Quantity []Unit

// Lengths are in mm, Angles in degrees and Energies in keV.
var (
	Lengths = Quantity{
		{"km", 1e6, "kilometer"}, {"m", 1e3, "meter"}, {"dm", 100, "decimeter"}, {"cm", 10, "centimeter"}, {"mm", 1, "millimeter"},
		{"um", 1e-3, "micrometer micron mum"}, {"nm", 1e-6, "nanometer"}, {"angstrom", 1e-7, "a aa ang angstroem"},
		{"pm", 1e-9, "picometer"}, {"inch", 25.4, "in inche"},
	}
	Angles = Quantity{
		{"degree", 1, "deg ° º"}, {"rad", 180 / math.Pi, "radian"},
		{"mrad", 0.18 / math.Pi, "milliradian millirad"}, {"urad", 0.18e-3 / math.Pi, "microradian microrad"},
		{"mdeg", 1e-3, "millidegree"}, {"arcmin", 1.0 / 60, "arcminute"}, {"arcsec", 1.0 / 3600, "arcsecond"},
		{"turn", 360, "rev revolution"},
	}
	Energies = Quantity{
		{"eV", 1e-3, "electronvolt"}, {"keV", 1, "kiloelectronvolt"}, {"MeV", 1e3, "megaelectronvolt"}, {"J", 1 / 1.602176634e-16, "joule"},
	}
)

var respell = strings.NewReplacer(
	"µ", "u", "μ", "u", "å", "a", "ö", "o", "\u030a", "", "\u0308", "", "metre", "meter", " ", "", "_", "", "-", "", "\x00", "",
)

// Find returns the unit that a file means by a name, in any case, singular or plural.
func (q Quantity) Find(name string) (Unit, bool) {
	// Files in Latin-1 have single bytes for these, which are no UTF-8.
	if !utf8.ValidString(name) {
		name = strings.NewReplacer("\xb5", "µ", "\xc5", "å", "\xe5", "å", "\xf6", "ö", "\xb0", "°").Replace(name)
	}
	name = strings.Trim(respell.Replace(strings.ToLower(strings.TrimSpace(name))), "[]().")
	if len(name) > len("ms") { // which is a time
		name = strings.TrimSuffix(name, "s")
	}
	for _, u := range q {
		if name == strings.ToLower(u.Symbol) || slices.Contains(strings.Fields(u.names), name) {
			return u, true
		}
	}
	return Unit{}, false
}
