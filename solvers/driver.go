package solvers

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	. "github.com/gpurecon/gpurecon/internal/compute/backend/expr"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/compute/trace"
)

// driver repeats a run's iteration, and decides for each slice when to stop.
type driver struct {
	*run
	progress
	monitor  *monitor
	guard    *guard
	bests    []*best
	final    Vector // the results of slices that have stopped; nil if none can stop early
	chosen   Vector // 1 for the slices that copyLanes copies
	flags    lanes
	snapshot *snapshot
}

// progress is the part of the state that lies on the host. Its fields are exported to be encoded.
type progress struct {
	Iteration int
	Slices    []sliceProgress
}

type sliceProgress struct {
	Stop              string // empty while it runs
	Iterations        int
	Residuals, Errors []float64
	Guard             guardProgress
	Best              [2]bestProgress
}

func (s *solver) Solve(ctx context.Context, batch problem.Batch) ([]Result, error) {
	width, err := s.checkBatch(batch)
	if err != nil {
		return nil, err
	}
	s.begin(ctx)
	d := newDriver(s.newRun(batch, width))
	defer d.free()
	if batch.Resume != nil && s.ok() {
		s.fail(d.restore(batch.Resume))
	}
	if err := s.wait(); err != nil {
		return nil, err
	}
	if d.snapshot != nil {
		defer d.snapshot.guard()()
	}
	d.loop()
	return d.finish()
}

func (s *solver) checkBatch(b problem.Batch) (width int, err error) {
	ownMasks := b.RayMask != nil || b.VolumeMask != nil
	width = paddedWidth(max(b.Slices, b.Width))
	switch {
	case s.blocks == nil:
		return 0, errors.New("the solver is closed")
	case b.Slices < 1 || width > s.maxWidth() || ownMasks && s.method.factored && width > 1:
		return 0, fmt.Errorf("%s cannot solve a batch of %d slices, padded to %d, with these settings", s.method.Name, b.Slices, width)
	case s.set.hasIntervals() && b.B != nil:
		return 0, usage.Errorf("--rhs-min and --rhs-max replace the right-hand side: give either them or it")
	case !s.set.hasIntervals() && b.B == nil || b.X == nil:
		return 0, errors.New("a batch needs a right-hand side and a place for its result")
	case b.Between != nil && !s.method.takes(hook):
		return 0, usage.Errorf("%s cannot have its image changed between iterations; methods that can: %s",
			s.method.Name, namesTaking(hook))
	case b.Start != nil && !s.method.takes(start):
		return 0, usage.Errorf("%s cannot honour --start; methods that can: %s", s.method.Name, namesTaking(start))
	case s.method.takes(incident) && b.Incident == nil && s.set.Incident == nil:
		return 0, usage.Errorf("%s needs each ray's count without the object: give --incident, or a scan of counts with its flat",
			s.method.Name)
	}
	return width, s.set.checkLengths(s.m, s.n, b.First+b.Slices)
}

func paddedWidth(slices int) int { return 1 << bits.Len(uint(max(slices, 1)-1)) }

func newDriver(r *run) *driver {
	d := &driver{run: r, progress: progress{Slices: make([]sliceProgress, r.batch.Slices)}}
	if !r.ok() {
		return d
	}
	d.monitor = newMonitor(r)
	d.guard = newGuard(r)
	if r.set.has(NCP) {
		d.bests = append(d.bests, d.newBest(string(NCP), &d.monitor.value[ncpMetric], ncpEnds))
	}
	if r.drifts {
		d.bests = append(d.bests, d.newBest("drift", &d.monitor.value[residualMetric], driftEnds))
	}
	if len(r.set.Stop) > 0 || r.drifts || r.untilConverged {
		d.final, d.chosen = r.keep(r.columns()), r.scalar()
	}
	if r.batch.Save != nil {
		d.snapshot = newSnapshot(d)
	}
	return d
}

func (d *driver) running() bool {
	return d.Iteration < d.set.Iterations && slices.ContainsFunc(d.Slices, func(s sliceProgress) bool { return s.Stop == "" })
}

func (d *driver) loop() {
	d.report()
	if d.Iteration == 0 {
		d.guard.check(&d.progress)
		for k := 0; k < d.set.Iterations && d.firstPhase != nil && d.ok(); k++ {
			d.firstPhase.run()
			d.pace(k + 1)
		}
	}
	for d.running() && d.ok() {
		trace.Iteration()
		d.monitor.before.run()
		d.iteration.run()
		d.monitor.measure()
		d.pace(d.Iteration + 1)
		if !d.ok() {
			return
		}
		d.Iteration++
		d.guard.check(&d.progress)
		d.judge()
		d.report()
		d.callHooks()
	}
}

