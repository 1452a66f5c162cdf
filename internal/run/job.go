// Package run carries out a whole run: it reads, plans the memory, works slab by
// slab on every device, and writes. The command line calls it, and so does package recon.
package run

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/run/devices"
	"github.com/gpurecon/gpurecon/internal/run/mpi"
	"github.com/gpurecon/gpurecon/internal/run/report"
	"github.com/gpurecon/gpurecon/internal/run/workers"
)

// Options are what every kind of job has.
type Options struct {
	Engine   devices.Options
	Operator string // auto, stored or matrix-free

	Output  string   // "" keeps the result in Report.Values
	Reports []string // each ends in .json or .html
	Plot    string   // the convergence plot
	Preview string   // a picture of the result
	Inputs  []string // more files that no output may replace
	Command string   // for the reports

	DryRun     bool // plan, and do no work
	Checkpoint Checkpoint
	Listener

	// An enclosing job's.
	pool *workers.Pool
	late *stragglers
}

// Listener hears how a job goes. Any function may be nil, and calls never overlap.
type Listener struct {
	Note     func(string)
	Warn     func(string)
	Planned  func(*Report) // before the work
	Progress func(share float64, detail string)
}

// run is a job in progress.
type run struct {
	Options
	task   task
	report *Report
	world  *mpi.World
	began  time.Time
	inner  bool // the pool is an enclosing job's

	mu     sync.Mutex      // guards the listener, the warnings and shares
	shares map[int]float64 // how far each unfinished slab is
	slabs  int             // finished ones
}

func newRun(ctx context.Context, o Options) *run {
	r := &run{Options: o, world: mpi.FromContext(ctx), began: time.Now(), shares: map[int]float64{}}
	if r.inner = o.pool != nil; !r.inner {
		r.late = new(stragglers)
	}
	r.report = &Report{Version: reportVersion, Command: o.Command, Output: o.Output, Warnings: []string{}}
	return r
}

// perform runs the task that describe returns. Under MPI every rank calls it.
func perform(ctx context.Context, o Options, describe func(*run) (task, error)) (*Report, error) {
	r := newRun(ctx, o)
	defer r.close()
	var agreed agreement
	err := r.await(ctx, new(claim), func() (err error) {
		if err := r.prepare(ctx, describe); err != nil {
			return err
		}
		agreed, err = r.agree(ctx)
		r.report.Seconds.Setup = time.Since(r.began).Seconds() - r.report.Seconds.Read
		return err
	})
	if err != nil {
		return nil, err
	}
	if r.Planned != nil {
		r.Planned(r.report)
	}
	if r.DryRun {
		return r.report, r.onLeader(r.writeReports)
	}
	return r.report, r.execute(ctx, agreed)
}

// prepare opens the inputs and the devices.
func (r *run) prepare(ctx context.Context, describe func(*run) (task, error)) (err error) {
	if err = r.check(); err == nil {
		r.Engine.Preload()
		r.task, err = describe(r)
	}
	if err == nil {
		err = r.checkOutputs()
	}
	if err := r.world.Check(cmp.Or(err, ctx.Err())); err != nil {
		return err
	}
	if r.report.Seconds.Read = time.Since(r.began).Seconds(); !r.inner {
		r.Engine.Say = r.note
		r.Engine.Entries, r.Engine.MatrixFree = r.foresee()
		r.pool, err = workers.Open(ctx, r.Engine)
	}
	return err
}

// close silences the run, and frees its devices and files.
func (r *run) close() {
	r.mu.Lock()
	r.Listener = Listener{}
	r.mu.Unlock()
	r.late.then(func() {
		if !r.inner && r.pool != nil {
			r.pool.Close()
		}
		if r.task.close != nil {
			r.task.close()
		}
	})
}

// check refuses what is wrong whatever the input holds.
func (r *run) check() error {
	if !slices.Contains([]string{"", "auto", stored, matrixFree}, r.Operator) {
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
	if err := r.Engine.Check(); err != nil {
		return err
	}
	return r.checkOutputs()
}

// checkOutputs tries every path, against the inputs that are known so far.
func (r *run) checkOutputs() error {
	if r.world.Rank() != 0 {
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
	if r.Output == "" || r.task.output.Shape == nil {
		return nil
	}
	return formats.CheckShape(r.Output, r.task.output.Shape)
}

// onLeader does what only one rank may do, and gives every rank its error.
func (r *run) onLeader(do func() error) (err error) {
	if r.world.Rank() == 0 {
		err = do()
	}
	return r.world.Check(err)
}

func (r *run) double() bool { return r.Engine.Precision == "double" }

// fileOptions returns o with the run as the hearer of its warnings.
func (r *run) fileOptions(o formats.Options) formats.Options {
	o.Warn = r.warn
	return o
}

func (r *run) note(message string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.Note != nil {
		r.Note(message)
	}
}

// warn gives a warning, once.
func (r *run) warn(message string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if slices.Contains(r.report.Warnings, message) {
		return
	}
	r.report.Warnings = append(r.report.Warnings, message)
	if r.Warn != nil {
		r.Warn(message)
	}
}
