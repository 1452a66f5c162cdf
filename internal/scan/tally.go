package scan

import (
	"fmt"

	"github.com/gpurecon/gpurecon/internal/base/units"
)

// Tally counts what a read had to change.
type Tally struct {
	Values   int64 `json:"values"`      // all that were given
	Floored  int64 `json:"floored"`     // values at or below the dark
	Dead     int64 `json:"dead_pixels"` // of the detector
	Outliers int64 `json:"outliers"`
	Unlit    int64 `json:"unlit_rows"`  // detector rows with no live pixel
	Blank    int64 `json:"blank_lines"` // rows of single views with no count at all
}

// Add adds another slab's tally.
func (t *Tally) Add(u Tally) {
	*t = Tally{t.Values + u.Values, t.Floored + u.Floored, t.Dead + u.Dead, t.Outliers + u.Outliers, t.Unlit + u.Unlit, t.Blank + u.Blank}
}

// Warnings returns a sentence for each kind of change.
func (t Tally) Warnings() (warnings []string) {
	add := func(n int64, noun, format string) {
		if n > 0 {
			warnings = append(warnings, fmt.Sprintf(format, units.Count(int(n), noun)))
		}
	}
	add(t.Floored, "value", fmt.Sprintf("floored %%s of %d, at or below the dark", t.Values))
	add(t.Dead, "dead pixel", "filled %s from the neighbours: stuck, or with a flat at or below the dark")
	add(t.Outliers, "outlier", "replaced %s by the neighbours' median; --keep-outliers turns this off")
	add(t.Unlit, "detector row", "the beam does not reach %s, taken as empty")
	add(t.Blank, "row", "there are no counts at all in %s of single views: "+
		"frames may be missing, or the shutter closed; --skip-views leaves views out")
	return warnings
}

// total adds up the tallies of a read that gave so many values.
func total(tallies []Tally, values int) Tally {
	all := Tally{Values: int64(values)}
	for _, t := range tallies {
		all.Add(t)
	}
	return all
}