// pace waits for the backend now and then, so that its queue stays short and
// progress is true. It does so after every iteration only where that costs nothing to speak of.
func (d *driver) pace(iteration int) {
	long := int64(2e6)
	if d.info.GPU {
		long = 5e8
	}
	if iteration%32 == 0 || d.entries*int64(d.width) >= long {
		d.fail(d.be.Wait())
	}
}

func (d *driver) report() {
	if d.batch.Progress != nil && d.ok() {
		if !d.running() {
			d.fail(d.be.Wait())
		}
		d.batch.Progress(d.Iteration, d.set.Iterations)
	}
}

// convergenceInterval is the number of iterations between two looks at whether a run has converged.
const convergenceInterval = 8

// judge records the history, and stops the slices for which a rule holds.
func (d *driver) judge() {
	// Conjugate gradients that have converged stand still, so no rule will come to hold.
	stands := d.method.conjugate && len(d.set.Stop) > 0 && !d.set.has(NCP)
	if (d.untilConverged || stands) && d.Iteration%convergenceInterval == 0 {
		d.testConvergence.run()
		d.read(d.converged, &d.monitor.value[convergedMetric])
	}
	if !d.ok() {
		return
	}
	g := &d.monitor.value
	for i := range d.Slices {
		if s := &d.Slices[i]; s.Stop == "" {
			s.Iterations = d.Iteration
			if d.set.History {
				s.Residuals = append(s.Residuals, g[residualMetric][i])
			}
			if d.set.History && d.set.Truth != nil {
				s.Errors = append(s.Errors, g[errorMetric][i])
			}
		}
	}
	if d.final == nil {
		return
	}
	d.stopWhere(d.x, func(i int) string {
		for _, stop := range d.set.Stop {
			if stop.Rule != NCP && g[metricOf(stop.Rule)][i] <= stop.Value {
				return string(stop.Rule)
			}
		}
		if g[convergedMetric][i] > 0 && d.method.slowInLooseBounds {
			return "iterations"
		} else if g[convergedMetric][i] > 0 {
			return "converged"
		}
		return ""
	})
	for k, b := range d.bests {
		b.follow(d, k)
	}
}

// stopWhere stops each running slice for which there is a reason, with its result in from.
func (d *driver) stopWhere(from Vector, reason func(slice int) string) {
	var reasons [backend.MaxWidth]string
	d.copyLanes(d.final, from, func(i int) bool {
		reasons[i] = reason(i)
		return reasons[i] != ""
	})
	// The copy must have happened before the slice's result is sought there.
	if reasons != [backend.MaxWidth]string{} && d.wait() == nil {
		for i := range d.Slices {
			d.Slices[i].Stop += reasons[i]
		}
	}
}

// copyLanes copies the running slices that want accepts.
func (d *driver) copyLanes(to, from Vector, want func(slice int) bool) {
	d.flags = lanes{}
	for i, s := range d.Slices {
		if s.Stop == "" && want(i) {
			d.flags[i] = 1
		}
	}
	if d.flags != (lanes{}) {
		d.be.Write(d.chosen, 0, d.flags[:d.width])
		d.be.Map(Set(to, If(d.chosen, from, to)))
	}
}

func (d *driver) callHooks() {
	if d.batch.Iterate != nil && d.ok() {
		d.fail(d.batch.Iterate(d.Iteration, d.readImage))
	}
	if d.batch.Between != nil && d.running() && d.ok() {
		d.beforeHook.run()
		d.fail(d.batch.Between(d.Iteration, d.x))
		if d.method.positive && !d.method.interior {
			d.assignNow(d.x, Max(d.x, Zero))
		}
		if mask := d.model.volumeMask; mask != nil {
			d.assignNow(d.x, only(mask, d.x))
		}
		d.afterHook.run()
	}
	if d.snapshot != nil && d.running() && d.ok() {
		d.snapshot.update()
		if d.batch.Due != nil && d.ok() && d.batch.Due(d.Iteration) {
			d.fail(d.batch.Save(d.Iteration, d.snapshot))
		}
	}
}

// readImage gives each slice's current image, or its result if it has stopped.
func (d *driver) readImage(sink problem.Sink) error {
	for k, v := range []Vector{d.x, d.final} {
		here := func(i int) bool { return i < len(d.Slices) && (d.Slices[i].Stop != "") == (k == 1) }
		if slices.ContainsFunc(natural(len(d.Slices)), here) {
			var p program
			v = d.original(&p, v)
			p.run()
			if err := d.unload(v, sink, here); err != nil {
				return err
			}
		}
	}
	return nil
}
