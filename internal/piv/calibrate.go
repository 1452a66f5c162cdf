package piv

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"slices"

	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
	"github.com/gpurecon/gpurecon/internal/piv/selfcal"
)

// The values of Options.SelfCalibrate.
const (
	OverSeries = "series"
	EachFrame  = "frame"
)

const (
	// worstDisparity, in pixels, is where particles start to be lost.
	worstDisparity = 0.4
	// faintestPeak is the share of a typical particle's height from which a peak is matched.
	faintestPeak = 0.1
	// checkedFrames are looked at for a disparity, from all over the series.
	checkedFrames = 3
)

// Cameras returns the cameras, as corrected over the series if that was asked for.
func (e *Experiment) Cameras() []Camera { return e.cameras }

func (e *Experiment) rig() selfcal.Rig {
	rig := selfcal.Rig{Lo: e.Grid.Min, Hi: e.Grid.Max()}
	for _, c := range e.cameras {
		rig.Views = append(rig.Views, selfcal.View{Camera: c.Camera, Width: c.Width, Height: c.Height})
	}
	return rig
}

// correct replaces the cameras' maps. A copy of the experiment keeps its own.
func (e *Experiment) correct(corrected []camera.Camera) {
	e.cameras, e.views = slices.Clone(e.cameras), slices.Clone(e.views)
	for c, better := range corrected {
		e.cameras[c].Camera, e.views[c].Camera = better, better
	}
}

// spots returns each camera's particles in a frame, as the recipes isolate them.
func (e *Experiment) spots(recipes []prepare.Recipe, frame int) ([]prepare.Spots, error) {
	spots := make([]prepare.Spots, len(recipes))
	return spots, e.eachCamera(func(c int) error {
		raw, err := e.read(c, frame, recipes[c].Crop)
		if err == nil {
			spots[c] = recipes[c].Spots(raw)
		}
		return err
	})
}

// peakFinder finds the peaks of frames as its recipes isolate them, and each frame's once.
type peakFinder struct {
	*Experiment
	recipes []prepare.Recipe
	frames  map[int]selfcal.Frame
	strong  int // the peaks of the latest frame that have half a typical height, in all the cameras
}

func (e *Experiment) newPeakFinder(recipes []prepare.Recipe) *peakFinder {
	return &peakFinder{Experiment: e, recipes: recipes, frames: map[int]selfcal.Frame{}}
}

func (f *peakFinder) peaks(ctx context.Context, frames ...int) (all []selfcal.Frame, err error) {
	for _, frame := range frames {
		if f.frames[frame] == nil {
			spots, err := f.spots(f.recipes, frame)
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return nil, err
			}
			f.strong = 0
			for _, s := range spots {
				f.frames[frame], f.strong = append(f.frames[frame], s.Peaks(faintestPeak*s.Height)), f.strong+len(s.Peaks(s.Height/2))
			}
		}
		all = append(all, f.frames[frame])
	}
	return all, nil
}

// calibrate runs find on the peaks of some frames. If that fails, it tries again with the static
// background left in, which may hold most of the particles while the cameras do not agree on them.
func (f *peakFinder) calibrate(ctx context.Context, find func([]selfcal.Frame) selfcal.Result, frames ...int) (selfcal.Result, error) {
	peaks, err := f.peaks(ctx, frames...)
	if err != nil {
		return selfcal.Result{}, err
	}
	if result := find(peaks); result.Found() || !slices.ContainsFunc(f.recipes, hasStatic) {
		return result, nil
	}
	return f.newPeakFinder(f.withoutStatic()).calibrate(ctx, find, frames...)
}

func (e *Experiment) withoutStatic() []prepare.Recipe {
	recipes := slices.Clone(e.recipes)
	for c := range recipes {
		recipes[c].Static = prepare.Image{}
	}
	return recipes
}

// calibrateSeries corrects the cameras from frames all over the series: more of them if they have few particles.
func (e *Experiment) calibrateSeries(ctx context.Context, finder *peakFinder) error {
	const mostFrames = 24
	frames := e.spread(checkedFrames)
	if e.Frames() > checkedFrames {
		first, err := finder.peaks(ctx, 0)
		if err != nil {
			return err
		}
		frames = e.spread(max(checkedFrames, min(mostFrames, selfcal.EnoughPeaks/max(1, len(first[0][0])))))
	}
	result, err := finder.calibrate(ctx, e.rig().Calibrate, frames...)
	if err != nil {
		return err
	}
	if !result.Found() {
		cause, err := e.diagnose(ctx, frames[0])
		return cmp.Or(err, errors.New("--self-calibrate finds no particles that all the cameras agree on: "+cmp.Or(cause, e.hint,
			noMatchCauses)))
	}
	e.correct(result.Cameras)
	e.SelfCalibration = &result.Disparity
	return nil
}

const noMatchCauses = "it needs some tens of particles in the volume, at most about 0.1 a pixel, and cameras that are off by at most " +
	"about 4 pixels; " +
	"check also that each camera has its own calibration, and that the frames belong together"

// forFrame returns the experiment with its cameras corrected from one frame, if that finds a correction.
func (e *Experiment) forFrame(ctx context.Context, frame int) (*Experiment, selfcal.Result, error) {
	result, err := e.newPeakFinder(e.recipes).calibrate(ctx, e.rig().Calibrate, frame)
	own := *e
	if result.Found() {
		own.correct(result.Cameras)
	}
	return &own, result, err
}

// diagnose looks for a flipped or a foreign camera. A flip moves the volume's image, so it takes the whole images.
func (e *Experiment) diagnose(ctx context.Context, frame int) (string, error) {
	recipes := e.withoutStatic()
	for c, view := range e.cameras {
		recipes[c].Crop, recipes[c].Mask = image.Rect(0, 0, view.Width, view.Height), view.Mask
	}
	peaks, err := e.newPeakFinder(recipes).peaks(ctx, frame)
	if err != nil {
		return "", err
	}
	return e.rig().Diagnose(peaks), nil
}

// checkDisparity warns of cameras that are off. It is silent where the particles are too few or too crowded to tell.
func (e *Experiment) checkDisparity(ctx context.Context, finder *peakFinder) error {
	frames, found := e.spread(checkedFrames), false
	if e.SelfCalibration != nil && len(frames) == 1 {
		return nil
	}
	for _, frame := range frames {
		result, err := finder.calibrate(ctx, e.rig().Measure, frame)
		if err != nil {
			return err
		}
		if !result.Found() {
			continue
		}
		found = true
		c, disparity := result.Worst()
		if disparity <= worstDisparity || e.options.SelfCalibrate == EachFrame {
			continue
		}
		remedy := "give --self-calibrate"
		if e.SelfCalibration != nil {
			remedy = "the cameras move from frame to frame, so give --self-calibrate-frames instead"
		}
		e.warnCause(fmt.Sprintf("the cameras' disparity is %.2f pixels (in camera %d, frame %d), above %g, so particles will be lost "+
			"and ghosts listed: %s",
			disparity, c+1, frame, worstDisparity, remedy))
		return nil
	}
	if found || e.SelfCalibration != nil {
		return nil
	}
	cause, err := e.diagnose(ctx, frames[0])
	if cause != "" {
		e.warnCause(cause)
	}
	return err
}
