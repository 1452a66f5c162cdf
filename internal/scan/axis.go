package scan

import (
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

const (
	leastTiltRows = 3 * bandRows
	slightTilt    = 5 // degrees: a cone's views would lose too much of their corners to more
)

// statedTilt returns the tilt that the user or the file gives.
func (c *survey) statedTilt() float64 {
	if tilt := c.stated.Detector.Tilt; tilt != nil {
		return *tilt
	}
	return 0
}

// findsTilt reports whether the tilt is to come from the data.
func (c *survey) findsTilt() bool {
	free := c.stated.Detector.Tilt == nil && c.Counts || c.guessed() && c.user.Detector.Tilt == nil
	return c.circular() && (c.AutoTilt || free && c.unasked() && !c.ByRay)
}

// takeTilt resamples the views upright for a stated tilt. A cone's may stay in the geometry instead.
func (c *survey) takeTilt() error {
	tilt := c.statedTilt()
	kept := c.g.Beam == geometry.Cone && (c.NoMending || c.ByRay || c.RayMask != nil || math.Abs(tilt) > slightTilt || c.Rows < leastTiltRows)
	if tilt == 0 || kept || c.findsTilt() {
		return nil
	}
	c.tilt = tilt
	c.resample()
	c.mendedTilt("resampled the views upright, for a tilt of %g degrees", tilt)
	return nil
}

func (c *survey) mendedTilt(format string, args ...any) {
	c.mended("tilt", format, args...)
	c.Findings.stages[len(c.Findings.stages)-1].row = nearHeights[0] * float64(c.Rows-1)
}

// measureAxis fits a line to the centres at several heights. Three that show it upright are enough, unless it is to be thorough.
func (c *survey) measureAxis(thorough bool) (calibrate.Axis, error) {
	bands, err := c.overview(c.current)
	var rows []float64
	var centers []calibrate.Center
	for _, b := range bands {
		rows, centers = append(rows, b.row), append(centers, c.centerOf(b))
	}
	axis := calibrate.FitAxis(rows, centers)
	if err != nil || !thorough && axis.Bands == len(nearHeights)+1 && math.Abs(axis.Slope)*axis.Rows < plainLean/4 {
		return axis, err
	}
	for _, height := range farHeights {
		if b, err := c.band(c.current, height*float64(c.Rows-1), false); err == nil && !slices.Contains(rows, b.row) {
			rows, centers = append(rows, b.row), append(centers, c.centerOf(b))
		}
	}
	return calibrate.FitAxis(rows, centers), c.ctx.Err()
}

// plainLean is how many columns the axis must cross, within the object, to be mended unasked.
const plainLean = 1.0

// lean returns the tilt, in degrees, that an axis shows.
func (c *survey) lean(a calibrate.Axis) float64 { return math.Atan(a.Slope/c.aspect()) * 180 / math.Pi }

// findTilt resamples the views upright if the centre changes with the height.
func (c *survey) findTilt() error {
	if !c.findsTilt() {
		return nil
	}
	var axis calibrate.Axis
	var err error
	guess, least := c.statedTilt(), plainLean
	if c.AutoTilt || guess != 0 {
		least /= 4
	}
	if c.AutoTilt || c.Rows >= leastTiltRows && c.halfTurn() {
		if axis, err = c.measureAxis(least < plainLean); err != nil {
			return err
		}
	}
	switch {
	case axis.Leans(least):
		return c.straighten(axis)
	case axis.Known(c.Rows) && least < plainLean:
		c.say("tilt", "found no tilt")
	case guess != 0:
		c.tilt = guess
		c.resample()
		c.mendedTilt("resampled the views upright, for the file's tilt of %g degrees", guess)
		c.hold("the data are too few or too plain to confirm the tilt of %g degrees: if the first and last slices are blurred, try --tilt %g", guess, -guess)
	case c.AutoTilt:
		c.hold("the tilt cannot be found, since too few heights show a sure centre: it is taken to be 0; give it with --tilt")
	}
	return nil
}

// straighten turns the views until the axis is upright. A row of a tilted view crosses several
// slices, which biases its centre, so what is left is measured again and the secant rule steps on.
func (c *survey) straighten(axis calibrate.Axis) (err error) {
	const rounds, settled = 5, 0.05 // columns over the detector's height
	gain := 1.0
	for range rounds {
		left := c.lean(axis)
		if c.findsCenter() {
			c.center = axis.Column(*c.g.Detector.CenterRow)
		}
		c.tilt += gain * left
		c.resample()
		if axis, err = c.measureAxis(true); err != nil {
			return err
		}
		if axis.Bands < 3 || math.Abs(axis.Slope) < max(axis.Error, settled/float64(c.Rows)) {
			break
		}
		gain = min(max(gain*left/(left-c.lean(axis)), 0.5), 3)
	}
	if axis.Bands >= 3 {
		c.tilt += c.lean(axis)
	}
	c.tilt = math.Round(1000*c.tilt) / 1000
	c.resample()
	switch {
	case c.Align:
		err = c.findShifts()
	case c.findsCenter():
		err = c.estimateCenter()
	}
	c.mendedTilt("found a tilt of %g degrees, and resampled the views upright; --tilt 0 turns this off", c.tilt)
	return err
}
