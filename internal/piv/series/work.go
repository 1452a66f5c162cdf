package series

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/velocity"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

func (j Job) correlates() bool { return j.Outputs.Velocity != nil }

// endsPair reports whether a frame is correlated with the one before it.
func (j Job) endsPair(frame int) bool {
	return j.correlates() && frame > j.Frames[0] && (!j.Paired || frame%2 == 1)
}

func (j Job) checkPairs() error {
	switch {
	case !j.correlates() || slices.ContainsFunc(j.Frames, j.endsPair):
		return nil
	case len(j.Frames) == 1:
		return usage.Errorf("--velocity needs two frames, and there is only one: give each camera the next image too, " +
			"or take in more with --frames; if an image holds two exposures, add double_frames: stacked to the set-up")
	}
	return usage.Errorf("--velocity needs both frames of a double frame, which are 0 and 1, 2 and 3, and so on: correct --frames")
}

// runs cuts frames into the runs that one device does in a row. A run that starts
// within a pair reconstructs the frame before it again, so longer runs waste less.
func (j Job) runs(frames []int, devices int) (runs [][]int) {
	const longest = 16
	length := max(2, min(longest, (len(frames)+devices-1)/devices))
	for i, frame := range frames {
		last := len(runs) - 1
		if i > 0 && frames[i-1] == frame-1 && j.endsPair(frame) && len(runs[last]) < length {
			runs[last] = append(runs[last], frame)
		} else {
			runs = append(runs, []int{frame})
		}
	}
	return runs
}

// device is one backend's way through the frames. It keeps one volume besides the one that it works on.
type device struct {
	Job
	be       backend.Backend
	previous velocity.Exposure
	kept     int // its frame
}

// work takes the numbers of runs as its tasks, and hands back each frame under its own number.
func (j Job) work(runs [][]int) workers.Work[result] {
	return func(ctx context.Context, be backend.Backend, tasks iter.Seq[int], done func(int, result) error) error {
		d := &device{Job: j, be: be}
		for task := range tasks {
			for _, frame := range runs[task] {
				f, err := d.do(ctx, frame)
				if f.Volume == nil {
					return err
				}
				if !j.Outputs.wantsVolume(frame, j.Frames[0]) {
					f.Volume = nil
				}
				if err := cmp.Or(done(frame, result{f, err != nil}), err, ctx.Err()); err != nil {
					return err
				}
			}
		}
		return nil
	}
}

func exposure(f piv.Frame) velocity.Exposure {
	return velocity.Exposure{Volume: f.Volume, Particles: f.Particles, Sigma: f.Sigma}
}

// do reconstructs a frame, and correlates it with the one before if they are a pair.
func (d *device) do(ctx context.Context, frame int) (piv.Frame, error) {
	if !d.endsPair(frame) || d.kept != frame-1 {
		d.previous = velocity.Exposure{}
	}
	if d.endsPair(frame) && d.previous.Volume == nil {
		before, err := d.Experiment.Reconstruct(ctx, d.be, frame-1, func(float64) {})
		if err != nil {
			return piv.Frame{}, err
		}
		d.previous = exposure(before)
	}
	f, err := d.Experiment.Reconstruct(ctx, d.be, frame, func(share float64) { d.Progress(frame, share) })
	if err == nil && d.endsPair(frame) {
		err = d.correlate(ctx, frame, &f)
	}
	if d.correlates() {
		d.previous, d.kept = exposure(f), frame
	}
	return f, err
}

func (d *device) correlate(ctx context.Context, frame int, f *piv.Frame) (err error) {
	const leastValid = 0.8
	start := time.Now()
	if f.Flow, err = velocity.Measure(ctx, d.be, d.previous, exposure(*f), d.Correlation, cmp.Or(d.TimeStep, 1)); err != nil {
		return fmt.Errorf("frames %d and %d: %w", frame-1, frame, err)
	}
	f.Flow.Frame, f.Seconds.Correlate = frame-1, time.Since(start).Seconds()
	if share := float64(f.Flow.CountValid()) / float64(f.Flow.Nodes()); share < leastValid {
		f.Warnings = append(f.Warnings, fmt.Sprintf("only %.0f%% of the vectors from frame %d are valid: %s", 100*share, frame-1,
			d.Correlation.Advise(f.Volume.Grid, min(len(d.previous.Particles), len(f.Particles)))))
	}
	return nil
}
