package units

import (
	"math"
	"testing"
)

func TestFind(t *testing.T) {
	check := func(q Quantity, size float64, names ...string) {
		t.Helper()
		for _, name := range names {
			if u, known := q.Find(name); known != (size != 0) || math.Abs(u.Size-size) > 1e-9*size {
				t.Errorf("%q is %+v, not %g", name, u, size)
			}
		}
	}
	check(Lengths, 1000, "m", "M", "metres", "Meter")
	check(Lengths, 1, "mm", "[mm]", "mm\x00", "millimetres")
	check(Lengths, 1e-3, "um ", "µm", "μm", "\xb5m", "microns", "micro-meter")
	check(Lengths, 1e-7, "angstrom", "Ångströms", "Å", "\u212b", "A")
	check(Lengths, 25.4, "inches")
	check(Lengths, 0, "", "ms", "s", "deg", "pixels")
	check(Angles, 1, "deg", "Degrees", "°", "deg.")
	check(Angles, 180/math.Pi, "rad", "rads", "radians")
	check(Angles, 0.18/math.Pi, "mrad", "milliradians")
	check(Angles, 0, "radius", "mm")
	check(Energies, 1e-3, "eV")
	check(Energies, 1, "KEV", "kiloelectron_volt")
}
