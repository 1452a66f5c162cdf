package scan

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/noise"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// telling returns the band that tells most: a cone's middle one, or that of a stack which changes most as it turns.
func (c *survey) telling() (*band, error) {
	if c.g.Beam == geometry.Cone {
		return c.middle()
	}
	bands, err := c.overview(c.current)
	if err != nil {
		return nil, err
	}
	motions := make([]float64, len(bands))
	for i, b := range bands {
		motions[i] = calibrate.Motion(b.Sinogram)
	}
	return bands[floats.MaxIdx(motions)], nil
}

// cause is what may be wrong with a geometry.
type cause struct {
	name    string // for the report
	warning string
}

// The causes that void what else was found.
const (
	swappedAxes = "axes"
	wrongAngles = "angles"
)

// plainWedge is the range of directions, in degrees, whose lack shows in any image.
const plainWedge = 20

// The longer messages.
const (
	lacksWedge = "no view looks along %.0f of the 180 degrees, so edges that run that way are lost or smeared, however well the image " +
		"fits the data: --method tv with --max and --volume-mask restores more of them"
	lacksRays = "the axis lies near the detector's edge, which needs a full turn, but the views cover %.0f degrees: " +
		"what lies further from the axis than that edge is not measured from all sides, and will be wrong"
	shaky       = "the views fit each other far better if each is shifted, as when the sample or the stage moves: give --align"
	wrongTilt   = "the tilt is taken to be %g degrees, but the data suggest %.2f: give --tilt auto, or the right angle"
	unexplained = "the geometry does not explain the data: %.0f%% of their edges fit no image, where the noise is %.0f%%; " +
		"check the angles, the order of the views and axes, the centre and the distances, and whether the sample moved or has metal in it"
)

// check asks whether the geometry explains the data, and if not, what would.
func (c *survey) check() error {
	if !c.circular() {
		return nil
	}
	var found cause
	if c.checks() {
		b, err := c.telling()
		if err != nil {
			return err
		}
		b, misfit := c.measure(b)
		if found, err = c.diagnose(b, misfit); err != nil {
			return err
		}
		if found.name == swappedAxes {
			c.startOver()
		}
		if found.name != "" {
			c.hold("%s", found.warning)
		}
		if misfit.Residual > 0 || found.name != "" {
			c.Findings.Check = &Check{significant(misfit.Residual, 3), significant(misfit.Noise, 3), found.name}
		}
	}
	if found.name == swappedAxes || found.name == wrongAngles {
		return nil
	}
	if wedge := calibrate.MissingWedge(radians(c.degrees)); wedge > plainWedge && !c.NoCheck {
		c.say("wedge", lacksWedge, wedge)
	}
	if c.Center != nil && c.Center.Doubt != "" {
		c.hold("the centre, %g, is unsure, since %s: check it with --center-sweep, and give it with --center", c.Center.Column,
			c.Center.Doubt)
	}
	return nil
}

// measure returns a band's misfit. If much of that is outliers, which say nothing of the geometry, it returns the band without them.
func (c *survey) measure(b *band) (*band, calibrate.Misfit) {
	rays := c.rays(b.taken)
	misfit := calibrate.Measure(b.Sinogram, rays)
	if !misfit.Poor() {
		return b, misfit
	}
	values := make([]float32, len(b.Data))
	array.Convert(values, b.Data)
	if noise.MendAlone(values, correct.Pick(c.degrees, b.taken), c.center) == 0 {
		return b, misfit
	}
	mended := &band{Sinogram: b.Clone(), row: b.row, taken: b.taken}
	array.Convert(mended.Data, values)
	without := calibrate.Measure(mended.Sinogram, rays)
	const much = 0.85
	if without.Residual > much*misfit.Residual {
		return b, misfit
	}
	c.Findings.Outliers = without.Explains(misfit) || misfit.Wrong()
	return mended, without
}

// checks reports whether the check can and may run. It needs a fan of true rays: none that a mask
// disowns, and of a cone those in a row that is level with the source.
func (c *survey) checks() bool {
	const level = 0.05 // radians
	beyond := max(-c.middleRow(), c.middleRow()-float64(c.Rows-1)) * c.aspect()
	tilted := c.g.Beam == geometry.Cone && c.tilt == 0 && !c.findsTilt() && c.statedTilt() != 0
	return !c.NoCheck && c.RayMask == nil && !tilted && beyond <= level*c.focal()
}

