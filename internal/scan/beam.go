package scan

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// The steps of Resolve that mend what the beam did.

// unmoved returns a reader of the detector's own pixels in every view that is used.
func (c *survey) unmoved() *reader {
	if c.current.settings.Maps == nil {
		return c.current
	}
	return c.current.with(func(s *correct.Settings) { s.Maps = nil })
}

// leaveOutViews drops the views that are blocked or blank.
func (c *survey) leaveOutViews() error {
	if !c.unasked() || c.KeepViews {
		return nil
	}
	bands, err := c.overview(c.unmoved())
	if err != nil {
		return err
	}
	bad := correct.Pick(c.current.taken, calibrate.FindBadViews(sinograms(bands), c.Counts))
	switch count := units.Count(len(bad), "blocked or blank view"); {
	case len(bad) == 0:
	case c.ByRay:
		c.hold("there seem to be %s, which the values given for each ray keep in: give --skip-views %s", count, ranges(bad))
	default:
		kept := slices.DeleteFunc(slices.Clone(c.current.taken), func(v int) bool { return slices.Contains(bad, v) })
		c.use(c.newReader(kept, c.current.settings))
		c.Findings.LeftOut = bad
		c.hold("left out %s (%s); --keep-views keeps them", count, ranges(bad))
		c.record("views", fmt.Sprintf("left out %s", count))
	}
	return nil
}

// ranges writes ascending views as --skip-views takes them.
func ranges(views []int) string {
	var parts []string
	for i := 0; i < len(views); {
		n := 1
		for i+n < len(views) && views[i+n] == views[i]+n {
			n++
		}
		if n == 1 {
			parts = append(parts, fmt.Sprint(views[i]))
		} else {
			parts = append(parts, fmt.Sprintf("%d:%d", views[i], views[i]+n))
		}
		i += n
	}
	return strings.Join(parts, ",")
}

// levelAir makes the air read 0 in every view. A flat that is taken from the air has done so already.
func (c *survey) levelAir() error {
	if !c.Air && (!c.unasked() || c.NoAir || !c.Counts || c.flats == nil) {
		return nil
	}
	r, leniency := c.unmoved(), 1.0
	bands, err := c.overview(r)
	if err != nil {
		return err
	}
	if c.Air {
		leniency = 4
	}
	air := calibrate.FindAir(sinograms(bands), leniency)
	// A wide object may still leave air above or below.
	for _, height := range []float64{0.04, 0.96} {
		if rows := r.detector().Rows; air == nil && rows > 4*bandRows {
			if b, err := c.band(r, height*float64(rows-1), false); err == nil {
				air = calibrate.FindAir(append(sinograms(bands), b.Sinogram), leniency)
			}
		}
	}
	var angles []float64
	if c.circular() {
		angles = c.rays(r.taken).Angles
	}
	switch {
	case air == nil && c.Air:
		return cmp.Or(c.ctx.Err(), usage.Errorf("--air needs air at an edge of the detector, and %s shows none: leave it out", c.Name))
	case air == nil:
		return nil
	case !c.Air && !air.IsOff(bands[0].Sinogram, angles):
		if air.MayBeCovered() && calibrate.Coverage(angles) >= calibrate.HalfTurn {
			c.hold("the detector's edges are level, as air is, but have at most %.0f%% of the flat: if they are air, give --air",
				100*math.Exp(-floats.Min(air.Levels)))
		}
		return nil
	}
	table := make([]float64, c.Stored.Shape[0])
	for i, v := range r.taken {
		table[v] = air.Levels[i]
	}
	c.use(c.current.with(func(s *correct.Settings) { s.Air = table }))
	low, high := floats.Min(air.Levels), floats.Max(air.Levels)
	c.Findings.Air = &[2]float64{low, high}
	if c.Air {
		c.mended("air", "levelled each view by its air, which read from %.3g to %.3g", low, high)
	} else {
		c.mended("air", "levelled each view by its air, where the beam was from %.0f%% to %.0f%% of the flat; --no-air turns this off",
			100*math.Exp(-high), 100*math.Exp(-low))
	}
	return nil
}

