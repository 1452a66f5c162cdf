// Package simulate is the job of the phantom command: it writes a test object and its projections, a part at a time.
package simulate

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/compute/phantom"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/run/grid"
)

// Particles is the kind that has a number and a radius.
const Particles = "particles"

// Kinds lists the phantoms, the default first.
var Kinds = []string{"shepp-logan", "low-contrast", "asymmetric", Particles}

// Job is a phantom to make. Its functions must all be set.
type Job struct {
	Kind        string
	Particles   int
	Radius      float64 // of the particles, in pixels
	Scale       float64 // of the densities; 0 chooses it
	Supersample int
	Geometry    geometry.Geometry
	// Simulation has the noise and the kind of data. The job adds the object and the rays.
	Simulation phantom.Simulation

	Image, Projections string // the files to write; either may be ""
	Double             bool
	Inputs             []string // which they may not replace

	Note, Warn func(message string)
	// Progress starts the display of a stage's progress, and returns what updates and what ends it.
	Progress func(stage string) (set func(share float64, detail string), end func())
}

// Run does the job.
func (j Job) Run(ctx context.Context) (err error) {
	s := &j.Simulation
	if s.Scan, err = j.rays(); err != nil {
		return err
	}
	if s.Phantom, err = j.object(phantom.GridOf(s.Scan.Geometry())); err != nil {
		return err
	}
	s.Phantom = s.Phantom.Scaled(j.densityScale())
	return j.write(ctx)
}

// rays resolves the geometry. An image alone needs no angles.
func (j Job) rays() (*projector.Projector, error) {
	g := j.Geometry
	if g.Detector.AutoCenter {
		return nil, usage.Errorf("a phantom has no data to find the centre from: give --center a number, or leave it out")
	}
	if g.Volume.Size == nil && g.Detector.Columns == 0 {
		g.Volume.Size = []int{256, 256}
	}
	if j.Projections == "" && g.Views() == 0 {
		g = geometry.Geometry{Degrees: []float64{0}}.Over(g)
	}
	rays, err := projector.New(g)
	if err == nil && rays.Geometry().Beam != geometry.Vectors { // the grid that recon takes where none is stated
		seen := rays.Geometry()
		seen.Volume = grid.FieldOfView(seen, g.Volume, grid.HalfAcquisition(seen))
		rays, err = projector.New(seen)
	}
	if err != nil {
		return nil, usage.Errorf("%w", err)
	}
	const largestPlane = 1 << 28
	g = rays.Geometry()
	_, ny, nx := g.Grid()
	for _, plane := range [][2]int{{ny, nx}, {g.Detector.Rows, g.Detector.Columns}} {
		if float64(plane[0])*float64(plane[1]) > largestPlane {
			return nil, usage.Errorf("a slice or view of %d x %d has more than %d values; choose a smaller size", plane[0], plane[1],
				largestPlane)
		}
	}
	return rays, nil
}

func (j Job) object(cells phantom.Grid) (phantom.Phantom, error) {
	const mostParticles = 1_000_000
	switch j.Kind {
	case "shepp-logan":
		return phantom.SheppLogan(cells), nil
	case "low-contrast":
		return phantom.LowContrast(cells), nil
	case "asymmetric":
		return phantom.Asymmetric(cells), nil
	case Particles:
		if j.Particles < 1 || j.Particles > mostParticles {
			return nil, usage.Errorf("--particles is %d; it must be from 1 to %d", j.Particles, mostParticles)
		}
		return phantom.Particles(cells, j.Particles, j.Radius*cells.DX, j.Simulation.Seed)
	}
	return nil, usage.Errorf("unknown phantom %q; choose from %s, piv", j.Kind, strings.Join(Kinds, ", "))
}

// densityScale returns the factor of the densities. No photon would pass a phantom of density 1 that
// is hundreds of units thick, so for counts the default is a round number that lets some through.
func (j Job) densityScale() float64 {
	s := j.Simulation
	if j.Scale != 0 || !s.Counts && !s.Poisson {
		return cmp.Or(j.Scale, 1)
	}
	wanted := math.Ln10 / cmp.Or(s.Phantom.Thickest(s.Scan), math.Ln10)
	scale, _ := strconv.ParseFloat(strconv.FormatFloat(wanted, 'e', 0, 64), 64)
	j.Note(fmt.Sprintf("the densities are multiplied by %g to let photons through; --scale %[1]g gives the same image in another run",
		scale))
	return scale
}
