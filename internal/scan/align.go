package scan

import (
	"math"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// align finds a shift for each view, and resamples the views by it.
func (c *survey) align() error {
	const leastViews, leastColumns = 12, 32
	switch {
	case !c.Align:
		return nil
	case c.Views < leastViews || c.Columns < leastColumns:
		return usage.Errorf("--align needs %d views of %d columns or more, and %s has %d of %d", leastViews, leastColumns, c.Name,
			c.Views, c.Columns)
	}
	if err := c.findShifts(); err != nil {
		return err
	}
	var squares [2]float64
	for _, shift := range c.Findings.Shifts {
		squares = [2]float64{squares[0] + shift[0]*shift[0], squares[1] + shift[1]*shift[1]}
	}
	c.mended("shifts", "aligned the views, by %.2f columns and %.2f rows in the root mean square",
		math.Sqrt(squares[0]/float64(c.Views)), math.Sqrt(squares[1]/float64(c.Views)))
	return nil
}

// findShifts reads the whole scan. The sum of many rows is a sinogram that a shift along
// the axis hardly changes, and the sum along each row does not feel a shift across it.
func (c *survey) findShifts() error {
	c.shifts = nil
	c.resample()
	taken := c.current.taken
	low, high := 0.1*float64(c.Rows)-1, 0.9*float64(c.Rows)
	if c.g.Beam == geometry.Cone {
		const level = 0.03 // radians: rays that rise less are as good as a fan's
		middle, reach := min(max(c.middleRow(), 0), float64(c.Rows-1)), max(bandRows, level*c.focal()/c.aspect())
		low, high = middle-reach, middle+reach
	}
	sum, masses := correct.NewSinogram(c.Views, c.Columns), correct.NewSinogram(c.Views, c.Rows)
	err := c.current.eachBlock(c.ctx, func(from, to int, rows []float32) {
		for line := range c.Views * (to - from) {
			v, row := line/(to-from), from+line%(to-from)
			counted, view := float64(row) >= low && float64(row) <= high, sum.View(v)
			for u, x := range rows[line*c.Columns:][:c.Columns] {
				masses.View(v)[row] += float64(x)
				if counted {
					view[u] += float64(x)
				}
			}
		}
	})
	if err != nil {
		return err
	}
	rays := c.rays(taken)
	across, err := calibrate.ShiftsAcross(c.ctx, sum, rays)
	if err != nil {
		return err
	}
	if c.findsCenter() {
		c.centerShifts(across, rays.Angles)
	}
	along := calibrate.ShiftsAlong(masses)
	switch {
	case along == nil:
		along = make([]float64, c.Views)
	case c.g.Beam != geometry.Parallel: // the magnification changes as the object turns
		calibrate.RemoveHarmonics(along, rays.Angles, 0, 2)
	}
	c.shifts, c.Findings.Shifts = make([][2]float64, c.Stored.Shape[0]), make([][2]float64, c.Views)
	for i, v := range taken {
		shift := [2]float64{math.Round(1000*across[i]) / 1000, math.Round(1000*along[i]) / 1000}
		c.shifts[v], c.Findings.Shifts[i] = shift, [2]float64{shift[0] * float64(c.options.Bin), shift[1] * float64(c.rowBin)}
	}
	c.resample()
	return nil
}

// centerShifts moves what all shifts share into the centre. Their scatter leaves that
// uncertain, so it is the detector's middle if they cannot tell it from there.
func (c *survey) centerShifts(across, angles []float64) {
	shared, uncertainty := calibrate.RemoveHarmonics(append([]float64(nil), across...), angles, 0, 1)
	before, middle := c.center, float64(c.Columns-1)/2
	found := calibrate.Center{Column: before + shared, Confidence: 1}
	if math.Abs(found.Column-middle) < 2.5*uncertainty {
		found.Column = middle
	}
	c.takeCenter(found)
	c.Center.Uncertainty = min(uncertainty, middle) * float64(c.options.Bin)
	for v := range across {
		across[v] += before - c.center
	}
	calibrate.RemoveHarmonics(across, angles, 1, 1)
}
