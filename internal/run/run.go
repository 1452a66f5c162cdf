// Package run carries out a task slab by slab: it plans the memory, hands the slabs to
// the devices and ranks, keeps checkpoints, and writes the result and the report.
//
// The kinds of job are packages reconstruct, system and project. Package devices opens this
// process's backends, workers deals independent slabs to them and to other ranks, and
// split makes them act as one on a problem whose unknowns are all coupled.
package run

import (
	"cmp"
	"context"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/spill"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/matrixfree"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/internal/run/devices"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/internal/run/slab"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

// Options are what every kind of job has.
type Options struct {
	Devices  devices.Options
	Operator string // auto, stored or matrix-free

	Output string // "" keeps the result in Report.Values
	// Into, if set, gives the place for a result that has no Output, in place of Report.Values.
	Into    func(array.Info) (array.Sink, error)
	Storage Storage
	Reports []string // each ends in .json or .html
	Plot    string   // the convergence plot
	Preview string   // a picture of the result
	Inputs  []string // more files that no output may replace
	Command string   // for the reports

	DryRun     bool // plan, and do no work
	Checkpoint Checkpoint
	Listener   Listener

	// Pool, if set, holds open devices, which the run uses and leaves open.
	Pool *workers.Pool
	// Kept, if set, keeps the devices and the set-up for the next run.
	Kept *Kept
	// Patient makes a cancelled run wait for all its work, which may be using the caller's memory.
	Patient bool
	late    *stragglers // an enclosing job's
}

// Listener hears how a job goes. Any function may be nil, and calls never overlap.
type Listener struct {
	Note     func(string)
	Warn     func(string)
	Planned  func(*Report) // before the work
	Progress func(share float64, detail string)
}

// Run is a job in progress.
type Run struct {
	Options
	Report *Report
	World  *mpi.World

	task    Task
	outline Outline
	records checkpoint.Run
	numbers *spill.Store // holds the slabs' numbers that may go to files
	began   time.Time
	frees   []func() // what the run has opened

	mu     sync.Mutex      // guards the listener, the warnings and shares
	shares map[int]float64 // how far each unfinished slab is
	slabs  int             // finished ones
}

func newRun(ctx context.Context, o Options) *Run {
	r := &Run{Options: o, World: mpi.FromContext(ctx), began: time.Now(), shares: map[int]float64{}}
	r.Inputs = slices.Clip(r.Inputs)
	if r.late == nil {
		r.late = new(stragglers)
	}
	r.Report = &Report{Version: reportVersion, Command: o.Command, Output: o.Output, Warnings: []string{}}
	return r
}

// Perform runs the task that describe returns. Under MPI every rank calls it.
// An interrupted run returns its report with the error.
func Perform(ctx context.Context, o Options, describe func(*Run) (Task, error)) (*Report, error) {
	r := newRun(ctx, o)
	defer r.close()
	var agreed agreement
	err := r.await(ctx, new(claim), func() (err error) {
		if err := r.prepare(ctx, describe); err != nil {
			return err
		}
		agreed, err = r.agree(ctx)
		r.Report.Seconds.Setup = time.Since(r.began).Seconds() - r.Report.Seconds.Read
		return err
	})
	if err != nil {
		return nil, err
	}
	if r.Listener.Planned != nil {
		r.Listener.Planned(r.Report)
	}
	if r.DryRun {
		return r.Report, r.onLeader(r.writeReports)
	}
	return r.Report, r.execute(ctx, agreed)
}

// prepare opens the inputs and the devices.
func (r *Run) prepare(ctx context.Context, describe func(*Run) (Task, error)) error {
	if err := r.World.Check(cmp.Or(r.describe(describe), ctx.Err())); err != nil {
		return err
	}
	r.Report.Seconds.Read = time.Since(r.began).Seconds()
	r.Kept.adopt(r.outline, r.Options)
	if r.Kept != nil {
		r.Pool = r.Kept.pool
	}
	if r.Pool != nil {
		return nil
	}
	r.Devices.Say = r.Note
	r.Devices.Entries, r.Devices.MatrixFree = r.foresee()
	if rays := matrixfree.RaysOf(r.outline.Matrix); rays != nil {
		r.Devices.Upright = rays.Upright
	}
	pool, err := workers.Open(ctx, r.Devices)
	if err == nil && r.Kept != nil {
		r.Pool, r.Kept.pool = pool, pool
	} else if err == nil {
		r.Pool, r.frees = pool, append(r.frees, pool.Close)
	}
	return err
}

func (r *Run) describe(describe func(*Run) (Task, error)) (err error) {
	if err := r.check(); err != nil {
		return err
	}
	if err := r.lockCheckpoint(); err != nil {
		return err
	}
	if r.Pool == nil && (r.Kept == nil || r.Kept.pool == nil) {
		r.Devices.Preload()
	}
	if r.task, err = describe(r); err != nil {
		return err
	}
	if r.task != nil {
		r.outline = r.task.Outline()
	}
	return r.checkOutputs()
}

// Keep closes an input when the run ends. No output may replace the named files.
func (r *Run) Keep(input io.Closer, files ...string) {
	r.frees, r.Inputs = append(r.frees, func() { input.Close() }), append(r.Inputs, files...)
}

// close silences the run, and frees its devices and files.
func (r *Run) close() {
	r.mu.Lock()
	r.Listener = Listener{}
	r.mu.Unlock()
	r.late.then(func() {
		for _, free := range slices.Backward(r.frees) {
			free()
		}
	})
}

// check refuses what is wrong whatever the input holds.
func (r *Run) check() error {
	if !slices.Contains([]string{"", "auto", Stored, MatrixFree}, r.Operator) {
		return usage.Errorf("unknown --operator %q; use auto, stored or matrix-free", r.Operator)
	}
	if r.Checkpoint.Resume && r.Checkpoint.Dir == "" {
		return usage.Errorf("--resume needs --checkpoint DIR, as in the run that it continues")
	}
	for _, path := range r.Reports {
		if !hasEnding(path, ".json", ".html", ".htm") {
			return usage.Errorf("cannot write the report %q: end it in .json or .html", path)
		}
	}
	if r.Preview != "" && !hasEnding(r.Preview, ".png") {
		return usage.Errorf("cannot write the preview %q: end it in .png", r.Preview)
	}
	if r.Plot != "" {
		if err := report.CheckPlotPath(r.Plot); err != nil {
			return usage.Errorf("--plot: %w", err)
		}
	}
	if err := r.Devices.Check(); err != nil {
		return err
	}
	return r.checkOutputs()
}

// checkOutputs tries every path, against the inputs that are known so far.
func (r *Run) checkOutputs() error {
	if r.World.Rank() != 0 {
		return nil
	}
	output, _ := formats.Split(r.Output)
	taken := map[string]bool{}
	for i, path := range append([]string{output, r.Checkpoint.Dir, r.Plot, r.Preview}, r.Reports...) {
		if path == "" {
			continue
		}
		var err error
		whole := formats.Place(path)
		switch {
		case taken[whole]:
			err = usage.Errorf("two outputs are both named %s; give each a name of its own", path)
		case i == 0:
			err = formats.CheckOutput(r.Output, r.Inputs...)
		case i > 1:
			err = formats.CheckPath(path, r.Inputs...)
		}
		if err != nil {
			return err
		}
		taken[whole] = true
	}
	if r.Output == "" || r.outline.Output.Shape == nil {
		return nil
	}
	return formats.CheckShape(r.Output, r.outline.Output.Shape)
}

// onLeader does what only one rank may do, and gives every rank its error.
func (r *Run) onLeader(do func() error) (err error) {
	if r.World.Rank() == 0 {
		err = do()
	}
	return r.World.Check(err)
}

// Double reports whether the run is in double precision.
func (r *Run) Double() bool { return r.Devices.Precision == "double" }

// NewNumbers returns zeros for a slab: in memory, unless the volume is paged.
func (r *Run) NewNumbers(n int, double bool) slab.Numbers {
	if r.Report.Plan.Paged() {
		return r.NewSpilled(n, double)
	}
	return slab.NewNumbers(n, double)
}

// NewSpilled returns zeros that are in memory as far as the plan has room for them, and otherwise in a file.
func (r *Run) NewSpilled(n int, double bool) slab.Numbers {
	return slab.NewSpilled(r.numbers, n, double)
}

// FilesErr returns the first failure of those files.
func (r *Run) FilesErr() error { return r.numbers.Err() }

// FileOptions returns o with the run as the hearer of its warnings.
func (r *Run) FileOptions(o formats.Options) formats.Options {
	o.Warn = r.Warn
	return o
}

// Note tells the listener of a choice that the run has made.
func (r *Run) Note(message string) {
	r.Alone(func() {
		if r.Listener.Note != nil {
			r.Listener.Note(message)
		}
	})
}

// Warn gives a warning, once.
func (r *Run) Warn(message string) {
	r.Alone(func() {
		if slices.Contains(r.Report.Warnings, message) {
			return
		}
		r.Report.Warnings = append(r.Report.Warnings, message)
		if r.Listener.Warn != nil {
			r.Listener.Warn(message)
		}
	})
}

// Alone calls a function of the user's, while no other is called.
func (r *Run) Alone(call func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	call()
}
