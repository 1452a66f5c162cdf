// Package series reconstructs a run of frames, each on whichever device or rank
// is free, and writes their volumes, particles and velocities.
package series

import (
	"cmp"
	"context"
	"slices"

	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/selfcal"
	"github.com/gpurecon/gpurecon/internal/piv/velocity"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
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

	// Correlation and the two fields after it apply if the outputs have velocities.
	Correlation velocity.Options
	TimeStep    float64 // between the frames of a pair; 0 makes a frame the unit of time
	Paired      bool    // only frames 0 and 1, 2 and 3, and so on are pairs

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

	SelfCalibration *selfcal.Disparity `json:"self_calibration,omitempty"`
	// Vectors and Valid count the velocities from the frame before to this one.
	Vectors int `json:"vectors,omitempty"`
	Valid   int `json:"valid_vectors,omitempty"`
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
	runs, err := workers.Agree(p, func() ([][]int, error) {
		if err := c.open(); err != nil {
			return nil, err
		}
		left, err := c.resume(ctx, p.Info())
		return j.runs(left, p.Devices()*mpi.FromContext(ctx).Size()), err
	})
	if err != nil {
		return nil, err
	}
	tasks := make([]int, len(runs))
	for i := range tasks {
		tasks[i] = i
	}
	err = workers.Share(ctx, p, tasks, j.work(runs), c.collect)
	slices.SortFunc(c.summaries, func(a, b Summary) int { return cmp.Compare(a.Frame, b.Frame) })
	if c.writer != nil && !c.broken {
		err = c.finish(err)
	}
	return c.summaries, p.Check(err)
}
