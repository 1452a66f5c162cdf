package series

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/atomicfile"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
)

// collector takes the frames on the leading rank.
type collector struct {
	Job
	writer    *writer
	broken    bool // a write has failed
	summaries []Summary
	manifest  checkpoint.Manifest
	records   checkpoint.Run
	unlock    func()
}

// outputs checks that the job's outputs can be made, and settles their names.
func (j Job) outputs(g grid.Grid) (Outputs, error) {
	if err := j.checkPairs(); err != nil {
		return Outputs{}, err
	}
	return j.Outputs.resolve(g, j.Frames, j.Others, j.Inputs)
}

func (c *collector) open() error {
	outputs, err := c.outputs(c.Experiment.Grid)
	if err != nil {
		return err
	}
	c.writer, err = newWriter(outputs, c.Experiment.Grid, c.Frames)
	c.writer.timed = c.TimeStep != 0
	return err
}

func (c *collector) abort() {
	if c.writer != nil {
		c.writer.abort()
	}
	if c.unlock != nil {
		c.unlock()
	}
}

// collect saves a new frame, and writes it.
func (c *collector) collect(frame int, r result) error {
	if !r.Unfinished {
		if err := c.save(frame, r.Frame); err != nil {
			return err
		}
	}
	return c.place(frame, r)
}

func (c *collector) place(frame int, r result) error {
	start, f := time.Now(), r.Frame
	err := c.writer.add(frame, f, r.Unfinished)
	c.broken = err != nil
	if c.broken || r.Unfinished {
		return err
	}
	f.Seconds.Write += time.Since(start).Seconds()
	s := Summary{Frame: frame, Lit: f.Lit, Particles: len(f.Particles), Iterations: f.Solver.Iterations, Stop: f.Solver.Stop,
		Seconds: f.Seconds, Warnings: f.Warnings, Solver: f.Solver, SelfCalibration: f.SelfCalibration}
	if f.Flow != nil {
		s.Vectors, s.Valid = f.Flow.Nodes(), f.Flow.CountValid()
	}
	c.summaries = append(c.summaries, s)
	c.Finished(s)
	return nil
}

// finish commits the outputs. After a failure it keeps what there is, and says so.
func (c *collector) finish(failure error) error {
	w, finished := c.writer, c.summaries
	if failure == nil {
		_, err := w.commit(func(name string) string { return name })
		c.manifest.Finished = true
		if err != nil || c.Checkpoint == "" {
			return err
		}
		for _, name := range append([]string{w.Volume, w.Particles}, w.Velocity...) { // of a run that was killed
			if path, _ := formats.Split(name); c.Resume && path != "" {
				atomicfile.RemoveLeftovers(path)
			}
		}
		return c.Checkpoint.Update(c.manifest)
	}
	if len(finished) == 0 && (w.added == 0 || !errors.Is(failure, context.Canceled)) {
		return failure
	}
	names, err := w.commit(formats.PartialName)
	if err != nil || len(names) == 0 {
		return errors.Join(failure, err)
	}
	if errors.Is(failure, context.Canceled) {
		failure = interrupted{}
	}
	if c.Checkpoint != "" {
		return fmt.Errorf("%w; the work so far is in %s; the same command with --resume continues", failure, strings.Join(names, " and "))
	}
	whole := 0
	for whole < len(finished) && finished[whole].Frame == c.Frames[whole] {
		whole++
	}
	if whole == 0 || whole == len(c.Frames) {
		return fmt.Errorf("%w; the work so far is in %s", failure, strings.Join(names, " and "))
	}
	next := c.Frames[whole]
	if c.endsPair(next) {
		next--
	}
	return fmt.Errorf("%w; the work so far is in %s, and --frames %d:%d does the rest",
		failure, strings.Join(names, " and "), next, c.Frames[len(c.Frames)-1]+1)
}

// interrupted is context.Canceled in a user's words.
type interrupted struct{}

func (interrupted) Error() string { return "interrupted" }
func (interrupted) Unwrap() error { return context.Canceled }
