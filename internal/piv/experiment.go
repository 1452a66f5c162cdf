package piv

import (
	"cmp"
	"context"
	"fmt"
	"image"
	"math"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/parallel"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
	"github.com/gpurecon/gpurecon/internal/piv/weights"
)

// Camera is a calibrated camera and its recording.
type Camera struct {
	camera.Camera
	Residual      float64 // of its calibration, in pixels; 0 if unknown
	Width, Height int
	Frames        int
	// Read returns a frame. It may be called from many goroutines.
	Read func(frame int) (prepare.Image, error)
	// Mask, if not empty, has the frames' size, and is 0 where a pixel is to be ignored.
	Mask prepare.Image
}

// Experiment holds what all the frames share. It does not change once made, so
// several devices may work on its frames at once.
type Experiment struct {
	Grid     grid.Grid
	Warnings []string

	options    Options
	method     method
	cameras    []Camera
	plans      []prepare.Plan
	views      []weights.View
	footprints []weights.Footprint
	pixels     float64    // prepared pixels to a voxel, over all cameras
	across     [3]float64 // how far each axis lies across the lines of sight, from 0 to 1
}

// widestVoxel is the width, in pixels, above which a voxel is warned of.
const widestVoxel = 8

// New checks that the cameras see the volume, and measures their static backgrounds.
// The cameras have equal numbers of frames.
func New(ctx context.Context, g grid.Grid, cameras []Camera, o Options) (*Experiment, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	if o.Background == "minimum" && cameras[0].Frames < 2 {
		return nil, usage.Errorf("--background minimum needs a series, and there is one frame: leave the flag out")
	}
	e := &Experiment{Grid: g, options: o, cameras: cameras}
	e.method, _ = o.method()
	if err := e.checkSight(); err != nil {
		return nil, err
	}
	for _, c := range cameras {
		e.addView(c)
	}
	e.findDepth()
	if span := slices.MinFunc(e.plans, func(a, b prepare.Plan) int { return cmp.Compare(a.Scale[0], b.Scale[0]) }).Scale[0]; span > widestVoxel {
		e.warnf("a voxel spans %.0f pixels, so faint particles may be lost: give a smaller spacing, ideally about %.2g", span, g.Spacing/span)
	}
	return e, e.eachCamera(func(c int) error { return e.findStatic(ctx, c) })
}

// Options returns those that the experiment was made with.
func (e *Experiment) Options() Options { return e.options }

// Frames returns the number of frames.
func (e *Experiment) Frames() int { return e.cameras[0].Frames }

// eachCamera runs work for all the cameras at once, and returns the first camera's error.
func (e *Experiment) eachCamera(work func(c int) error) error {
	errs := make([]error, len(e.cameras))
	parallel.For(len(e.cameras), func(_, c int) { errs[c] = work(c) })
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

// addView chooses how a camera's frames are cut and scaled: to the volume, and
// to no more than about a pixel a voxel.
func (e *Experiment) addView(c Camera) {
	plan := prepare.Plan{Crop: e.cropFor(c), Raw: e.options.Background == "none", Slack: min(c.Residual, 1.5)}
	column, row := camera.Gradients(c, e.Grid.Center(), e.Grid.Spacing)
	var pixels float64
	for axis, raw := range [2]float64{camera.Norm(column), camera.Norm(row)} {
		plan.Scale[axis] = 1
		if raw > 1.25 {
			plan.Scale[axis] = raw
		}
		pixels += raw / plan.Scale[axis] / 2
	}
	if c.Mask.Pixels != nil {
		plan.Mask = c.Mask.Crop(plan.Crop)
	}
	view := weights.View{Camera: c.Camera, Scale: plan.Scale}
	view.Origin[0], view.Origin[1] = plan.Origin()
	view.Width, view.Height = plan.Size()
	footprint := weights.Bilinear()
	if e.options.Basis == "blob" {
		footprint = weights.Gaussian(e.options.BlobSigma * pixels)
	}
	e.plans, e.views, e.footprints = append(e.plans, plan), append(e.views, view), append(e.footprints, footprint)
	e.pixels += pixels / float64(len(e.cameras))
}

// cropFor returns the pixels that see the volume, with a margin.
func (e *Experiment) cropFor(c Camera) image.Rectangle {
	whole := image.Rect(0, 0, c.Width, c.Height)
	lo, hi := [2]float64{math.Inf(1), math.Inf(1)}, [2]float64{math.Inf(-1), math.Inf(-1)}
	for _, p := range e.probes() {
		u, v, inFront := camera.Project(c, p)
		if !inFront {
			return whole
		}
		lo, hi = [2]float64{min(lo[0], u), min(lo[1], v)}, [2]float64{max(hi[0], u), max(hi[1], v)}
	}
	column, row := camera.Gradients(c, e.Grid.Center(), e.Grid.Spacing)
	margin := 12 + 3*max(camera.Norm(column), camera.Norm(row))
	limit := func(v float64) int { return int(max(-1, min(v, math.MaxInt32))) }
	return image.Rect(limit(lo[0]-margin), limit(lo[1]-margin), limit(hi[0]+margin+1), limit(hi[1]+margin+1)).Intersect(whole)
}

// findDepth finds the axes along which the cameras resolve best. Particles come
// out stretched along the others, so only these are smoothed.
func (e *Experiment) findDepth() {
	for _, c := range e.cameras {
		for axis, d := range camera.Direction(c, e.Grid.Center(), e.Grid.Spacing) {
			e.across[axis] += 1 - d*d
		}
	}
	best := slices.Max(e.across[:])
	for axis, share := range e.across {
		e.across[axis] = share * share / (best * best)
	}
}

// findStatic measures a camera's static background, on frames from all over the series.
func (e *Experiment) findStatic(ctx context.Context, c int) error {
	count := min(e.Frames(), prepare.StaticFrames)
	if count < 2 || e.options.Background != "auto" && e.options.Background != "minimum" {
		return nil
	}
	frames := make([]prepare.Image, count)
	for k := range frames {
		err := ctx.Err()
		if err == nil {
			frames[k], err = e.read(c, k*(e.Frames()-1)/(count-1))
		}
		if err != nil {
			return err
		}
	}
	plan := &e.plans[c]
	if e.options.Background == "minimum" {
		plan.Static = prepare.Least(frames)
	} else if static, found := prepare.Static(frames, plan.TileSide()); found {
		plan.Static = static
	}
	return nil
}

func (e *Experiment) read(c, frame int) (prepare.Image, error) {
	m, err := e.cameras[c].Read(frame)
	if err != nil {
		return m, fmt.Errorf("camera %d, frame %d: %w", c+1, frame, err)
	}
	return m.Crop(e.plans[c].Crop), nil
}
