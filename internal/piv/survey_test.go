package piv

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
	"github.com/gpurecon/gpurecon/internal/piv/synthetic"
)

func wantWarning(t *testing.T, name string, warnings []string, want string) {
	t.Helper()
	if all := strings.Join(warnings, "\n"); !strings.Contains(all, want) || want == "" && all != "" {
		t.Errorf("%s: the warnings are %q, want %q", name, warnings, want)
	}
}

func (tr *trial) survey(t *testing.T) *Experiment {
	t.Helper()
	e, err := New(t.Context(), tr.Grid, tr.cameras, tr.options)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

// record gives the cameras a series, in place of the one frame.
func (tr *trial) record(frames int, image func(c, frame int) prepare.Image) {
	for c := range tr.cameras {
		var images []prepare.Image
		for frame := range frames {
			images = append(images, image(c, frame))
		}
		tr.cameras[c].Frames, tr.cameras[c].Read = frames, func(frame int) (prepare.Image, error) { return images[frame], nil }
	}
}

func TestRestingParticlesStayAndReflectionsGo(t *testing.T) {
	e := small()
	e.Density, e.Noise = 0.03, 0.005
	first := e.Series(1)[0]
	jet := slices.Clone(first)
	for i, p := range jet {
		if p.Position[0] > 10 {
			jet[i].Position[1] += 2.5
		}
	}
	alone := newTrial(e).run(t, backendtest.Open(t, "go", false)).Matched // the reflection hides one or two of these
	reflection := prepare.Peak{Column: 20, Row: 30}
	for name, cameraError := range map[string]float64{"exact cameras": 0, "self-calibrated cameras": 2} {
		e.CameraError = cameraError
		tr := newTrial(e)
		tr.record(2, func(c, frame int) prepare.Image {
			m := e.Image(c, frame, [][]particles.Particle{first, jet}[frame])
			for i := 0; i < len(m.Pixels) && c == 1; i++ {
				d := math.Hypot(float64(i%m.Width)-reflection.Column, float64(i/m.Width)-reflection.Row)
				m.Pixels[i] += float32(50000 * math.Exp(-d*d/2))
			}
			return m
		})
		if cameraError > 0 {
			tr.widen()
			tr.options.SelfCalibrate = OverSeries
		}
		x := tr.survey(t)
		f, err := x.Reconstruct(t.Context(), backendtest.Open(t, "go", false), 0, func(float64) {})
		if s := matchMoved(f.Particles, first); err != nil || s.Matched < alone-3 || s.Ghosts > 0.03 {
			t.Errorf("%s: %+v, %v; the frame alone gives %d", name, s, err, alone)
		}
		recipe := x.recipes[1]
		if left := 50000 - recipe.Static.Pixels[(30-recipe.Crop.Min.Y)*recipe.Static.Width+20-recipe.Crop.Min.X]; left > 15000 {
			t.Errorf("%s: %g of the reflection's 50000 are left", name, left)
		}
	}
}

// widen leaves room for the world to move.
func (tr *trial) widen() {
	for axis := range tr.Grid.Size {
		tr.Grid.Min[axis], tr.Grid.Size[axis] = tr.Grid.Min[axis]-2, tr.Grid.Size[axis]+4
	}
}

// matchMoved matches two lists after taking off a move of the whole world, which no camera can tell.
func matchMoved(found, truth []particles.Particle) particles.Score {
	found = slices.Clone(found)
	for _, radius := range []float64{4, 2} {
		var move camera.Point
		pairs := particles.Pairs(found, truth, radius)
		for _, p := range pairs {
			move = camera.Step(move, camera.Step(truth[p.Second].Position, found[p.First].Position, -1), 1/float64(len(pairs)))
		}
		for i := range found {
			found[i].Position = camera.Step(found[i].Position, move, 1)
		}
	}
	return particles.Match(found, truth, 1)
}

func TestTheListTellsItsGhosts(t *testing.T) {
	be := backendtest.Open(t, "go", false)
	inLine := newTrial(synthetic.Standard(91, 25, 61, 0.1))
	list := inLine.Series(1)[0]
	for c, degrees := range []float64{-33, -12, 9, 31} {
		sin, cos := math.Sincos(degrees * math.Pi / 180)
		m := camera.Pinhole{{cos, 0, -sin, 60}, {0, -1, 0, 16}, {0, 0, 0, 1}}
		inLine.cameras[c].Camera, inLine.cameras[c].Width, inLine.cameras[c].Height = m, 121, 33
		inLine.images[c] = synthetic.Render(m, 121, 33, list, 0.7)
	}
	inLine.run(t, be).expect(t, "cameras in a line", 0, 0.88, 0.08)

	off := newTrial(small())
	off.cameras[0].Camera, off.cameras[3].Camera = camera.Shifted(off.cameras[0].Camera, 0.6, 1),
		camera.Shifted(off.cameras[3].Camera, 0.5, 0)
	off.run(t, be).expect(t, "cameras that are off", 0, 0.85, 0.12)
	wantWarning(t, "cameras that are off", off.warnings, "give --self-calibrate")

	// Faint particles are no ghosts.
	varied, random := newTrial(synthetic.Standard(61, 53, 21, 0.015)), rand.New(rand.NewPCG(1, 2))
	list = varied.Series(1)[0]
	for i := range list {
		list[i].Intensity *= math.Exp(0.6 * random.NormFloat64())
	}
	for c := range varied.images {
		varied.images[c] = varied.Image(c, 0, list)
	}
	varied.run(t, be).expect(t, "unequal particles", 0, 0.95, 0.05)
}

func TestUnexplainedLightIsNotListed(t *testing.T) {
	e := synthetic.Standard(81, 71, 21, 0.005)
	tr := newTrial(e)
	for c := range tr.images {
		stray := e
		stray.Seed, stray.Density = uint64(10+c), 0.01
		for i, v := range synthetic.Render(tr.cameras[c].Camera, tr.images[c].Width, tr.images[c].Height, stray.Series(1)[0], 0.7).Pixels {
			tr.images[c].Pixels[i] += v
		}
	}
	got := tr.run(t, backendtest.Open(t, "go", false))
	got.expect(t, "stray light", 0, 0.6, 0.25)
	wantWarning(t, "stray light", got.Warnings, "only the particles that make a peak in every image")
}

func TestWarnsOfMoreParticlesThanPeaks(t *testing.T) {
	tr := newTrial(synthetic.Standard(41, 41, 61, 0.04))
	tr.options.MinIntensity = 0
	wantWarning(t, "every peak", tr.run(t, backendtest.Open(t, "go", false)).Warnings, "so most are ghosts")
	noisy := small()
	noisy.Noise = 0.2
	if said := strings.Join(newTrial(noisy).run(t, backendtest.Open(t, "go", false)).Warnings, ""); strings.Contains(said,
		"most are ghosts") {
		t.Errorf("peaks near the noise are not counted: %s", said)
	}
}

func TestTheSurveyNamesTheFault(t *testing.T) {
	reverseRows := func(m prepare.Image) {
		rows := slices.Collect(slices.Chunk(slices.Clone(m.Pixels), m.Width))
		slices.Reverse(rows)
		copy(m.Pixels, slices.Concat(rows...))
	}
	invert := func(tr *trial) {
		for c, m := range tr.images {
			tr.images[c] = m.Inverted()
		}
	}
	for want, spoil := range map[string]func(tr *trial){
		"camera 3's images are upside down":     func(tr *trial) { reverseRows(tr.images[2]) },
		"camera 1's images are turned by 180":   func(tr *trial) { slices.Reverse(tr.images[0].Pixels) },
		"every camera's images are upside down": func(tr *trial) { tr.flipAll(reverseRows) },
		"camera 2 does not see the particles":   func(tr *trial) { tr.images[1] = tr.Image(1, 0, tr.Series(9)[8]) },
		"give --invert":                         invert,
		"leave --invert out":                    func(tr *trial) { tr.options.Invert = true },
		"":                                      func(tr *trial) { invert(tr); tr.options.Invert = true },
	} {
		tr := newTrial(synthetic.Standard(91, 83, 21, 0.03))
		spoil(tr)
		wantWarning(t, "a spoiled experiment", tr.survey(t).Warnings, want)
	}
	wantWarning(t, "crowded images", newTrial(synthetic.Standard(61, 61, 41, 0.2)).survey(t).Warnings, "")
	coarse := synthetic.Standard(31, 31, 11, 0.02)
	coarse.Pixels, coarse.Sigma = 4, 0.18
	wantWarning(t, "coarse voxels", newTrial(coarse).survey(t).Warnings, "give a spacing of")
}

func (tr *trial) flipAll(flip func(prepare.Image)) {
	for _, m := range tr.images {
		flip(m)
	}
}

func TestVibrationIsNamedAndCorrected(t *testing.T) {
	e := small()
	e.Vibration, e.Density = 1, 0.04
	lists, tr := e.Series(3), newTrial(e)
	tr.record(3, func(c, frame int) prepare.Image { return e.Image(c, frame, lists[frame]) })
	tr.widen()
	tr.options.SelfCalibrate = OverSeries
	wantWarning(t, "over the series", tr.survey(t).Warnings, "--self-calibrate-frames")
	tr.options.SelfCalibrate = EachFrame
	x := tr.survey(t)
	for frame, list := range lists {
		f, err := x.Reconstruct(t.Context(), backendtest.Open(t, "go", false), frame, func(float64) {})
		if s := matchMoved(f.Particles, list); err != nil || s.Found < 0.92 || s.Ghosts > 0.04 || f.SelfCalibration == nil {
			t.Errorf("frame %d: %+v, %v", frame, s, err)
		}
		wantWarning(t, "each frame", append(f.Warnings, x.Warnings...), "")
	}
}

func TestSelfCalibrationRefusesUnrelatedImages(t *testing.T) {
	tr := newTrial(small())
	for c := range tr.images {
		tr.Seed++
		tr.images[c] = tr.Image(c, 0, tr.Series(1)[0])
	}
	tr.options.SelfCalibrate = OverSeries
	if _, err := New(t.Context(), tr.Grid, tr.cameras, tr.options); err == nil ||
		!strings.Contains(err.Error(), "finds no particles that all") {
		t.Errorf("got %v", err)
	}
}
