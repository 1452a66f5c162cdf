package scan

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// trial is a way in which the angles may be wrong: by a factor that stretches them.
type trial struct {
	factor float64
	what   string
}

// tryAngles tries the other direction, a half turn for a whole one or the reverse, and then any other range.
func (c *survey) tryAngles(b *band, misfit calibrate.Misfit) (found cause) {
	best := misfit
	try := func(t trial) {
		rays := c.stretchedRays(b, t.factor, c.findsCenter() || c.stated.Detector.Center == nil)
		m := calibrate.Measure(b.Sinogram, rays)
		// A centre that was found may fit better for its own sake.
		stated := misfit
		if m.Explains(misfit) && math.Abs(rays.Center-c.center) > 0.5 {
			rays.Angles = c.rays(b.taken).Angles
			stated = calibrate.Measure(b.Sinogram, rays)
		}
		if m.Explains(misfit) && m.Explains(stated) && m.Residual < best.Residual {
			best, found = m, cause{wrongAngles, fmt.Sprintf("the data fit far better if the scan %s: %s", t.what, c.remedy(t.factor))}
		}
	}
	for _, t := range c.usualMistakes(b) {
		try(t)
	}
	if factor, degrees := c.bestRange(b, best); math.Abs(factor-1) > 0.01 { // less is the centre's doing, or rounding
		usual, before := found, best
		try(trial{factor, fmt.Sprintf("covers about %g degrees", degrees)})
		if best.Poor() || !best.Explains(before) { // one of so many ranges may fit a little better by chance
			return usual
		}
		if degrees < 180 { // with no ray seen twice, a wide span of ranges fits about as well
			found.warning = "the data fit far better if the scan covers less than half a turn: look up its range, and give it with --degrees"
		}
	}
	return found
}

func (c *survey) usualMistakes(b *band) (trials []trial) {
	const near = 0.07
	switch turn := (floats.Max(c.degrees) - floats.Min(c.degrees)) / 180; {
	case math.Abs(turn-1) < near:
		trials = append(trials, trial{2, "covers a whole turn, and not a half"})
	case math.Abs(turn/2-1) < near && !calibrate.Closes(b.Sinogram): // half a turn has few rays twice, and so fits much
		trials = append(trials, trial{0.5, "covers half a turn, and not a whole"})
	}
	if c.focal() > 0 {
		for _, t := range trials {
			trials = append(trials, trial{-t.factor, "turns the other way and " + t.what})
		}
		trials = append(trials, trial{-1, "turns the other way"})
	}
	return trials
}

// bestRange searches the ranges from a quarter turn to a whole one, if the user's even angles still leave a poor misfit.
// It returns the factor that stretches the angles, which is 1 if none is better, and the range in degrees.
func (c *survey) bestRange(b *band, misfit calibrate.Misfit) (factor, best float64) {
	const least, most, coarse = 90.0, 360.0, 10.0
	stated := math.Abs(evenStep(c.degrees)) * float64(len(c.degrees))
	if !misfit.Poor() || stated < 180-coarse || stated > most+coarse || !c.statesAngles() || calibrate.Closes(b.Sinogram) {
		return 1, stated
	}
	best = stated
	try := func(degrees float64) {
		if c.ctx.Err() != nil {
			return
		}
		if m := calibrate.Measure(b.Sinogram, c.stretchedRays(b, degrees/stated, c.findsCenter())); m.Residual < misfit.Residual {
			best, misfit = degrees, m
		}
	}
	for degrees := least; degrees <= most; degrees += coarse {
		try(degrees)
	}
	for _, step := range []float64{4, 2, 1} {
		middle := math.Round(best)
		try(middle - step)
		try(middle + step)
	}
	return best / stated, best
}

// stretchedRays returns a band's rays with stretched angles, and if asked, with the centre that those give.
func (c *survey) stretchedRays(b *band, factor float64, findCenter bool) calibrate.Rays {
	rays := c.rays(b.taken)
	rays.Angles = radians(correct.Pick(stretched(c.degrees, factor), b.taken))
	if findCenter {
		rays.Center = calibrate.RoughCenter(b.Sinogram, rays.Angles, rays.Focal).Column
	}
	return rays
}
