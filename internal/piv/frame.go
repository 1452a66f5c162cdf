package piv

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gpurecon/gpurecon/internal/base/units"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/problem"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/selfcal"
	"github.com/gpurecon/gpurecon/internal/piv/velocity"
	"github.com/gpurecon/gpurecon/internal/piv/weights"
	"github.com/gpurecon/gpurecon/solvers"
)

// Frame is one frame's reconstruction.
type Frame struct {
	// Volume is in the images' counts: a particle's voxels sum to its light in one camera.
	Volume    *grid.Volume
	Particles []particles.Particle // strongest first
	Lit       int                  // voxels that were solved for
	Solver    solvers.Result
	Seconds   Seconds
	Warnings  []string
	Sigma     float64 // a typical particle's standard deviation, in voxels
	// SelfCalibration is the frame's own correction, if one was asked for and found.
	SelfCalibration *selfcal.Disparity
	// Flow is the motion from the frame before, if the two were correlated.
	Flow *velocity.Field
}

// Seconds is the time that each stage took.
type Seconds struct {
	Read      float64 `json:"read"`  // and prepare the images
	Setup     float64 `json:"setup"` // prune, and build the weights
	Iterate   float64 `json:"iterate"`
	Write     float64 `json:"write"` // and find the particles
	Correlate float64 `json:"correlate,omitempty"`
}

// Plus returns the sums of the stages.
func (s Seconds) Plus(t Seconds) Seconds {
	return Seconds{s.Read + t.Read, s.Setup + t.Setup, s.Iterate + t.Iterate, s.Write + t.Write, s.Correlate + t.Correlate}
}

// Total returns the time of all the stages.
func (s Seconds) Total() float64 { return s.Read + s.Setup + s.Iterate + s.Write + s.Correlate }

// stopwatch adds the time since its last use to a stage.
type stopwatch struct{ last time.Time }

func (s *stopwatch) lap(stage *float64) {
	now := time.Now()
	*stage += now.Sub(s.last).Seconds()
	s.last = now
}

// run is the work on one frame.
type run struct {
	*Experiment
	Frame
	stopwatch
	be       backend.Backend
	sighted  backend.Sighted
	images   *images
	progress func(share float64)
}

// Reconstruct does one frame, and tells progress the share of it that is done.
// If ctx ends during the iterations, it returns the current volume with the error.
func (e *Experiment) Reconstruct(ctx context.Context, be backend.Backend, frame int, progress func(share float64)) (Frame, error) {
	sighted, ok := be.(backend.Sighted)
	if !ok {
		return Frame{}, fmt.Errorf("%s cannot reconstruct particle volumes: give a frame to one device", be.Info().Device)
	}
	r := &run{Experiment: e, stopwatch: stopwatch{time.Now()}, be: be, sighted: sighted, progress: progress}
	var err error
	if e.options.SelfCalibrate == EachFrame {
		err = r.calibrateFrame(ctx, frame)
	}
	if err == nil {
		r.images, err = r.prepareFrame(frame)
	}
	if err != nil {
		return Frame{}, err
	}
	r.lap(&r.Seconds.Read)
	if err = r.reconstruct(ctx); err != nil {
		if ctx.Err() != nil {
			return r.Frame, ctx.Err()
		}
		return Frame{}, fmt.Errorf("frame %d: %w", frame, err)
	}
	r.findParticles(frame)
	if r.checkAgreement() {
		err = r.confirmParticles(ctx, frame)
	}
	if err == nil {
		err = r.checkCount(ctx, frame)
	}
	r.lap(&r.Seconds.Write)
	return r.Frame, err
}

func (r *run) calibrateFrame(ctx context.Context, frame int) error {
	own, result, err := r.forFrame(ctx, frame)
	r.Experiment = own
	if result.Found() {
		r.Frame.SelfCalibration = &result.Disparity
	} else {
		r.warnf("--self-calibrate-frames finds no particles that all the cameras agree on, so they stay as given: %s", noMatchCauses)
	}
	return err
}

func (r *run) warnf(format string, args ...any) {
	r.Frame.Warnings = append(r.Frame.Warnings, fmt.Sprintf(format, args...))
}

