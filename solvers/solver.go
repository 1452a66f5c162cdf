package solvers

import (
	"context"
	"fmt"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
)

// Solver is a method made ready for one matrix on one backend.
type Solver interface {
	// Solve runs one batch, and returns a Result for each of its slices. If ctx ends after
	// set-up, it gives batch.X the current image and returns the results so far with ctx's error.
	Solve(ctx context.Context, batch problem.Batch) ([]Result, error)
	// Close releases what the solver holds on the backend.
	Close()
}

// solver is a method made ready for one matrix on one backend.
type solver struct {
	be     backend.Backend
	info   backend.Info
	sys    problem.System
	set    Settings // with Iterations, Blocks and Order filled in
	method method
	// untilConverged says that nobody chose the limit, so the run may end when the method says that it has done enough.
	untilConverged bool

	m, n     int
	views    []span
	distinct int // views that count for the number of blocks
	blocks   []*block
	negative bool    // some entry is below 0
	entries  int64   // non-zeros
	gain     float64 // roughly the norm of the longest row
	shared   *model  // the weights of every batch, unless batches have masks of their own
	sweeps   *sweeps

	ctx context.Context // of the call in progress
	err error           // its first failure
	dry *dryBackend     // set while estimating, when nothing is computed
}

// Prepare builds the operators, the weights and the relaxation. Its arguments are
// internal types: other modules reach the methods through package recon.
func Prepare(ctx context.Context, be backend.Backend, sys problem.System, set Settings) (Solver, error) {
	s, err := newSolver(be, sys, set)
	if err != nil {
		return nil, err
	}
	if err := s.prepare(ctx); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func newSolver(be backend.Backend, sys problem.System, set Settings) (*solver, error) {
	s := &solver{be: be, info: be.Info(), sys: sys, set: set}
	s.m, s.n = sys.Matrix.Dims()
	if g, ok := sys.Matrix.(backend.Gridded); ok {
		s.sys.Grid[0], s.sys.Grid[1], s.sys.Grid[2] = g.Grid()
	}
	var err error
	s.views, err = viewsOf(sys, s.m)
	if err != nil {
		return nil, err
	}
	s.method, err = set.choose(s.scan())
	if err != nil {
		return nil, err
	}
	if s.method.prepare == nil {
		return nil, usage.Errorf("%s needs a scan and its geometry: use recon, or an iterative method such as cgls", s.method.Name)
	}
	s.set.Method = s.method.Name
	if err := s.set.Check(); err != nil {
		return nil, err
	}
	if err := s.set.checkLengths(s.m, s.n, 1); err != nil {
		return nil, err
	}
	s.fillDefaults()
	return s, s.checkSystem()
}

func (s *solver) scan() bool { return len(s.views) > 0 }

func (s *solver) fillDefaults() {
	s.distinct = len(s.views)
	if s.method.momentum {
		s.distinct = s.distinctViews()
	}
	if s.method.schedule != nil {
		s.method.blocks, s.method.steps = s.method.schedule(s.distinct, s.sys.Started && !s.hasMissingWedge())
	}
	if s.set.Blocks == 0 {
		s.set.Blocks = s.method.defaultBlocks(s.distinct, s.m)
	}
	if s.set.Order == "" {
		s.set.Order = "natural"
		if s.scan() {
			s.set.Order = "spread"
		}
	}
	if s.set.Iterations == 0 {
		side := slices.Max(s.sys.Grid[:])
		if s.method.penalised && s.sys.Started { // the start then has the fine detail, at any size
			side = 0
		}
		s.set.Iterations = s.method.defaultIterations(s.set, s.scan(), s.set.Blocks, side)
		s.untilConverged = !s.scan() && len(s.set.Stop) == 0 && s.set.Blocks == 1 && s.method.detectsConvergence
		if s.scan() && len(s.set.Stop) == 0 && s.method.slowInLooseBounds && s.set.Step != "paper" {
			s.set.Iterations *= mostSlowed
			s.untilConverged = true
		}
	}
}

func (s *solver) checkSystem() error {
	const instead = "sart, smart and mlem with many --blocks take much the same steps there"
	_, sequential := s.be.(backend.Sequential)
	_, penalised := s.be.(backend.Penalised)
	_, projected := s.sys.Matrix.(*projector.Projector)
	_, estimating := s.be.(*dryBackend)
	name, grid := s.method.Name, s.sys.Grid
	switch {
	case s.scan() && s.set.Blocks > len(s.views):
		return usage.Errorf("--blocks is %d, but there are only %d views", s.set.Blocks, len(s.views))
	case s.set.Blocks > s.m:
		return usage.Errorf("--blocks is %d, but the matrix has only %d rows", s.set.Blocks, s.m)
	case s.method.stored && s.sys.Options.MatrixFree:
		return usage.Errorf("%s needs the stored matrix, and cannot run matrix-free: give --operator stored, or change the method; %s",
			name, instead)
	case s.method.stored && !sequential && !estimating:
		return usage.Errorf("%s works in sequence, and cannot split one problem over several devices: use one, or change the method; %s",
			name, instead)
	case s.sys.Original != nil && (s.method.positive || s.method.interior || s.method.takes(weight) || s.set.Min != nil ||
		s.set.Max != nil || s.set.Reduce):
		return usage.Errorf("a preconditioner changes the variables, which bounds, signs, sparsity and --reduce do not survive; " +
			"use it without them, with a method such as cgls, cimmino, ce or art")
	case s.method.penalised && !penalised:
		return fmt.Errorf("%s cannot run on %s, which has no penalty; use fista", name, s.info.Device)
	case s.method.gridded && grid[0]*grid[1]*grid[2] != s.n, s.method.penalised && !(projected && s.scan()):
		return usage.Errorf("%s needs to know which unknowns are neighbours, and a bare matrix does not say: "+
			"use recon with a geometry, or bregman for a sparse solution", name)
	}
	return nil
}

func (s *solver) prepare(ctx context.Context) error {
	s.begin(ctx)
	for i, spans := range s.partition() {
		b := &block{index: i, spans: spans}
		var err error
		b.Operator, err = s.newOperator(b)
		if err != nil {
			return err
		}
		s.blocks = append(s.blocks, b)
		s.negative = s.negative || b.Stats().Negative
		s.entries += b.Stats().Entries
	}
	if s.negative && s.method.positive {
		return fmt.Errorf("the matrix has a negative entry%s, and %s needs all to be at least 0; "+
			"cgls, cimmino, art and ipa-ls take any matrix", s.findNegative(), s.method.Name)
	}
	if s.negative && s.set.Reduce {
		return fmt.Errorf("the matrix has a negative entry%s, and --reduce needs all to be at least 0; leave it out", s.findNegative())
	}
	s.measureGain()
	if s.untilConverged && !s.scan() {
		// About a minute's work on a processor, and for a small matrix as long as it can need.
		s.set.Iterations = int(min(max(3e10/(s.entries+1), 100), 50_000))
	}
	if !s.sys.SliceMasks && !s.set.Reduce {
		s.shared = s.newModel(1)
		s.shared.loadMasks(s.sys.RayMask, s.sys.VolumeMask, 1)
		s.shared.build()
	}
	return s.wait()
}

func (s *solver) newOperator(b *block) (backend.Operator, error) {
	if s.sys.OfViews == nil || !s.sys.Options.MatrixFree || b.rows() == s.m {
		return s.be.NewOperator(s.sys.Matrix, b.rowList(s.m), s.sys.Options)
	}
	views := make([]int, len(b.spans))
	for i, view := range b.spans {
		views[i] = view.from / view.len()
	}
	return s.be.NewOperator(s.sys.OfViews(views), nil, s.sys.Options)
}

func (s *solver) findNegative() string {
	var index []int32
	var value []float64
	for i := range s.m {
		index, value = s.sys.Matrix.AppendRow(i, index[:0], value[:0])
		for k, v := range value {
			if v < 0 {
				return fmt.Sprintf(", %g in row %d and column %d (counted from 0)", v, i, index[k])
			}
		}
	}
	return ""
}

// maxWidth is the most slices in a batch.
func (s *solver) maxWidth() int {
	// Factors depend on the masks.
	if s.method.factored && (s.sys.SliceMasks || s.set.Reduce) || s.method.oneSlice {
		return 1
	}
	return backend.MaxWidth
}

func (s *solver) Close() {
	if s.shared != nil {
		s.shared.free()
	}
	s.sweeps.close()
	for _, b := range s.blocks {
		b.Close()
	}
	s.shared, s.sweeps, s.blocks = nil, nil, nil
}

func (s *solver) begin(ctx context.Context) {
	s.ctx, s.err = ctx, nil
	s.be.Watch(ctx)
}

// fail keeps the first error. Set-up goes on harmlessly after one, as the backend does.
func (s *solver) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

// ok reports whether the call in progress has neither failed nor been cancelled.
func (s *solver) ok() bool { return s.err == nil && s.ctx.Err() == nil }

// computing reports whether work on the host is worth doing.
func (s *solver) computing() bool { return s.ok() && s.dry == nil }

// wait returns when the backend is idle, with the reason why the call cannot go on.
func (s *solver) wait() error {
	s.fail(s.be.Wait())
	if err := s.ctx.Err(); err != nil {
		return err
	}
	return s.err
}
