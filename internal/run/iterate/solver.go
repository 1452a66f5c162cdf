package iterate

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/run"
	"github.com/gpurecon/gpurecon/internal/run/slab"
	"github.com/gpurecon/gpurecon/solvers"
)

// Solver is a problem's method, made ready on one backend.
type Solver struct {
	*Problem
	*prepared
	be      backend.Backend
	release func()
}

// prepared is the part of a Solver that may serve the next run too.
type prepared struct {
	method   solvers.Solver
	facts    []byte
	warnings []string
}

func (p *prepared) Close() { p.method.Close() }

// Open prepares the method.
func (p *Problem) Open(ctx context.Context, be backend.Backend, o backend.Options) (*Solver, error) {
	ready, release, err := run.Ready(p.run, be, func() (*prepared, error) { return p.prepare(ctx, be, o) })
	return &Solver{p, ready, be, release}, err
}

func (p *Problem) prepare(ctx context.Context, be backend.Backend, o backend.Options) (_ *prepared, err error) {
	s, system := new(prepared), p.System
	system.Options = o
	if p.Preconditioner == nil {
		s.method, err = solvers.Prepare(ctx, be, system, p.Settings)
		return s, err
	}
	var facts any
	if s.method, facts, s.warnings, err = p.Preconditioner.Prepare(ctx, be, system, p.Settings); err != nil {
		return nil, err
	}
	if s.facts, err = json.Marshal(facts); err != nil {
		s.Close()
	}
	return s, err
}

// Close releases what the method holds on the backend, unless that is kept for the next run.
func (s *Solver) Close() { s.release() }

// Process is Solve from the settings' own start.
func (s *Solver) Process(ctx context.Context, in *run.Slab, w *run.Worker) (*run.Piece, error) {
	return s.Solve(ctx, in, w, nil)
}

// Solve runs the method on a slab, from an estimate if there is one. The piece holds the solver's own image.
func (s *Solver) Solve(ctx context.Context, in *run.Slab, w *run.Worker, estimate problem.Source) (*run.Piece, error) {
	p := &run.Piece{Values: s.newImage(in, w), Preconditioner: s.facts, Warnings: s.warnings}
	batch := problem.Batch{Slices: in.Count, First: in.First, X: s.unknowns().Sink(p.Values), Start: estimate, Levels: s.System.Levels,
		B: s.Rows.Source(in.Data), Incident: s.Rows.Source(in.Incident),
		RayMask: s.Rows.Source(in.RayMask), VolumeMask: s.Grid.Widen(s.Columns.Source(in.VolumeMask))}
	if s.start != nil {
		batch.Start = s.Grid.Widen(s.Columns.Source(in.Start))
	}
	var last, limit int
	began, first := time.Now(), time.Time{}
	batch.Progress = func(done, of int) {
		last, limit = done, of
		if first.IsZero() {
			first = time.Now()
			p.Seconds.Setup = first.Sub(began).Seconds()
		}
		p.Seconds.Iterate = time.Since(first).Seconds()
		if done > 0 {
			w.Hold()
		}
		w.Advance(in.Index, float64(done)/float64(of), fmt.Sprintf("iteration %d of %d", done, of))
	}
	if s.Iterates.Any() || s.Watch != nil {
		batch.Iterate = func(iteration int, read func(problem.Sink) error) error { return s.passIterate(in, w, iteration, read) }
	}
	if s.Between != nil {
		batch.Between = func(iteration int, x backend.Vector) error { return s.between(in, w, iteration, x) }
	}
	release, err := w.KeepState(&batch, in.Index)
	defer release()
	if err != nil {
		return nil, err
	}
	if p.Results, err = s.method.Solve(ctx, batch); p.Results == nil || err != nil && last == 0 {
		return nil, err
	}
	s.weigh(p, batch)
	// Other slabs may reach the iterates that this one stopped before.
	for k := last + 1; k <= limit && err == nil && s.Iterates.Any() && w.Report.Plan.Slabs > 1; k++ {
		if !s.Iterates.Has(k) {
			continue
		}
		if err := w.Emit(in.Index, &run.Piece{Iteration: k, Stopped: true, Values: s.Grid.Finish(p.Values)}); err != nil {
			return nil, err
		}
	}
	return p, err
}

func (s *Solver) newImage(in *run.Slab, w *run.Worker) slab.Numbers {
	return w.NewNumbers(in.Count*s.unknowns().Size(), w.Double())
}

// weigh notes the norms that the slices' histories are relative to.
func (s *Solver) weigh(p *run.Piece, batch problem.Batch) {
	rows, cols := s.System.Matrix.Dims()
	for i := 0; i < batch.Slices && s.Settings.History; i++ {
		sum := 1.0
		if batch.B != nil {
			sum = slab.SumOfSquares(batch.B, i, rows)
		}
		p.DataSums = append(p.DataSums, sum)
		if s.Settings.Truth != nil {
			p.TruthSums = append(p.TruthSums, slab.SumOfSquares(problem.From(s.Settings.Truth, cols), batch.First+i, cols))
		}
	}
}

// passIterate gives an iteration's image to whoever wants it.
func (s *Solver) passIterate(in *run.Slab, w *run.Worker, iteration int, read func(problem.Sink) error) error {
	if s.Watch == nil && !s.Iterates.Has(iteration) {
		return nil
	}
	if !w.Hold() {
		return context.Canceled
	}
	x := s.newImage(in, w)
	if err := read(s.unknowns().Sink(x)); err != nil {
		return err
	}
	x = s.Grid.Finish(x)
	defer x.Free()
	if s.Watch != nil {
		w.Alone(func() {
			values := make([]float64, w.Slices().Size())
			for i := range in.Count {
				w.Slices().Source(x)(i, 0, values)
				s.Watch(iteration, in.First+i, values)
			}
		})
	}
	if !s.Iterates.Has(iteration) {
		return nil
	}
	return w.Emit(in.Index, &run.Piece{Iteration: iteration, Values: x})
}