// retrievePhase adds Paganin's filter.
func (c *survey) retrievePhase() error {
	if c.Phase == 0 {
		return nil
	}
	g, mm, magnification := c.g, 1.0, 1.0
	if c.user.Detector.Spacing == 0 && c.Unit != "" {
		unit, _ := units.Lengths.Find(c.Unit)
		mm = unit.Size
	}
	if g.Beam != geometry.Parallel {
		magnification = g.SourceToDetector / g.SourceToAxis
	}
	distance := cmp.Or(c.Distance, c.Hints.Distance, mm*(g.SourceToDetector-g.SourceToAxis))
	p := Phase{c.Phase, cmp.Or(c.Energy, c.Hints.Energy), distance}
	switch {
	case c.stated.Detector.Spacing == 0 || mm == 0:
		return usage.Errorf("--phase needs the pixels' size, which %s does not give: give --pitch in mm", c.Name)
	case p.Energy == 0:
		return usage.Errorf("--phase needs the beam's energy, which %s does not give: give --energy in keV", c.Name)
	case p.Distance == 0:
		return usage.Errorf("--phase needs the distance from the sample to the detector, which %s does not give: "+
			"give --distance in mm", c.Name)
	}
	// A magnifying beam gives the fringes of a parallel one whose distance and pixels are less by the magnification.
	scale := mm / magnification
	filter := correct.NewPhase(p.DeltaOverBeta, p.Energy, p.Distance/magnification, scale*g.Detector.Spacing, scale*g.Detector.RowSpacing)
	blur := math.Sqrt(filter.Columns) / (2 * math.Pi)
	const unseen = 0.05 // columns
	const slip = "--phase smooths over %.2g columns, which looks like a slip of units: the pitch and --distance are in mm, --energy in keV"
	switch {
	case !(blur < float64(c.Columns)):
		return usage.Errorf(slip, blur)
	case blur < unseen:
		c.hold(slip, blur)
	}
	c.use(c.current.with(func(s *correct.Settings) { s.Phase = filter }))
	c.Findings.Phase = &p
	c.mended("phase", "retrieved the phase for delta/beta %g at %.4g keV and %.4g mm, which smooths over %.2g columns",
		p.DeltaOverBeta, p.Energy, p.Distance, blur)
	return nil
}

// linearise undoes beam hardening.
func (c *survey) linearise() error {
	terms := c.Linearise
	if c.AutoLinearise {
		if !c.halfTurn() {
			return usage.Errorf("--linearise auto judges a slice, which needs half a turn: " +
				"give C2,C3 from a full scan of the same material")
		}
		b, err := c.telling()
		if err != nil {
			return err
		}
		c2, found, err := calibrate.FindHardening(c.ctx, b.Sinogram, c.rays(b.taken))
		switch {
		case err != nil:
			return err
		case !found:
			c.hold("--linearise auto finds too little solid material to judge by, and changes nothing: give C2,C3")
		case c2 == 0:
			c.say("hardening", "found no beam hardening")
		}
		terms = [2]float64{significant(c2, 3)}
	}
	if terms == [2]float64{} {
		return nil
	}
	r := c.current.with(func(s *correct.Settings) { s.Linearise = terms })
	r.spool = c.current.spool // which holds what comes before
	c.use(r)
	c.Findings.Linearise = &terms
	c.mended("hardening", "undid beam hardening, as by --linearise %g,%g", terms[0], terms[1])
	return nil
}

// significant rounds x to so many digits.
func significant(x float64, digits int) (rounded float64) {
	_, _ = fmt.Sscan(fmt.Sprintf("%.*g", digits, x), &rounded)
	return rounded
}
