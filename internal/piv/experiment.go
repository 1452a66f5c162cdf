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
	"github.com/gpurecon/gpurecon/internal/piv/selfcal"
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
	// SelfCalibration is the correction over the series, if one was asked for.
	SelfCalibration *selfcal.Disparity

	hint       string // the warning that names a fault of every frame
	options    Options
	method     method
	cameras    []Camera
	recipes    []prepare.Recipe
	views      []weights.View
	footprints []weights.Footprint
	pixels     float64    // prepared pixels to a voxel, over all cameras
	across     [3]float64 // how far each axis lies across the lines of sight, from 0 to 1
}

// New checks that the cameras see the volume, measures their static backgrounds, and surveys a few frames.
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
	shared := make([]prepare.Image, len(cameras))
	err := e.eachCamera(func(c int) (err error) {
		shared[c], err = e.findStatic(ctx, c)
		return err
	})
	if err != nil || o.FirstRelease {
		return e, err
	}
	return e, e.survey(ctx, shared)
}

// survey spares the particles at rest, corrects the cameras if asked, and looks for what would spoil every frame.
func (e *Experiment) survey(ctx context.Context, shared []prepare.Image) error {
	err := e.checkPolarity()
	if err == nil && shared[0].Pixels != nil && slices.ContainsFunc(e.recipes, hasStatic) {
		// Cameras must agree to tell a particle at rest, and one frame's correction is good enough for that.
		sighted := e
		if e.options.SelfCalibrate != "" {
			sighted, _, err = e.forFrame(ctx, 0)
		}
		if err == nil {
			err = e.spareResting(shared, sighted)
		}
	}
	finder := e.newPeakFinder(e.recipes)
	if err == nil && e.options.SelfCalibrate == OverSeries {
		err = e.calibrateSeries(ctx, finder)
	}
	if err == nil && e.hint == "" {
		err = e.checkDisparity(ctx, finder)
	}
	if err == nil {
		err = e.checkSpacing(ctx, finder)
	}
	return err
}

func hasStatic(p prepare.Recipe) bool { return p.Static.Pixels != nil }

// checkSpacing warns of voxels so large that faint particles are lost, or that the particles' images merge.
func (e *Experiment) checkSpacing(ctx context.Context, finder *peakFinder) error {
	const (
		widest, wide = 8, 1.5 // pixels to a voxel
		crowded      = 0.08   // peaks to a prepared pixel
	)
	span := slices.MinFunc(e.recipes, func(a, b prepare.Recipe) int { return cmp.Compare(a.Scale[0], b.Scale[0]) }).Scale[0]
	if span > widest {
		e.warnf("a voxel spans %.0f pixels, so faint particles may be lost: give a smaller spacing, ideally about %.2g",
			span, e.Grid.Spacing/span)
	}
	if span > widest || span <= wide {
		return nil
	}
	if _, err := finder.peaks(ctx, 0); err != nil {
		return err
	}
	var pixels int
	for _, view := range e.views {
		pixels += view.Width * view.Height
	}
	if density := float64(finder.strong) / float64(pixels); density > crowded {
		e.warnCause(fmt.Sprintf("a voxel spans %.1f pixels, at which the particles' images merge, so many will be lost and ghosts listed: "+
			"give a spacing of %.2g or less", span, e.Grid.Spacing*max(1/span, math.Sqrt(crowded/2/density))))
	}
	return nil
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
	recipe := prepare.Recipe{Crop: e.cropFor(c), Raw: e.options.Background == "none"}
	if e.options.SelfCalibrate == "" {
		recipe.Slack = min(c.Residual, 1.5)
	}
	column, row := camera.Gradients(c, e.Grid.Center(), e.Grid.Spacing)
	var pixels float64
	for axis, raw := range [2]float64{camera.Norm(column), camera.Norm(row)} {
		recipe.Scale[axis] = 1
		if raw > 1.25 {
			recipe.Scale[axis] = raw
		}
		pixels += raw / recipe.Scale[axis] / 2
	}
	if c.Mask.Pixels != nil {
		recipe.Mask = c.Mask.Crop(recipe.Crop)
	}
	view := weights.View{Camera: c.Camera, Scale: recipe.Scale}
	view.Origin[0], view.Origin[1] = recipe.Origin()
	view.Width, view.Height = recipe.Size()
	footprint := weights.Bilinear()
	if e.options.Basis == "blob" {
		footprint = weights.Gaussian(e.options.BlobSigma * pixels)
	}
	e.recipes, e.views, e.footprints = append(e.recipes, recipe), append(e.views, view), append(e.footprints, footprint)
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

// spread returns up to so many frames, from the first to the last.
func (e *Experiment) spread(count int) []int {
	frames := make([]int, min(count, e.Frames()))
	for k := range frames {
		frames[k] = k * (e.Frames() - 1) / max(1, len(frames)-1)
	}
	return frames
}

// read returns part of a frame, with bright particles.
func (e *Experiment) read(c, frame int, part image.Rectangle) (prepare.Image, error) {
	m, err := e.cameras[c].Read(frame)
	if err != nil {
		return m, fmt.Errorf("camera %d, frame %d: %w", c+1, frame, err)
	}
	if e.options.Invert {
		m = m.Inverted()
	}
	return m.Crop(part), nil
}