func (r *run) reconstruct(ctx context.Context) error {
	if err := r.checkMemory(0); err != nil {
		return err
	}
	if c := r.images.absent; c != 0 {
		return r.leaveDark(fmt.Sprintf("camera %d shows no particles", c))
	}
	if r.images.noise > 0.22 {
		r.warnf("the particles are only %.1f times the noise, so many will be ghosts", 1/r.images.noise)
	}
	set, err := weights.Prune(ctx, r.sighted, r.Grid, r.views, r.images.forPruning(r.options.Prune), r.solveWitnesses())
	if err != nil {
		return err
	}
	r.Lit = set.Count
	if r.Lit == 0 {
		return r.leaveDark("no voxel is lit in all the cameras (check the calibration, and that the frames belong together)")
	}
	if err := r.checkMemory(set.Count); err != nil {
		return err
	}
	r.progress(0.1)
	smoother, err := newSmoother(r.be, r.sighted, set)
	if err != nil {
		return err
	}
	defer smoother.close()
	if err := r.solve(ctx, set, smoother); err != nil {
		return err
	}
	err = smoother.onHost(r.Volume.Values, r.basisVariance())
	r.lap(&r.Seconds.Iterate)
	return errors.Join(err, ctx.Err())
}

func (r *run) leaveDark(why string) error {
	r.Frame.Warnings = append(r.Frame.Warnings, why+", so the volume is empty")
	r.Volume = &grid.Volume{Set: grid.NewSet(r.Grid)}
	return r.Volume.Number()
}

// checkMemory refuses a frame that will not fit, before anything large is allocated.
func (r *run) checkMemory(lit int) error {
	info := r.be.Info()
	number := int64(info.RealBytes())
	entryBytes, voxelBytes := number+3, 6*number+int64(8*len(r.cameras))
	if info.Layout == "gpu" {
		entryBytes, voxelBytes = 2*(number+4), 6*number
	}
	for _, f := range r.footprints {
		voxelBytes += entryBytes * int64(f.Pixels())
	}
	need := r.Grid.Voxels()/2 + int64(lit)*voxelBytes
	if need <= info.Memory {
		return nil
	}
	return fmt.Errorf("a volume of %v voxels with %d lit needs about %s of memory, and %s is allowed: "+
		"give a larger spacing or a smaller volume, or raise --prune or --memory",
		r.Grid, lit, units.Bytes(need), units.Bytes(info.Memory))
}

// solve builds the weights and runs the method, smoothing between its iterations.
func (r *run) solve(ctx context.Context, set *grid.Set, smoother *smoother) error {
	matrix := weights.NewMatrix(set, r.views, r.footprints, r.images.forSolving())
	data := matrix.Data()
	if c := slices.Index(matrix.CameraRows(), 0); c >= 0 {
		return fmt.Errorf("camera %d sees none of the lit voxels: check its calibration and its mask", c+1)
	}
	settings := r.options.settings(r.method, len(r.cameras), 1.5*float64(slices.Max(data)), r.images.light/float64(set.Count))
	solver, err := solvers.Prepare(ctx, r.be, problem.System{Matrix: matrix, Views: len(r.cameras), ViewRows: matrix.CameraRows(),
		BlockSums: true}, settings)
	if err != nil {
		return err
	}
	defer solver.Close()
	volume := &grid.Volume{Set: set, Values: make([]float32, set.Count)}
	batch := problem.Batch{Slices: 1, B: problem.From(data, len(data)), X: problem.Into(volume.Values, set.Count)}
	batch.Progress = func(done, limit int) {
		if done == 0 {
			matrix.Release() // the backend has the weights now
			r.lap(&r.Seconds.Setup)
		}
		r.progress(0.4 + 0.5*float64(done)/float64(limit))
	}
	if variance := r.smoothingVariance(); r.options.Smooth > 0 {
		batch.Between = func(_ int, x backend.Vector) error {
			smoother.inPlace(x, variance)
			return nil
		}
	}
	results, err := solver.Solve(ctx, batch)
	if len(results) == 1 {
		r.Volume, r.Solver = volume, results[0]
		r.Frame.Warnings = append(r.Frame.Warnings, r.Solver.Warnings...)
	}
	return err
}

// smoothingVariance returns the variance, in voxels², that the smoothing between
// two iterations adds along each axis. It grows with the particles' size and with
// the noise, and a method that takes smaller steps gets less of it.
func (r *run) smoothingVariance() [3]float64 {
	sigma := r.images.sigma / r.pixels
	variance := r.across
	for axis := range variance {
		variance[axis] *= r.options.Smooth * (0.3 + 4*min(r.images.noise, 0.25)) * sigma * sigma *
			float64(table[0].iterations) / float64(r.method.iterations)
	}
	return variance
}

// basisVariance returns the variance, in voxels², of the function that each
// unknown stands for. The weights spread an unknown over its footprint, so the
// solution is sharper than the particles by as much, less what preparation blurred.
func (r *run) basisVariance() float64 {
	variance := max(0, r.footprints[0].Variance-r.images.added) / (r.pixels * r.pixels)
	if r.options.Basis == "blob" {
		variance = max(variance, r.options.BlobSigma*r.options.BlobSigma)
	}
	return variance
}
