package series

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/setup"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

// Request is what a user asks for. Open completes its Job from the set-up file.
type Request struct {
	Job
	Setup   string // the file's path
	Options piv.Options
	Pick    string // the frames, as A:B or one number; "" for all
	// CorrectedSetup, if named, gets the set-up with self-calibrated cameras. If it is the only output, the job has no frames.
	CorrectedSetup string
	Command        string // for the report
}

// Open does the work that all the frames share. The job goes on to fill the report, but for its Frames.
func (r Request) Open(ctx context.Context, p *workers.Pool) (*Job, *Report, error) {
	start := time.Now()
	report := &Report{Command: r.Command, Method: r.Options.Solver.Method, Backend: p.Info().Backend, Device: p.Info().Device,
		Warnings: []string{}, note: r.Note, warn: r.Warn}
	job := &r.Job
	job.Warn = func(message string) { report.addWarnings("", message) }
	job.Finished = func(s Summary) {
		report.add(s)
		job.Progress(s.Frame, 1)
	}
	// Only the leading rank need see the checkpoint's folder.
	released, err := workers.Agree(p, r.resumesFirstRelease)
	if err != nil {
		return nil, nil, err
	}
	r.Options.FirstRelease = released
	if err := p.Check(r.load(ctx, report)); err != nil {
		return nil, nil, err
	}
	report.Seconds.Read = time.Since(start).Seconds()
	if len(job.Frames) > 0 {
		r.Note(fmt.Sprintf("%s on %s: %v voxels, %d of %d frames",
			report.Method, report.Device, job.Experiment.Grid, len(job.Frames), job.Experiment.Frames()))
	}
	return job, report, nil
}

func (r *Request) resumesFirstRelease() (bool, error) {
	if !r.Resume {
		return false, nil
	}
	saved, err := r.Checkpoint.Manifest()
	return saved.FirstRelease(), err
}

func (r *Request) load(ctx context.Context, report *Report) error {
	s, err := setup.Load(r.Setup)
	if err != nil {
		return err
	}
	report.addSetup(s)
	if r.Options.FirstRelease && s.Reordered {
		return fmt.Errorf("the first release began the checkpoint in %s, and misread the order of a calibration table's columns, "+
			"so its frames are wrong: name another folder to start again", r.Checkpoint)
	}
	r.Inputs, r.Others, r.Paired, r.TimeStep = s.Files, append(r.Others, r.CorrectedSetup), s.Paired, s.TimeStep
	if r.Frames, err = pick(r.Pick, s.Cameras[0].Frames); err != nil {
		return err
	}
	// A wrong name should not wait for the self-calibration.
	if workers.Leads(ctx) {
		if _, err := r.outputs(s.Grid); err != nil {
			return err
		}
	}
	if r.Experiment, err = piv.New(ctx, s.Grid, s.Cameras, r.Options); err != nil {
		return fmt.Errorf("%s: %w", r.Setup, err)
	}
	report.addExperiment(r.Experiment)
	if r.CorrectedSetup == "" {
		return nil
	}
	if !r.Outputs.namesFile() {
		r.Frames = nil
	}
	if !workers.Leads(ctx) {
		return nil
	}
	if err := s.Write(r.CorrectedSetup, r.Experiment.Cameras()); err != nil {
		return err
	}
	r.Note("wrote " + r.CorrectedSetup + ", which later runs can use without --self-calibrate")
	return nil
}

// pick returns the frames that --frames picks out of so many.
func pick(spec string, count int) ([]int, error) {
	first, last, isRange := strings.Cut(spec, ":")
	number := func(s string, otherwise int) int {
		if n, err := strconv.Atoi(s); err == nil {
			return n
		} else if s != "" {
			return -1
		}
		return otherwise
	}
	from, to := number(first, 0), number(last, count)
	if first != "" && !isRange {
		to = from + 1
	}
	if from < 0 || to <= from || to > count {
		return nil, usage.Errorf("--frames %s: the frames are 0:%d; give A:B within those, or one frame's number", spec, count)
	}
	var frames []int
	for frame := from; frame < to; frame++ {
		frames = append(frames, frame)
	}
	return frames, nil
}
