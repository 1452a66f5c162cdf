// Package piv reconstructs particle volumes from the images of calibrated
// cameras. For each frame it prepares the images, finds the voxels that can be
// lit, builds weights for those alone, solves, and finds the particles' centres.
package piv

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/solvers"
)

// Options say how frames are reconstructed. Start from Defaults.
type Options struct {
	// Background is what is taken off the images: "auto" (a smooth level, and detail
	// that all frames share), "smooth", "minimum" (each pixel's least value) or "none".
	Background string
	// Invert takes dark particles on a bright ground.
	Invert bool
	// SelfCalibrate corrects the cameras from the particles: OverSeries, EachFrame, or "" for not at all.
	SelfCalibrate string
	// Equalise scales the cameras to the same total light.
	Equalise bool
	// Basis is "voxel" or "blob", and BlobSigma a blob's standard deviation in voxels.
	Basis     string
	BlobSigma float64
	// Prune drops the voxels where the geometric mean of the cameras' intensities
	// is below this share of a typical particle's peak. 0 keeps every voxel.
	// If negative, it is chosen from how crowded the images are.
	Prune float64
	// Smooth is the strength of the smoothing between iterations. 0 is none.
	Smooth float64
	// MinIntensity drops the particles below this share of a typical one's
	// intensity. If negative, it is chosen from the list.
	MinIntensity float64
	// Solver has the method and its settings. What is left unset suits particles.
	Solver solvers.Settings
	// FirstRelease makes frames as the first release did, to finish a series that it began:
	// particles at rest count as background, and ghosts are told by intensity alone.
	FirstRelease bool
}

// Defaults returns the options of a run with no flags.
func Defaults() Options {
	return Options{Background: "auto", Equalise: true, Basis: "voxel", BlobSigma: 0.5, Prune: -1, Smooth: 1, MinIntensity: -1}
}

// method is a solver that suits particle volumes.
type method struct {
	name       string
	iterations int
	blocks     bool // a block a camera
	additive   bool // needs a lower bound of 0
	interior   bool // needs both bounds
}

var table = []method{
	{name: "smart", iterations: 10, blocks: true},
	{name: "mart", iterations: 10},
	{name: "remart", iterations: 10},
	{name: "mlem", iterations: 20, blocks: true},
	{name: "cimmino", iterations: 200, blocks: true, additive: true},
	{name: "ce", iterations: 200, additive: true},
	{name: "sart", iterations: 100, blocks: true, additive: true},
	{name: "ipa-kl", iterations: 40, blocks: true, interior: true},
	{name: "ipa-ls", iterations: 200, blocks: true, interior: true},
}

// Methods returns the names of the methods, the default first.
func Methods() []string {
	var names []string
	for _, m := range table {
		names = append(names, m.name)
	}
	return names
}

func (o Options) method() (method, error) {
	name := cmp.Or(o.Solver.Method, table[0].name)
	if i := slices.Index(Methods(), name); i >= 0 {
		return table[i], nil
	}
	why := "is no method for particle volumes"
	if name == "ipa-tab" {
		why = "is for light that is absorbed, and particles scatter it"
	}
	return method{}, usage.Errorf("%q %s; the methods are %s", name, why, strings.Join(Methods(), ", "))
}

// Check reports what is wrong with the options, whatever the images.
func (o Options) Check() error {
	switch {
	case !slices.Contains([]string{"auto", "smooth", "minimum", "none"}, o.Background):
		return usage.Errorf("unknown --background %q; give auto, smooth, minimum or none", o.Background)
	case o.Basis != "voxel" && o.Basis != "blob":
		return usage.Errorf("unknown --basis %q; give voxel or blob", o.Basis)
	case !(o.BlobSigma >= 0.3 && o.BlobSigma <= 1.5):
		return usage.Errorf("--blob-sigma is %g; give from 0.3 to 1.5 voxels", o.BlobSigma)
	case !(o.Prune < 1):
		return usage.Errorf("--prune is %g; give a share of a particle's peak, from 0 to below 1", o.Prune)
	case !(o.Smooth >= 0 && o.Smooth <= 10):
		return usage.Errorf("--smooth is %g; give from 0 (none) to 10", o.Smooth)
	case math.IsNaN(o.MinIntensity) || o.MinIntensity > 1:
		return usage.Errorf("--min-intensity is %g; give a share of a typical particle's intensity, from 0 to 1", o.MinIntensity)
	case max(len(o.Solver.Min), len(o.Solver.Max), len(o.Solver.Start)) > 1:
		return usage.Errorf("--min, --max and --start take one number here, since the unknowns change from frame to frame")
	}
	m, err := o.method()
	if err != nil {
		return err
	}
	return o.settings(m, 2, math.MaxFloat32, 1).Check()
}

// settings completes the solver's settings. No voxel need be brighter than
// ceiling, and level is their mean.
func (o Options) settings(m method, cameras int, ceiling, level float64) solvers.Settings {
	s := o.Solver
	s.Method = m.name
	if s.Iterations == 0 && len(s.Stop) == 0 {
		s.Iterations = m.iterations
	}
	if m.blocks && s.Blocks == 0 {
		s.Blocks = cameras
	}
	if (m.additive || m.interior) && s.Min == nil {
		s.Min = []float64{0}
	}
	if m.interior && s.Max == nil {
		s.Max = []float64{ceiling}
	}
	if m.interior && s.Start == nil {
		s.Start = []float64{s.Min[0] + min(level, (s.Max[0]-s.Min[0])/2)}
	}
	return s
}
