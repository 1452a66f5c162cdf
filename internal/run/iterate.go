package run

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/run/checkpoint"
	"github.com/gpurecon/gpurecon/solvers"
)

// Solving describes an iterative method's run, on a scan or on a bare matrix.
type Solving struct {
	Settings solvers.Settings
	Lists    Lists
	Iterates Iterates
	// Watch, if set, is given each slice's image after each iteration. Calls never overlap.
	Watch func(iteration, slice int, x []float64)

	maskValues []float64 // the ray mask, where an enclosing job has read it from Lists.RayMask
}

// Iterates chooses the iterations whose images are saved beside the output.
type Iterates struct {
	At    []int
	Every int
}

func (i Iterates) has(iteration int) bool {
	return slices.Contains(i.At, iteration) || i.Every > 0 && iteration%i.Every == 0
}

func (i Iterates) any() bool { return len(i.At) > 0 || i.Every > 0 }

// Preconditioner takes the place of solvers.Prepare.
type Preconditioner struct {
	// Name tells it, and its parameters, from any other in a checkpoint.
	Name string
	// Estimate takes the place of solvers.Estimate, and so refuses before the work what cannot be done.
	Estimate func(backend.Info, problem.System, solvers.Settings) (problem.Cost, error)
	// Prepare returns a solver whose results are in the original unknowns, and
	// facts for the report, which must suit encoding/json.
	Prepare func(context.Context, backend.Backend, problem.System, solvers.Settings) (solver solvers.Solver, facts any, warnings []string, err error)
}

// iteration is what the solvers need of a job.
type iteration struct {
	*run
	Solving
	system         problem.System
	rows, columns  side
	grid           *grid // nil for a bare matrix
	preconditioner *Preconditioner

	start               *field // where it is read slab by slab
	rayMask, volumeMask mask
	held                int64 // bytes of whole inputs
	files               []io.Closer
}

// load reads the lists and the volume mask, and checks the settings. The ray mask is loaded by then.
func (it *iteration) load() error {
	if err := it.loadVolumeMask(); err != nil {
		return err
	}
	it.system.RayMask, it.system.VolumeMask = it.rayMask.all, it.grid.widen(it.volumeMask.all)
	it.system.SliceMasks = it.rayMask.each != nil || it.volumeMask.each != nil
	if err := it.loadLists(); err != nil {
		return err
	}
	set := &it.Settings
	set.History = set.History || it.Plot != "" || it.wantsPage() || set.Truth != nil
	if it.Iterates.Every > 0 && len(set.Stop) > 0 && it.columns.slices() > backend.MaxWidth {
		return usage.Errorf("--save-every cannot follow so many slices that stop at different iterations: name some with --save-iterates")
	}
	return nil
}

func (it *iteration) close() {
	for _, f := range it.files {
		f.Close()
	}
}

// newTask returns the parts of the task that a scan and a bare matrix share.
func (it *iteration) newTask() task {
	t := task{matrix: it.system.Matrix, views: it.system.Views, iterates: it.Iterates, identity: map[string]string{}, need: it.need, close: it.close}
	if it.Checkpoint.Dir != "" {
		checkpoint.Describe(t.identity, it.Settings)
		t.identity["masks"] = checkpoint.Digest(it.rayMask.key, it.volumeMask.key)
		t.identity["saved iterates"] = fmt.Sprint(it.Iterates)
	}
	return t
}

func (it *iteration) need(info backend.Info, o backend.Options) (need, error) {
	system := it.system
	system.Options = o
	estimate := solvers.Estimate
	if it.preconditioner != nil {
		estimate = it.preconditioner.Estimate
	}
	cost, err := estimate(info, system, it.Settings)
	n := need{method: cost.Method, iterations: cost.Iterations, blocks: cost.Blocks, rows: cost.BlockRows, products: cost.Products,
		maxWidth: cost.MaxWidth, stored: cost.Stored, vectors: cost.Bytes, setup: cost.HostBytes, held: it.held}
	if it.Checkpoint.Dir != "" {
		n.vectors += cost.StateBytes
	}
	rows, cols := system.Matrix.Dims()
	size := int64(info.RealBytes())
	n.in, n.out = size*int64(rows), size*int64(cols)
	for _, f := range []*field{it.start, it.rayMask.each, it.volumeMask.each} {
		if f != nil {
			n.in += size * int64(f.size())
		}
	}
	if it.Iterates.any() || it.grid.reshapes() {
		n.out *= 2
	}
	return n, err
}

// readFields reads what a slab has besides its data.
func (it *iteration) readFields(s *slab) (err error) {
	if s.start, err = it.start.readFinite(s.first, s.count, it.double()); err != nil {
		return err
	}
	if s.rayMask, err = it.rayMask.each.readFinite(s.first, s.count, false); err != nil {
		return err
	}
	s.volumeMask, err = it.volumeMask.each.readFinite(s.first, s.count, false)
	return err
}

// solving is the stage that iterates.
type solving struct {
	*iteration
	solvers.Solver
	facts    []byte
	warnings []string
}

