package scan

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// The steps of Resolve that find where the axis lies on the detector.

// centerOf returns the centre that a band shows.
func (c *survey) centerOf(b *band) calibrate.Center {
	if b.center == nil {
		b.center = new(calibrate.FindCenter(b.Sinogram, c.rays(b.taken).Angles, c.focal()))
	}
	return *b.center
}

// roughCenterOf is centerOf where a first look will do, unless the exact one is known.
func (c *survey) roughCenterOf(b *band) calibrate.Center {
	if b.center == nil && b.rough == nil {
		b.rough = new(calibrate.RoughCenter(b.Sinogram, c.rays(b.taken).Angles, c.focal()))
	}
	return *cmp.Or(b.center, b.rough)
}

// findsCenter reports whether the centre is to come from the data.
func (c *survey) findsCenter() bool {
	d := c.stated.Detector
	return c.circular() && (d.AutoCenter || d.Center == nil && c.Counts || c.guessed() && c.user.Detector.Center == nil)
}

func (c *survey) findCenter() error {
	if !c.findsCenter() {
		return nil
	}
	before := c.center
	if err := c.estimateCenter(); err != nil || c.center == before {
		return err
	}
	c.record("centre", "moved the centre to where the data have it")
	return nil
}

// estimateCenter asks a cone's middle rows, or rows across a stack until some are sure.
func (c *survey) estimateCenter() error {
	middle, err := c.middle()
	if err != nil {
		return err
	}
	estimates := []calibrate.Center{c.centerOf(middle)}
	for i, heights := range [][]float64{nearHeights, farHeights} {
		if c.g.Beam == geometry.Cone || c.Rows <= bandRows {
			break
		}
		for _, height := range heights {
			b, err := c.band(c.current, height*float64(c.Rows-1), i == 0)
			if err != nil {
				return err
			}
			estimates = append(estimates, c.centerOf(b))
		}
		if slices.ContainsFunc(estimates, func(c calibrate.Center) bool { return c.Doubt == "" }) {
			break
		}
	}
	c.takeCenter(calibrate.CombineCenters(estimates))
	return nil
}

// takeCenter makes an estimate, in binned columns, the scan's centre. An unsure one gives way to the file's guess, if that is near.
func (c *survey) takeCenter(found calibrate.Center) {
	guess := *c.g.Detector.Center
	if c.guessed() && c.stated.Detector.Center != nil && found.Doubt != "" && math.Abs(found.Column-guess) <= 3*found.Uncertainty {
		found.Column, found.Doubt = c.FileColumn(guess), "it is the file's own, and "+found.Doubt
	} else {
		found.Column = math.Round(100*c.FileColumn(snap(found, c.Columns))) / 100
	}
	found.Uncertainty *= float64(c.options.Bin)
	c.Center, c.center = &found, c.BinnedColumn(found.Column)
	if c.tilt != 0 {
		c.resample() // about the new centre
	}
}

// snap moves a centre to the detector's middle, or else to a whole or half column,
// if the data cannot tell it from there. Those give the grid more symmetries.
func snap(c calibrate.Center, columns int) float64 {
	middle, nearest, within := float64(columns-1)/2, math.Round(2*c.Column)/2, max(0.1, 2*c.Uncertainty)
	switch off := math.Abs(c.Column - middle); {
	case off <= min(within, 0.25), c.Doubt != "" && off <= c.Uncertainty:
		return middle
	case math.Abs(c.Column-nearest) <= min(within, 0.15):
		return nearest
	}
	return c.Column
}

// aspect returns the pitch of the rows over that of the columns.
func (c *survey) aspect() float64 { return c.g.Detector.RowSpacing / c.g.Detector.Spacing }

// resample makes the scan give its views for the present tilt and shifts.
func (c *survey) resample() {
	var upright func(view int) correct.Map
	if c.tilt != 0 || c.shifts != nil {
		tilt := correct.Tilt(c.tilt, c.center, *c.g.Detector.CenterRow, c.aspect())
		upright = func(view int) correct.Map {
			if c.shifts == nil {
				return tilt
			}
			return correct.Shift(c.shifts[view][0], c.shifts[view][1]).Then(tilt)
		}
	}
	c.Findings.Tilt = c.tilt
	if maps := c.maps(upright); !slices.Equal(maps, c.current.settings.Maps) {
		c.use(c.current.with(func(s *correct.Settings) { s.Maps = maps }))
	}
}
