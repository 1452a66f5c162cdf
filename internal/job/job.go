// Package job carries out a whole run: it reads, plans the memory, works slab by
// slab on every device, and writes. The command line calls it, and so does package recon.
package job

import (
	"context"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/gpurecon/gpurecon/internal/engine"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/mpi"
	"github.com/gpurecon/gpurecon/internal/pool"
	"github.com/gpurecon/gpurecon/internal/report"
	"github.com/gpurecon/gpurecon/internal/usage"
)

// Options are what every kind of job has.
type Options struct {
	Engine   engine.Options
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

	pool *pool.Pool // an enclosing job's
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

	mu     sync.Mutex      // guards the listener, the warnings and shares
	shares map[int]float64 // how far each unfinished slab is
	slabs  int             // finished ones
}

func newRun(ctx context.Context, o Options) *run {
	r := &run{Options: o, world: mpi.FromContext(ctx), began: time.Now(), shares: map[int]float64{}}
	r.report = &Report{Version: reportVersion, Command: o.Command, Output: o.Output, Warnings: []string{}}
	return r
}

// perform runs the task that describe returns. Under MPI every rank calls it.
func perform(ctx context.Context, o Options, describe func(*run) (task, error)) (*Report, error) {
	r := newRun(ctx, o)
	err := r.check()
	if err == nil && r.world.Size() > 1 {
		r.task, err = describe(r) // ranks must stay in step
	} else if err == nil {
		r.task, err = unlessCancelled(ctx, func() (task, error) { return describe(r) }, task.release)
	}
	defer r.task.release()
	if err == nil {
		err = r.checkOutputs()
	}
	if err := r.world.Check(err); err != nil {
		return nil, err
	}
	opening := time.Now()
	r.report.Seconds.Read = opening.Sub(r.began).Seconds()
	if r.pool == nil {
		r.Engine.Say = r.note
		r.Engine.Entries, r.Engine.MatrixFree = r.foresee()
		if r.pool, err = pool.Open(ctx, r.Engine); err != nil {
			return nil, err
		}
		defer r.pool.Close()
	}
	agreed, err := r.agree(ctx)
	if err != nil {
		return nil, err
	}
	r.report.Seconds.Setup = time.Since(opening).Seconds()
	if r.Planned != nil {
		r.Planned(r.report)
	}
	if r.DryRun {
		return r.report, r.onLeader(r.writeReports)
	}
	return r.report, r.execute(ctx, agreed)
}

// unlessCancelled waits for work that cannot be interrupted, and has nothing to
// save, until ctx ends. The work's result then goes to discard, which may be nil.
func unlessCancelled[T any](ctx context.Context, work func() (T, error), discard func(T)) (none T, _ error) {
	var result T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		go func() {
			if <-done; discard != nil {
				discard(result)
			}
		}()
		return none, ctx.Err()
	}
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
		whole, err := filepath.Abs(path)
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
