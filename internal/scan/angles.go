package scan

import (
	"fmt"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/scan/calibrate"
	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// stretched returns angles whose steps are so many times as long. A negative factor also changes every sign.
func stretched(degrees []float64, factor float64) []float64 {
	changed := make([]float64, len(degrees))
	for v, angle := range degrees {
		if factor == -1 {
			changed[v] = 0 - angle
		} else {
			changed[v] = math.Copysign(1, factor)*degrees[0] + factor*(angle-degrees[0]) + 0
		}
	}
	return changed
}

// evenStep returns the step between angles, or 0 if they are uneven.
func evenStep(degrees []float64) float64 {
	step := (degrees[len(degrees)-1] - degrees[0]) / float64(max(1, len(degrees)-1))
	for v, angle := range degrees {
		if math.Abs(angle-degrees[0]-float64(v)*step) > 0.05*math.Abs(step) {
			return 0
		}
	}
	return step
}

// remedy says how to state the scan's angles, stretched by a factor.
func (c *survey) remedy(factor float64) string {
	angles := stretched(c.degrees, factor)
	switch step := evenStep(angles); {
	case step != 0:
		return fmt.Sprintf("give --degrees %g:%g", significant(angles[0], 7)+0, significant(angles[0]+float64(len(angles))*step, 7))
	case factor == -1:
		return "change the sign of every angle"
	}
	return fmt.Sprintf("multiply the angles by %g", factor)
}

// setAngles replaces the scan's angles, and forgets the centres that rested on them.
func (c *survey) setAngles(degrees []float64) {
	c.degrees = degrees
	for _, b := range c.bands {
		b.center, b.rough = nil, nil
	}
}

// repeatFactor returns by how much the steps are too short if the last view repeats
// the first, although the angles have it a step before a whole or a half turn. Otherwise it is 0.
func (c *survey) repeatFactor(b *band) float64 {
	views := len(c.degrees)
	turn := math.Abs(evenStep(c.degrees)) * float64(views)
	whole, half := math.Abs(turn-360) < 90/float64(views), math.Abs(turn-180) < 45/float64(views) && c.focal() == 0
	half = half && c.statesAngles() // a mirror image is too weak a witness against a file's record
	n := len(b.taken)
	if !whole && !half || b.taken[0] != 0 || b.taken[n-1] != views-1 || n < c.Views {
		return 0
	}
	rays := c.rays(b.taken)
	if half {
		found := c.roughCenterOf(b)
		if found.Doubt != "" {
			return 0
		}
		rays.Center = found.Column
	}
	if !calibrate.Repeats(b.Sinogram, rays, half) {
		return 0
	}
	return float64(views) / float64(views-1)
}

// statesAngles reports whether the angles are the user's, and not the file's.
func (c *survey) statesAngles() bool {
	marker := []float64{math.Inf(1)}
	return !slices.Equal(c.user.Over(geometry.Geometry{Degrees: marker}).Degrees, marker)
}

// guessAngles lets the data decide the direction of a file's angles, and whether the last view repeats the first.
func (c *survey) guessAngles() error {
	if !c.guessed() || c.statesAngles() {
		return nil
	}
	b, err := c.telling()
	if err != nil {
		return err
	}
	if factor := c.repeatFactor(b); factor != 0 {
		c.setAngles(stretched(c.degrees, factor))
		c.Findings.Repeated = true
		c.mended("last view", "the last view repeats the first, so the views are %.6g degrees apart", math.Abs(evenStep(c.degrees)))
	}
	if c.focal() == 0 {
		return nil // the other direction gives the mirror image, which fits as well
	}
	bands, err := c.overview(c.current)
	if err != nil {
		return err
	}
	angles := c.rays(bands[0].taken).Angles
	direction := calibrate.Direction([]correct.Sinogram{b.Sinogram}, angles, c.focal())
	if direction == 0 {
		direction = calibrate.Direction(sinograms(bands), angles, c.focal())
	}
	switch direction {
	case 1:
		c.say("direction", "the data confirm the direction in which the file's angles turn")
	case -1:
		c.setAngles(stretched(c.degrees, -1))
		c.Findings.Reversed = true
		c.mended("direction", "found that the scan turns the other way, and changed the sign of the file's angles")
	default:
		c.hold("the data fit both directions of turning alike, so the file's is kept, and the image may be mirrored: for the other, %s",
			c.remedy(-1))
	}
	return nil
}
