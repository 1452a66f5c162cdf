package piv

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
	"github.com/gpurecon/gpurecon/internal/piv/synthetic"
)

// trial is a synthetic experiment that a test may spoil before it runs.
type trial struct {
	synthetic.Experiment
	cameras  []Camera
	images   []prepare.Image
	warnings []string // of the experiment, once it has run
	options  Options
}

func small() synthetic.Experiment { return synthetic.Standard(61, 53, 21, 0.05) }

func newTrial(e synthetic.Experiment) *trial {
	tr := &trial{Experiment: e, options: Defaults()}
	for c := range e.Cameras {
		m, width, height := e.Camera(c)
		tr.images = append(tr.images, e.Image(c, 0, e.Series(1)[0]))
		tr.cameras = append(tr.cameras, Camera{Camera: m, Width: width, Height: height, Frames: 1, Read: func(int) (prepare.Image, error) {
			return tr.images[c], nil
		}})
	}
	return tr
}

// outcome is a frame beside the truth.
type outcome struct {
	Frame
	particles.Score
	dense []float32
	q     float64
}

func (tr *trial) run(t *testing.T, be backend.Backend) outcome {
	t.Helper()
	e, err := New(t.Context(), tr.Grid, tr.cameras, tr.options)
	if err != nil {
		t.Fatal(err)
	}
	tr.warnings = e.Warnings
	used := be.Info().Used
	f, err := e.Reconstruct(t.Context(), be, 0, func(float64) {})
	if err != nil {
		t.Fatal(err)
	}
	if info := be.Info(); info.Used-used > info.Peak/2 {
		t.Errorf("the frame left %d bytes of %d behind", info.Used-used, info.Peak)
	}
	list, area := tr.Series(1)[0], tr.Grid.Size[0]*tr.Grid.Size[1]
	dense, truth := make([]float32, tr.Grid.Voxels()), make([]float32, tr.Grid.Voxels())
	for z := range tr.Grid.Size[2] {
		f.Volume.Slice(z, dense[z*area:][:area])
		tr.Slice(list, z, truth[z*area:][:area])
	}
	return outcome{f, particles.Match(f.Particles, list, tr.Grid.Spacing), dense, metrics.Q(dense, truth)}
}

func (o outcome) expect(t *testing.T, name string, q, found, ghosts float64) {
	t.Helper()
	if !(o.q >= q && o.Found >= found && o.Ghosts <= ghosts) {
		t.Errorf("%s: Q %.3f, found %.3f, ghosts %.3f; want %g, %g and %g", name, o.q, o.Found, o.Ghosts, q, found, ghosts)
	}
}

func TestQualityOfTheStandardExperiment(t *testing.T) {
	be := backendtest.Open(t, "go", false)
	sparse := newTrial(synthetic.Standard(161, 161, 41, 0.05)).run(t, be)
	sparse.expect(t, "0.05 particles per pixel", 0.95, 0.95, 0.02)
	if sparse.Error > 0.2 {
		t.Errorf("the centres are off by %.2f voxels", sparse.Error)
	}
	newTrial(synthetic.Standard(161, 161, 41, 0.1)).run(t, be).expect(t, "0.1 particles per pixel", 0.92, 0.9, 0.05)
}

func TestCamerasThatDisagreeAreWarnedOf(t *testing.T) {
	be, tr := backendtest.Open(t, "go", false), newTrial(small())
	if got := append(tr.run(t, be).Warnings, tr.warnings...); got != nil {
		t.Errorf("the right images give the warnings %q", got)
	}
	tr.cameras[0].Camera, tr.cameras[2].Camera = tr.cameras[2].Camera, tr.cameras[0].Camera
	if got := tr.run(t, be).Warnings; !strings.Contains(strings.Join(got, ""), "explains the images poorly") {
		t.Errorf("swapped calibrations give the warnings %q", got)
	}
}

func TestBackendsAgree(t *testing.T) {
	tr := newTrial(small())
	want := tr.run(t, backendtest.Open(t, "go", true))
	for _, layout := range []string{"go", "cpu", "gpu"} {
		got := tr.run(t, backendtest.Open(t, layout, false))
		if difference := metrics.RelativeNorm(got.dense, want.dense); got.Lit != want.Lit || !(difference < 1e-4) {
			t.Errorf("%s: %d voxels are lit, not %d, or the volume differs by %g", layout, got.Lit, want.Lit, difference)
		}
	}
}

func TestEveryMethodAndBasis(t *testing.T) {
	be := backendtest.Open(t, "go", false)
	for _, method := range Methods() {
		tr := newTrial(small())
		tr.options.Solver.Method = method
		got := tr.run(t, be)
		got.expect(t, method, 0.93, 0.9, 0.05)
		if least := slices.Min(got.dense); least < 0 {
			t.Errorf("%s: a voxel is %g", method, least)
		}
	}
	tr := newTrial(small())
	tr.options.Basis = "blob"
	tr.run(t, be).expect(t, "blobs", 0.97, 0.93, 0.02)
}

