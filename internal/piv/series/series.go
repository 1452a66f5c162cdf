// Package series reconstructs a run of frames, each on whichever device or rank
// is free, and writes their volumes and particles.
package series

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/run/workers"
	"github.com/gpurecon/gpurecon/solvers"
)

// Job is a series of frames and where their results go.
type Job struct {
	Experiment *piv.Experiment
	Frames     []int
	Outputs    Outputs
	Inputs     []string // files that must not be replaced
	Others     []string // files that the caller will write, to be checked with the outputs

	// Checkpoint, if named, keeps each finished frame, and Resume starts from those.
	Checkpoint checkpoint.Folder
	Resume     bool
	Note, Warn func(string) // of the checkpoint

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
func (j Job) Run(ctx context.Context, p *workers.Pool) ([]Summary, error) {
	c := &collector{Job: j}
	defer c.abort()
	left, err := workers.Agree(p, func() ([]int, error) {
		if err := c.open(); err != nil {
			return nil, err
		}
		return c.resume(ctx, p.Info())
	})
	if err != nil {
		return nil, err
	}
	err = workers.Share(ctx, p, left, j.work, c.collect)
	slices.SortFunc(c.summaries, func(a, b Summary) int { return cmp.Compare(a.Frame, b.Frame) })
	if c.writer != nil && !c.broken {
		err = c.finish(err)
	}
	return c.summaries, p.Check(err)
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
