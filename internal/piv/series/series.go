// Package series reconstructs a run of frames, each on whichever device or rank
// is free, and writes their volumes and particles.
package series

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/gpurecon/gpurecon/internal/backend"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/pool"
	"github.com/gpurecon/gpurecon/solvers"
)

// Job is a series of frames and where their results go.
type Job struct {
	Experiment *piv.Experiment
	Frames     []int
	Outputs    Outputs
	Inputs     []string // files that must not be replaced
	Others     []string // files that the caller will write, to be checked with the outputs

	// Progress is told the share of a frame that is done. It is called from many goroutines.
	Progress func(frame int, share float64)
	// Finished is told of each frame once it is written, on the leading rank.
	Finished func(Summary)
}

// Summary tells how one frame went.
type Summary struct {
	Frame      int            `json:"frame"`
	Lit        int            `json:"lit_voxels"`
	Particles  int            `json:"particles"`
	Iterations int            `json:"iterations"`
	Stop       string         `json:"stop"`
	Seconds    piv.Seconds    `json:"seconds"`
	Warnings   []string       `json:"warnings,omitempty"`
	Solver     solvers.Result `json:"-"`
}

// result is what a device hands back.
type result struct {
	Frame      piv.Frame
	Unfinished bool
}

// Run does the job, and returns the frames' summaries in order, on the leading
// rank. If it fails or is cancelled, what was done is kept under partial names.
func (j Job) Run(ctx context.Context, p *pool.Pool) ([]Summary, error) {
	var w *writer
	defer func() {
		if w != nil {
			w.abort()
		}
	}()
	_, err := pool.Agree(p, func() (bool, error) {
		outputs, err := j.Outputs.resolve(j.Experiment.Grid, j.Frames, j.Others, j.Inputs)
		if err == nil {
			w, err = newWriter(outputs, j.Experiment.Grid, j.Frames)
		}
		return true, err
	})
	if err != nil {
		return nil, err
	}
	var summaries []Summary
	var writeErr error
	err = pool.Share(ctx, p, j.Frames, j.work, func(frame int, r result) error {
		start := time.Now()
		if writeErr = w.add(frame, r.Frame, r.Unfinished); writeErr != nil || r.Unfinished {
			return writeErr
		}
		f := r.Frame
		f.Seconds.Write += time.Since(start).Seconds()
		summaries = append(summaries, Summary{frame, f.Lit, len(f.Particles), f.Solver.Iterations, f.Solver.Stop, f.Seconds, f.Warnings, f.Solver})
		j.Finished(summaries[len(summaries)-1])
		return nil
	})
	slices.SortFunc(summaries, func(a, b Summary) int { return cmp.Compare(a.Frame, b.Frame) })
	if w != nil && writeErr == nil {
		err = j.finish(w, summaries, err)
	}
	return summaries, p.Check(err)
}

func (j Job) work(ctx context.Context, be backend.Backend, frames iter.Seq[int], done func(int, result) error) error {
	for frame := range frames {
		f, err := j.Experiment.Reconstruct(ctx, be, frame, func(share float64) { j.Progress(frame, share) })
		if f.Volume == nil {
			return err
		}
		if !j.Outputs.wantsVolume(frame, j.Frames[0]) {
			f.Volume = nil
		}
		if err := cmp.Or(done(frame, result{f, err != nil}), err); err != nil {
			return err
		}
	}
	return nil
}

// finish commits the outputs. After a failure it keeps what there is, and says so.
func (j Job) finish(w *writer, finished []Summary, failure error) error {
	if failure == nil {
		_, err := w.commit(func(name string) string { return name })
		return err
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
	whole := 0
	for whole < len(finished) && finished[whole].Frame == j.Frames[whole] {
		whole++
	}
	if whole == 0 || whole == len(j.Frames) {
		return fmt.Errorf("%w; the work so far is in %s", failure, strings.Join(names, " and "))
	}
	return fmt.Errorf("%w; the work so far is in %s, and --frames %d:%d does the rest", failure, strings.Join(names, " and "), j.Frames[whole], j.Frames[len(j.Frames)-1]+1)
}

// interrupted is context.Canceled in a user's words.
type interrupted struct{}

func (interrupted) Error() string { return "interrupted" }
func (interrupted) Unwrap() error { return context.Canceled }