// startOver drops all that was found, and keeps the plain geometry.
func (c *survey) startOver() {
	c.Center, c.Findings, c.warnings = nil, Findings{}, nil
	c.center, c.tilt, c.shifts = *c.g.Detector.Center, 0, nil
	c.use(c.plain)
	c.record("", "")
}

// diagnose tries the likely causes of a misfit, and those faults that hardly show in it.
func (c *survey) diagnose(b *band, misfit calibrate.Misfit) (cause, error) {
	// A frame across the file's own order is slow to read.
	if (c.options.File.Axes == "" || misfit.Poor()) && c.axisIsHorizontal() {
		return cause{swappedAxes, "the axis seems to lie along the detector's rows, and not its columns: " + c.otherAxes(0, 2, 1)}, nil
	}
	if misfit.Wrong() && c.viewsAreColumns(b, misfit) {
		return cause{swappedAxes, "the sinogram seems to have a column for each view, and not a row: " + c.otherAxes(2, 0)}, nil
	}
	// Other angles can make up for some of a wrong centre, so they must do better than the right centre does.
	center, centred := c.roughCenterOf(b), misfit
	if misfit.Poor() && !c.findsCenter() {
		if m := calibrate.Measure(b.Sinogram, c.stretchedRays(b, 1, true)); m.Explains(misfit) {
			centred = m
		}
	}
	if centred.Poor() || centred.Residual > 0 && center.Doubt != "" {
		if found := c.tryAngles(b, centred); found.name != "" {
			return found, c.ctx.Err()
		}
	}
	// A short scan has few opposite rays, which may agree by chance.
	if center.Reversed && calibrate.Measure(b.Sinogram, c.stretchedRays(b, -1, true)).Residual <= centred.Residual {
		return cause{wrongAngles, "opposite rays agree far better if the scan turns the other way: " + c.remedy(-1)}, nil
	}
	if factor := c.repeatFactor(b); factor != 0 {
		return cause{"last view", "the last view repeats the first, so the steps are longer than stated: " + c.remedy(factor)}, nil
	}
	found, err := c.checkAxis(b, centred != misfit)
	switch rays := c.rays(b.taken); {
	case found.name != "" || err != nil:
		return found, err
	case (c.Center == nil || c.Center.Doubt == "") && calibrate.LacksRays(b.Sinogram, rays):
		return cause{"coverage", fmt.Sprintf(lacksRays, calibrate.Coverage(rays.Angles))}, nil
	case (misfit.Wrong() || misfit.Still()) && c.framesAreSinograms(misfit):
		return cause{swappedAxes, "each frame of the file looks like a sinogram, and not like a view: " + c.otherAxes(1, 0, 2)}, nil
	case !c.Align && misfit.Shaky() && calibrate.MeasureShifted(b.Sinogram, rays).Explains(misfit):
		return cause{"shifts", shaky}, nil
	case misfit.Wrong():
		return cause{"unknown", fmt.Sprintf(unexplained, 100*misfit.Residual, 100*misfit.Noise)}, nil
	}
	return cause{}, c.ctx.Err()
}

// checkAxis tells if the data plainly disagree with a tilt or a centre that did not come from them.
// If their own centre is known to fit far better, it need not be sure.
func (c *survey) checkAxis(b *band, fitsBetter bool) (cause, error) {
	if !c.findsTilt() {
		axis, err := c.plainAxis()
		if err != nil {
			return cause{}, err
		}
		if axis.Leans(plainLean) {
			return cause{"tilt", fmt.Sprintf(wrongTilt, c.tilt, c.tilt+c.lean(axis))}, nil
		}
	}
	const unstated, stated = 0.6, 1.0 // columns by which the centre may be off without a word
	within, taken := unstated, "taken to be the detector's middle,"
	if c.stated.Detector.Center != nil {
		within, taken = stated, "stated as"
	}
	if rough := c.roughCenterOf(b); c.findsCenter() || math.Abs(rough.Column-c.center) <= within {
		return cause{}, nil
	}
	center := c.centerOf(b)
	if !fitsBetter && (center.Doubt != "" || math.Abs(center.Column-c.center) <= within+3*center.Uncertainty) {
		return cause{}, nil
	}
	return cause{"center", fmt.Sprintf("the centre is %s %g, but the data suggest %.1f: give --center auto, or the right column",
		taken, c.FileColumn(c.center), c.FileColumn(center.Column))}, nil
}