func (it *iteration) open(ctx context.Context, be backend.Backend, o backend.Options) (_ *solving, err error) {
	s, system := &solving{iteration: it}, it.system
	if system.Options = o; it.preconditioner == nil {
		s.Solver, err = solvers.Prepare(ctx, be, system, it.Settings)
		return s, err
	}
	var facts any
	if s.Solver, facts, s.warnings, err = it.preconditioner.Prepare(ctx, be, system, it.Settings); err != nil {
		return nil, err
	}
	if s.facts, err = json.Marshal(facts); err != nil {
		s.Close()
	}
	return s, err
}

// unknowns returns the layout of the solver's images, which a scan's grid then turns into the result's.
func (it *iteration) unknowns() layout {
	if it.grid == nil {
		return it.columns.layout
	}
	return it.grid.layout()
}

func (s *solving) process(ctx context.Context, in *slab, w *worker) (*piece, error) {
	return s.solve(ctx, in, w, nil)
}

// solve runs the method on a slab, from an estimate if there is one. The piece holds the solver's own image.
func (s *solving) solve(ctx context.Context, in *slab, w *worker, estimate problem.Source) (*piece, error) {
	p := &piece{Values: s.newImage(in), Preconditioner: s.facts, Warnings: s.warnings}
	batch := problem.Batch{Slices: in.count, First: in.first, X: s.unknowns().sink(p.Values), Start: estimate,
		B: s.rows.source(in.data), Incident: s.rows.source(in.incident),
		RayMask: s.rows.source(in.rayMask), VolumeMask: s.grid.widen(s.columns.source(in.volumeMask))}
	if s.start != nil {
		batch.Start = s.grid.widen(s.columns.source(in.start))
	}
	var last, limit int
	began, first := time.Now(), time.Time{}
	batch.Progress = func(done, of int) {
		if last, limit = done, of; first.IsZero() {
			first = time.Now()
			p.Seconds.Setup = first.Sub(began).Seconds()
		}
		if p.Seconds.Iterate = time.Since(first).Seconds(); done > 0 {
			w.claim.hold()
		}
		s.advance(in.index, float64(done)/float64(of), fmt.Sprintf("iteration %d of %d", done, of))
	}
	if s.Iterates.any() || s.Watch != nil {
		batch.Iterate = func(iteration int, read func(problem.Sink) error) error { return s.passIterate(in, w, iteration, read) }
	}
	release, err := w.keepState(&batch, in.index)
	defer release()
	if err != nil {
		return nil, err
	}
	if p.Results, err = s.Solve(ctx, batch); p.Results == nil || err != nil && last == 0 {
		return nil, err
	}
	s.weigh(p, batch)
	for k := last + 1; k <= limit && err == nil && s.Iterates.any() && s.report.Plan.Slabs > 1; k++ {
		if s.Iterates.has(k) {
			if err := s.emit(in, w, &piece{Iteration: k, Stopped: true, Values: s.grid.finish(p.Values)}); err != nil {
				return nil, err
			}
		}
	}
	return p, err
}

func (s *solving) newImage(in *slab) numbers {
	return newNumbers(in.count*s.unknowns().size(), s.double())
}

// weigh notes the norms that the slices' histories are relative to.
func (s *solving) weigh(p *piece, batch problem.Batch) {
	rows, cols := s.system.Matrix.Dims()
	for i := 0; i < batch.Slices && s.Settings.History; i++ {
		sum := 1.0
		if batch.B != nil {
			sum = sumOfSquares(batch.B, i, rows)
		}
		p.DataSums = append(p.DataSums, sum)
		if s.Settings.Truth != nil {
			p.TruthSums = append(p.TruthSums, sumOfSquares(problem.From(s.Settings.Truth, cols), batch.First+i, cols))
		}
	}
}

// passIterate gives an iteration's image to whoever wants it.
func (s *solving) passIterate(in *slab, w *worker, iteration int, read func(problem.Sink) error) error {
	if s.Watch == nil && !s.Iterates.has(iteration) {
		return nil
	}
	if !w.claim.hold() {
		return context.Canceled
	}
	x := s.newImage(in)
	if err := read(s.unknowns().sink(x)); err != nil {
		return err
	}
	if x = s.grid.finish(x); s.Watch != nil {
		s.mu.Lock()
		values := make([]float64, s.task.out.size())
		for i := range in.count {
			s.task.out.source(x)(i, 0, values)
			s.Watch(iteration, in.first+i, values)
		}
		s.mu.Unlock()
	}
	if !s.Iterates.has(iteration) {
		return nil
	}
	return s.emit(in, w, &piece{Iteration: iteration, Values: x})
}

// emit hands an iterate on. It enters the checkpoint here, before any later state can.
func (s *solving) emit(in *slab, w *worker, p *piece) (err error) {
	if w.coupled {
		err = w.onLeader(func() error { return w.savePiece(in.index, p) })
	} else {
		err = w.savePiece(in.index, p)
	}
	return errors.Join(err, w.done(in.index, p))
}
