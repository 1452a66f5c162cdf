package scan

import (
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
)

// The steps of Resolve that turn the views upright.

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
	kept := c.g.Beam == geometry.Cone && (c.NoMending || c.ByRay || c.RayMask != nil || math.Abs(tilt) > slightTilt ||
		c.Rows < leastTiltRows)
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

// looksUpright reports whether three heights surely have one centre, which spares most scans a closer look.
func (c *survey) looksUpright() (bool, error) {
	bands, err := c.overview(c.current)
	var rows []float64
	var centers []calibrate.Center
	for _, b := range bands {
		rows, centers = append(rows, b.row), append(centers, c.roughCenterOf(b))
	}
	axis := calibrate.FitAxis(rows, centers)
	const upright = 0.4 * plainLean // these span half the detector
	return axis.Bands > len(nearHeights) && math.Abs(axis.Slope)*axis.Rows < upright, err
}

// measureAxis fits a line to the centres at seven heights. Each counts for the height at which an upright rod would show it.
func (c *survey) measureAxis() (calibrate.Axis, error) {
	var heights, rows []float64
	var centers []calibrate.Center
	if c.drags == nil {
		c.drags = map[float64]float64{}
	}
	for _, height := range slices.Concat([]float64{0.5}, nearHeights, farHeights) {
		row := height * float64(c.Rows-1)
		drag, known := c.drags[row]
		b, err := c.current.readBand(c.ctx, row, bandRows, !known)
		if err != nil || slices.Contains(heights, b.row) || !c.centerOf(b).Telling() {
			continue
		}
		if !known {
			if drag, known = calibrate.Drag(b.Sinogram, b.rise, c.rays(b.taken), *b.center); !known {
				continue
			}
			c.drags[row] = drag
		}
		heights, rows, centers = append(heights, b.row), append(rows, b.row+drag/(c.aspect()*c.aspect())), append(centers, *b.center)
	}
	axis := calibrate.FitAxis(rows, centers)
	const leastLeft = 0.4 // of the heights' range: what the drag leaves of a ball's is only its own error
	if axis.Bands > 0 && axis.Rows < leastLeft*(slices.Max(heights)-slices.Min(heights)) {
		axis = calibrate.Axis{}
	}
	return axis, c.ctx.Err()
}

// plainAxis is measureAxis for a scan that can show a tilt, and does not look upright.
func (c *survey) plainAxis() (calibrate.Axis, error) {
	if c.Rows < leastTiltRows || !c.halfTurn() || c.oneBandWillDo() {
		return calibrate.Axis{}, nil
	}
	if upright, err := c.looksUpright(); upright || err != nil {
		return calibrate.Axis{}, err
	}
	return c.measureAxis()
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
	guess, least, measure := c.statedTilt(), plainLean, c.plainAxis
	if c.AutoTilt || guess != 0 && c.Rows >= leastTiltRows {
		least, measure = plainLean/4, c.measureAxis
	}
	axis, err := measure()
	if err != nil {
		return err
	}
	if axis.Leans(least) {
		if settled, err := c.straighten(axis); settled || err != nil {
			return err
		}
	}
	slope := math.Tan(guess*math.Pi/180) * c.aspect()
	switch {
	case axis.Leans(least):
		c.hold("the centre changes with the height, but no tilt explains that: if there is one, give it with --tilt")
	case guess == 0 && !c.AutoTilt:
	case axis.Known(c.Rows) && (guess == 0 || axis.Refutes(slope)):
		c.say("tilt", "found no tilt")
	case guess == 0:
		c.hold("the tilt cannot be found, since too few heights show a sure centre: it is taken to be 0; give it with --tilt")
	default:
		c.tilt = guess
		c.resample()
		c.mendedTilt("resampled the views upright, for the file's tilt of %g degrees", guess)
		if !axis.Refutes(-slope) && math.Abs(slope)*float64(c.Rows) > plainLean {
			c.hold("the data do not tell the sign of the file's tilt: if the first and last slices are blurred, try --tilt %g", -guess)
		}
	}
	return nil
}

// straighten turns the views until what is left of the axis's lean is nothing. If that fails, it turns them back.
func (c *survey) straighten(axis calibrate.Axis) (settled bool, err error) {
	const rounds, nothing = 5, 0.1 // columns, over the detector's height
	center, first, gain := c.center, c.lean(axis), 1.0
	for range rounds {
		left := c.lean(axis)
		if c.findsCenter() {
			c.center = axis.Column(*c.g.Detector.CenterRow)
		}
		c.tilt += gain * left
		c.resample()
		if axis, err = c.measureAxis(); err != nil {
			return false, err
		}
		if axis.Bands < 3 || math.Abs(axis.Slope) < max(axis.Error, nothing/float64(c.Rows)) {
			break
		}
		gain = min(max(gain*left/(left-c.lean(axis)), 0.3), 3) // the secant rule
	}
	if axis.Bands < 3 || math.Abs(c.lean(axis)) > math.Abs(first)/3 {
		c.center, c.tilt = center, 0
		c.resample()
		return false, nil
	}
	c.tilt = math.Round(1000*(c.tilt+c.lean(axis))) / 1000
	c.resample()
	switch {
	case c.Align:
		err = c.findShifts()
	case c.findsCenter():
		err = c.estimateCenter()
	}
	c.mendedTilt("found a tilt of %g degrees, and resampled the views upright; --tilt 0 turns this off", c.tilt)
	return true, err
}
