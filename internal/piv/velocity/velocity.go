// Package velocity finds how the particles moved between two volumes, by cross-correlation
// in several passes, and reads, writes and draws the fields that result.
//
// Each pass moves every bright voxel of the first volume by the displacement found so far, and
// correlates it with the second volume nearby. A particle counts for the windows that hold the middle of its path,
// so the deformation is symmetric. Only bright voxels cost time, and each once, however the windows overlap.
package velocity

import (
	"context"
	"fmt"
	"math"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
)

// Options say how volumes are correlated. Start from Defaults.
type Options struct {
	Window  int     // a window's side, in voxels
	Overlap float64 // the share of it that neighbours have in common
	Passes  int     // on the voxels, after those that search widely
	// Outlier is the limit of the normalised median test. 0 leaves the test out of the result.
	Outlier float64
}

// Defaults returns the options of a run with no flags.
func Defaults() Options { return Options{Window: 32, Overlap: 0.75, Passes: 3, Outlier: usualOutlier} }

// Check reports what is wrong with the options.
func (o Options) Check() error {
	switch {
	case o.Window < 12 || o.Window > 1024:
		return usage.Errorf("--window is %d; give from 12 to 1024 voxels, enough to hold about 10 particles", o.Window)
	case !(o.Overlap >= 0 && o.Overlap <= 0.875):
		return usage.Errorf("--overlap is %g; give a share of the window from 0 to 0.875, such as 0.5", o.Overlap)
	case o.Passes < 1 || o.Passes > 20:
		return usage.Errorf("--passes is %d; give from 1 to 20", o.Passes)
	case !(o.Outlier >= 0):
		return usage.Errorf("--outlier is %g; give a limit above 0, usually 2, or 0 for no test", o.Outlier)
	}
	return nil
}

// Exposure is a reconstructed frame.
type Exposure struct {
	Volume    *grid.Volume
	Particles []particles.Particle
	Sigma     float64 // a typical particle's standard deviation, in voxels
}

// The first pass searches among the listed particles, in bins so large that a window has binsAcross of them.
const (
	binsAcross = 12
	searchSide = 1.5 // its windows, over the final ones
)

// Measure returns the velocities, in world units over the given time between the exposures.
func Measure(ctx context.Context, be backend.Backend, first, second Exposure, o Options, time float64) (*Field, error) {
	correlating, ok := be.(backend.Correlating)
	if !ok {
		return nil, fmt.Errorf("%s cannot correlate particle volumes: give a pair of frames to one device", be.Info().Device)
	}
	g, window := first.Volume.Grid, float64(o.Window)
	m := &measurement{ctx: ctx, be: correlating, size: g.Size, from: centres(first), to: centres(second)}
	m.guess = newDisplacement(windows(g.Size, window, 0.5))
	err := m.amongParticles(pass{bin: window / binsAcross, reach: backend.MaxReach, window: searchSide * window, cell: window / 2})
	// The deformation needs close nodes, also where the user wants few.
	output := windows(g.Size, window, o.Overlap)
	m.guess = m.guess.on(output.refined(math.Round(window / 4)))
	for bin := window / binsAcross / 2; bin > 1.25 && err == nil; bin /= 2 {
		err = m.amongParticles(pass{bin: bin, reach: 2, window: window, cell: window / 4})
	}
	if err == nil {
		err = m.amongVoxels(first, second, o)
	}
	if err != nil {
		return nil, err
	}
	m.requirePairs(window, math.Max(first.Sigma, second.Sigma))
	return m.guess.field(g, output, time), nil
}

// measurement is the work on one pair of volumes. Its places and lengths are in voxels: column, row, slice.
type measurement struct {
	ctx      context.Context
	be       backend.Correlating
	size     [3]int
	from, to []backend.Probe // the listed particles
	guess    *displacement
}

// amongParticles gives each listed particle one vote, so that neither a bright one nor faint ghosts decide.
func (m *measurement) amongParticles(p pass) error {
	volume, err := binned(m.to, m.size, p.bin)
	if err != nil {
		return err
	}
	correlator, err := m.be.NewCorrelator(&volume.VoxelSet, volume.Values)
	if err != nil {
		return err
	}
	defer correlator.Close()
	p.outlier = usualOutlier
	return m.improve(correlator, singly(m.from), p)
}

func (m *measurement) amongVoxels(first, second Exposure, o Options) error {
	const smallestCell = 4 // voxels: the sums of smaller ones would outweigh the volume
	voxels := brightVoxels(second)
	volume, err := sparse(voxels, m.size)
	if err != nil {
		return err
	}
	correlator, err := m.be.NewCorrelator(&volume.VoxelSet, volume.Values)
	if err != nil {
		return err
	}
	defer correlator.Close()
	locking, window := peakLocking(volume, voxels), float64(o.Window)
	from := uphill(first.Volume, brightVoxels(first))
	for k := 0; k < o.Passes && err == nil; k++ {
		p := pass{bin: 1, reach: 1, window: window, cell: max(smallestCell, window/6), outlier: usualOutlier, locking: locking}
		if k == 0 {
			p.reach, p.cell = 2, max(smallestCell, window/4)
		}
		if k == o.Passes-1 {
			p.outlier = o.Outlier
		}
		err = m.improve(correlator, from, p)
	}
	return err
}

// Advise says why many vectors may be invalid, where a volume has so many particles.
func (o Options) Advise(g grid.Grid, particles int) string {
	const enough = 10 // in a window
	held := func(window int) float64 {
		count := float64(particles)
		for _, n := range g.Size {
			count *= min(1, float64(window)/float64(n))
		}
		return count
	}
	switch {
	case particles < enough:
		return fmt.Sprintf("a frame has only %d particles", particles)
	case held(o.Window) < enough:
		window := (o.Window/8 + 1) * 8
		for held(window) < enough {
			window += 8
		}
		return fmt.Sprintf("a window holds %.1f particles on average, so give --window %d or more", held(o.Window), window)
	}
	return fmt.Sprintf("that is to be expected where the volume has no particles; otherwise check that the two frames are a pair, "+
		"or give a larger --window, since this one follows up to %.0f voxels", (backend.MaxReach-1)*float64(o.Window)/binsAcross)
}
