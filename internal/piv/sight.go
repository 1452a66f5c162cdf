package piv

import (
	"errors"
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/internal/piv/camera"
)

// probes returns a lattice of points that fills the volume, corners included.
func (e *Experiment) probes() []camera.Point {
	const side = 21
	points := make([]camera.Point, side*side*side)
	for k := range points {
		points[k] = e.Grid.Within([3]float64{float64(k%side) / (side - 1), float64(k/side%side) / (side - 1),
			float64(k/side/side) / (side - 1)})
	}
	return points
}

// sees reports whether p falls on a pixel of the camera that is not masked.
func (c *Camera) sees(p camera.Point) bool {
	u, v, inFront := camera.Project(c, p)
	if !(inFront && u > -1 && v > -1 && u < float64(c.Width) && v < float64(c.Height)) {
		return false
	}
	return !c.masked(u, v)
}

// masked reports whether the mask hides a place within the image.
func (c *Camera) masked(column, row float64) bool {
	return c.Mask.Pixels != nil && c.Mask.Pixels[min(int(row+0.5), c.Height-1)*c.Width+min(int(column+0.5), c.Width-1)] == 0
}

// witnesses returns the number of cameras that see p.
func (e *Experiment) witnesses(p camera.Point) int {
	n := 0
	for c := range e.cameras {
		if e.cameras[c].sees(p) {
			n++
		}
	}
	return n
}

// solveWitnesses is the number of cameras that must see a voxel for it to be an
// unknown. It is low: light from a voxel that is left out would turn into ghosts elsewhere.
func (e *Experiment) solveWitnesses() int { return max(2, (len(e.cameras)+1)/2) }

// listWitnesses is the number that must see a particle for it to be listed. Two cannot tell it from a ghost.
func (e *Experiment) listWitnesses() int { return min(3, len(e.cameras)) }

// checkSight refuses a volume that a camera does not see, or whose depth the cameras cannot tell.
func (e *Experiment) checkSight() error {
	const remedy = "check the volume's min and max against the calibration's axes and units"
	probes := e.probes()
	share := func(holds func(camera.Point) bool) float64 {
		n := 0
		for _, p := range probes {
			if holds(p) {
				n++
			}
		}
		return float64(n) / float64(len(probes))
	}
	for i := range e.cameras {
		c := &e.cameras[i]
		seen := share(c.sees)
		if seen == 0 {
			return fmt.Errorf("camera %d does not see the volume: %s; %s", i+1, c.whereIs(e.Grid.Center()), remedy)
		}
		if seen < 0.9 {
			e.warnf("camera %d sees only %.0f%% of the volume", i+1, 100*seen)
		}
	}
	listed := share(func(p camera.Point) bool { return e.witnesses(p) >= e.listWitnesses() })
	if listed == 0 {
		return fmt.Errorf("the cameras do not see a common part of the volume: %s", remedy)
	}
	if listed < 0.98 {
		e.warnf("%.0f%% of the volume is seen by fewer than %d cameras, and no particles are listed there",
			100*(1-listed), e.listWitnesses())
	}
	return e.checkAperture()
}

func (c *Camera) whereIs(center camera.Point) string {
	u, v, inFront := camera.Project(c, center)
	switch {
	case !inFront:
		return "its centre is behind the camera"
	case c.Mask.Pixels != nil && u >= 0 && v >= 0 && u < float64(c.Width) && v < float64(c.Height):
		return "the mask hides it all (a mask is 0 where pixels are to be ignored)"
	}
	return fmt.Sprintf("its centre falls on column %.0f, row %.0f, outside the image of %d columns and %d rows", u, v, c.Width, c.Height)
}

// checkAperture looks at the widest angle between two cameras' lines of sight.
func (e *Experiment) checkAperture() error {
	cosine := 1.0
	for i, a := range e.cameras {
		d := camera.Direction(a, e.Grid.Center(), e.Grid.Spacing)
		if math.IsNaN(camera.Norm(d)) {
			return fmt.Errorf("camera %d maps the volume onto a line or a point: check its matrix", i+1)
		}
		for _, b := range e.cameras[:i] {
			other := camera.Direction(b, e.Grid.Center(), e.Grid.Spacing)
			cosine = min(cosine, math.Abs(camera.Dot(d, other)))
		}
	}
	switch degrees := math.Acos(cosine) * 180 / math.Pi; {
	case degrees < 1:
		return errors.New("all the cameras look along the same line, so they cannot tell depth: check that each has its own calibration")
	case degrees < 15:
		e.warnf("the cameras are at most %.0f degrees apart, so particles will be stretched in depth", degrees)
	}
	return nil
}

// warnCause warns of a fault that will spoil every frame, so that the frames need not guess at one.
func (e *Experiment) warnCause(cause string) {
	e.Warnings, e.hint = append(e.Warnings, cause), cause
}

func (e *Experiment) warnf(format string, args ...any) {
	e.Warnings = append(e.Warnings, fmt.Sprintf(format, args...))
}
