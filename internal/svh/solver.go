package svh

import (
	"context"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/solvers"
)

// Solver is a method on the homogenised matrix. Its starts, results and errors are in the original unknowns.
type Solver struct {
	solvers.Solver
	transform *Transform
	back      *mapper // to the original unknowns
	inner     *mapper // within the operators, if they are composed
}

// smallEntries is the size up to which Ã is stored whole even for a partial SVD.
// That is as quick as composing, and gives methods their exact weights.
const smallEntries = 1 << 16

var errVolumeMask = usage.Errorf("a preconditioner mixes the unknowns, which --volume-mask does not survive; leave out one of them")

// Estimate is solvers.Estimate for the homogenised system. It refuses at once
// the methods and options that do not survive the change of variables, and sizes that do not fit.
func Estimate(info backend.Info, sys problem.System, set solvers.Settings, rank int) (problem.Cost, error) {
	if sys.VolumeMask != nil {
		return problem.Cost{}, errVolumeMask
	}
	sys.Original = func(_, _ backend.Vector) {}
	cost, err := solvers.Estimate(info, sys, set)
	if err != nil {
		return cost, err
	}
	m, n := sys.Matrix.Dims()
	if err := CheckMemory(info, m, n, rank); err != nil || !cost.Stored {
		return cost, err
	}
	// Such a method keeps a copy of the entries besides its operators.
	entries := float64(m) * float64(n)
	if need, have, ok := fits(info, 24*entries, 2*storedBytes(info, entries)); !ok {
		return cost, fmt.Errorf("%s needs every entry of the homogenised matrix, which takes %s of memory where %s can be used: "+
			"give --rank with a method that needs only products, such as cgls, cimmino or ce", cost.Method, need, have)
	}
	return cost, nil
}

// Prepare homogenises the system's matrix, as New does, and prepares the method for it.
func Prepare(ctx context.Context, be backend.Backend, sys problem.System, set solvers.Settings, rank int) (*Solver, error) {
	cost, err := Estimate(be.Info(), sys, set, rank)
	if err != nil {
		return nil, err
	}
	t, err := New(ctx, be, sys.Matrix, rank)
	if err != nil {
		return nil, err
	}
	s := &Solver{transform: t}
	if err := s.prepare(ctx, be, sys, set, rank == 0 || cost.Stored || t.m <= smallEntries/t.n); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Solver) prepare(ctx context.Context, be backend.Backend, sys problem.System, set solvers.Settings, dense bool) (err error) {
	t := s.transform
	if s.back, err = t.newMapper(be, sys.Options.Width); err != nil {
		return err
	}
	if slices.ContainsFunc(set.Start, func(v float64) bool { return v != 0 }) {
		set.Start = s.mapStart(set.Start)
	}
	sys.Original, sys.Options.Plain = s.back.apply, true
	if t.Complete() {
		sys.Rank = t.Report.Rank
	}
	if dense {
		sys.Matrix, err = t.Dense(ctx)
	} else {
		// Only a complete transform's back map changes, with a start. Otherwise one copy of the basis serves both.
		if s.inner = s.back; t.Complete() {
			s.inner, err = t.newMapper(be, sys.Options.Width)
		}
		be = composing{be, s.inner}
	}
	if err == nil {
		s.Solver, err = solvers.Prepare(ctx, be, sys, set)
	}
	return err
}

// mapStart maps a start of one value, or of one or more slices. Results keep their
// part in A's null space from then on, and so are the solutions nearest the start.
func (s *Solver) mapStart(start []float64) (mapped []float64) {
	t := s.transform
	if t.Complete() {
		s.back.setRest(1)
	}
	if len(start) == 1 {
		start = slices.Repeat(start, t.n)
	}
	for slice := range slices.Chunk(start, t.n) {
		mapped = append(mapped, t.Invert(slice)...)
	}
	return mapped
}

// Solve runs one batch, as solvers.Solver does.
func (s *Solver) Solve(ctx context.Context, batch problem.Batch) ([]solvers.Result, error) {
	if batch.VolumeMask != nil {
		return nil, errVolumeMask
	}
	if n := s.transform.n; batch.Start != nil {
		start := make([]float64, batch.Slices*n)
		for slice := range batch.Slices {
			batch.Start(slice, 0, start[slice*n:][:n])
		}
		batch.Start = problem.From(s.mapStart(start), n)
	}
	return s.Solver.Solve(ctx, batch)
}

// Report describes the transform.
func (s *Solver) Report() Report { return s.transform.Report }

// Close releases what the solver holds on the backend.
func (s *Solver) Close() {
	if s.Solver != nil {
		s.Solver.Close()
	}
	for _, p := range slices.Compact([]*mapper{s.back, s.inner}) {
		if p != nil {
			p.close()
		}
	}
	s.Solver, s.back, s.inner = nil, nil, nil
}