func TestPruningKeepsTheQuality(t *testing.T) {
	be := backendtest.Open(t, "go", false)
	tr := newTrial(small())
	pruned := tr.run(t, be)
	tr.options.Prune = 0
	if whole := tr.run(t, be); int64(whole.Lit) != tr.Grid.Voxels() || pruned.Lit > whole.Lit/4 || pruned.q < whole.q-0.005 {
		t.Errorf("Q is %.4f with %d voxels, and %.4f with %d", pruned.q, pruned.Lit, whole.q, whole.Lit)
	}
}

func TestOtherExperimentsNeedNoFlags(t *testing.T) {
	be := backendtest.Open(t, "go", false)
	for name, change := range map[string]func(e *synthetic.Experiment){
		"glow and noise":  func(e *synthetic.Experiment) { e.Background, e.Noise = 1, 0.03 },
		"small pixels":    func(e *synthetic.Experiment) { e.Pixels, e.Density = 2.5, 0.008 },
		"large pixels":    func(e *synthetic.Experiment) { e.Pixels, e.Sigma = 0.5, 1.4 },
		"small particles": func(e *synthetic.Experiment) { e.Sigma = 0.5 },
		"large particles": func(e *synthetic.Experiment) { e.Sigma, e.Density = 1.5, 0.01 },
		"three cameras":   func(e *synthetic.Experiment) { e.Cameras, e.Density = 3, 0.02 },
		"metres":          func(e *synthetic.Experiment) { e.Grid.Min, e.Grid.Spacing = [3]float64{1, -2, 0.5}, 2e-5 },
	} {
		e := small()
		change(&e)
		newTrial(e).run(t, be).expect(t, name, 0.93, 0.85, 0.06)
	}
}

func TestEqualisingRestoresIntensities(t *testing.T) {
	tr := newTrial(small())
	for c, gain := range []float32{4, 0.25, 2, 0.5} {
		for i := range tr.images[c].Pixels {
			tr.images[c].Pixels[i] *= gain
		}
	}
	tr.options.Solver.Method = "sart"
	got := tr.run(t, backendtest.Open(t, "go", false))
	got.expect(t, "unequal cameras", 0.95, 0.9, 0.05)
	truth := tr.Series(1)[0]
	particles.Sort(truth)
	if ratio := particles.Typical(got.Particles) / particles.Typical(truth); ratio < 0.85 || ratio > 1.15 {
		t.Errorf("the intensities are %.2f of the true ones", ratio)
	}
}

func TestAMaskHidesAReflection(t *testing.T) {
	tr := newTrial(small())
	c := &tr.cameras[1]
	c.Mask = prepare.NewImage(c.Width, c.Height)
	for i := range c.Mask.Pixels {
		if x, y := i%c.Width, i/c.Width; x < 20 || x > 32 || y < 25 || y > 40 {
			c.Mask.Pixels[i] = 1
		} else {
			tr.images[1].Pixels[i] = 60000
		}
	}
	tr.run(t, backendtest.Open(t, "go", false)).expect(t, "masked", 0.96, 0.93, 0.03)
}

func TestADarkFrameIsEmptyAndSaysSo(t *testing.T) {
	tr := newTrial(small())
	clear(tr.images[2].Pixels)
	got := tr.run(t, backendtest.Open(t, "go", false))
	if len(got.Particles) > 0 || slices.Max(got.dense) != 0 ||
		!strings.Contains(strings.Join(got.Warnings, ""), "camera 3 shows no particles") {
		t.Errorf("%d particles, and the warnings %q", len(got.Particles), got.Warnings)
	}
}

func TestCancellingKeepsTheCurrentVolume(t *testing.T) {
	tr := newTrial(small())
	e, err := New(t.Context(), tr.Grid, tr.cameras, tr.options)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	f, err := e.Reconstruct(ctx, backendtest.Open(t, "go", false), 0, func(share float64) {
		if share > 0.5 {
			cancel()
		}
	})
	if !errors.Is(err, context.Canceled) || f.Volume == nil || slices.Max(f.Volume.Values) <= 0 {
		t.Errorf("got %v, and no volume", err)
	}
}

func TestRefusesCamerasThatCannotDoIt(t *testing.T) {
	for want, spoil := range map[string]func(tr *trial){
		"camera 1 does not see the volume: its centre falls": func(tr *trial) { tr.Grid.Min[1] += 200 },
		"camera 1 does not see the volume: its centre is behind": func(tr *trial) {
			tr.Grid.Min[2] += 2000
		},
		"camera 2 does not see the volume: the mask": func(tr *trial) {
			tr.cameras[1].Mask = prepare.NewImage(tr.cameras[1].Width, tr.cameras[1].Height)
		},
		"look along the same line": func(tr *trial) { tr.cameras = []Camera{tr.cameras[0], tr.cameras[0]} },
		"camera 3 maps the volume onto a line": func(tr *trial) {
			tr.cameras[2].Camera = camera.Pinhole{{1, 0, 0, 30}, {1, 0, 0, 30}, {0, 0, 0, 1}}
		},
	} {
		tr := newTrial(small())
		spoil(tr)
		if _, err := New(t.Context(), tr.Grid, tr.cameras, tr.options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
