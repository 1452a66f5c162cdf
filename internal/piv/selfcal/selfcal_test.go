package selfcal

import (
	picture "image"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
	"github.com/gpurecon/gpurecon/internal/piv/synthetic"
)

// photograph returns the calibrated rig, the cameras as they really are, and what those see.
// Each of a camera's first terms is off by up to the given pixels.
func photograph(e synthetic.Experiment, frames int, errors ...float64) (rig Rig, actual []camera.Camera, peaks []Frame) {
	rig, peaks = Rig{Lo: e.Grid.Min, Hi: e.Grid.Max()}, make([]Frame, frames)
	random := rand.New(rand.NewPCG(e.Seed, 5))
	for c := range e.Cameras {
		m, width, height := e.Camera(c)
		moved := &camera.Corrected{Given: m, Correction: camera.NewCorrection(rig.Lo, rig.Hi)}
		for k, most := range errors {
			moved.Terms[k] = [2]float64{most * (2*random.Float64() - 1), most * (2*random.Float64() - 1)}
		}
		rig.Views, actual = append(rig.Views, View{m, width, height}), append(actual, moved)
		recipe := prepare.Recipe{Crop: picture.Rect(0, 0, width, height), Scale: [2]float64{1, 1}, Raw: true}
		for frame, list := range e.Frames(frames) {
			spots := recipe.Spots(synthetic.Render(moved, width, height, list, e.Sigma*e.Pixels))
			peaks[frame] = append(peaks[frame], spots.Peaks(spots.Height/10))
		}
	}
	return rig, actual, peaks
}

// trueDisparity returns the root mean square disparity that cameras have for exact images of some points.
func trueDisparity(e synthetic.Experiment, rig Rig, cameras, actual []camera.Camera) float64 {
	rig.Views = slices.Clone(rig.Views)
	for c := range cameras {
		rig.Views[c].Camera = cameras[c]
	}
	s, list := &search{Rig: rig, small: 1}, e.Series(1)[0]
	var squares float64
	for _, p := range list {
		m := match{place: p.Position}
		for c, view := range actual {
			u, v, _ := camera.Project(view, p.Position)
			m.images = append(m.images, image{c, prepare.Peak{Column: u, Row: v}})
		}
		l := s.linearise(m, [terms]float64{})
		l.triangulate(make([]camera.Correction, len(cameras)))
		squares += l.disparity * l.disparity
	}
	return math.Sqrt(squares / float64(len(list)))
}

func TestCorrectsCamerasToATwentiethOfAPixel(t *testing.T) {
	for name, c := range map[string]struct {
		cameras, depth int
		density        float64
		errors         []float64
	}{
		"shifted":           {4, 31, 0.05, []float64{3}},
		"turned and zoomed": {4, 31, 0.05, []float64{1.5, 1.2, 1.2, 0.3}},
		"distorted":         {4, 31, 0.03, []float64{1, 0.5, 0.5, 0, 0.8, 0.8, 0, 0.8}},
		"crowded":           {4, 31, 0.1, []float64{3}},
		"deep":              {4, 151, 0.03, []float64{3}},
		"two cameras":       {2, 21, 0.01, []float64{3}},
		"three cameras":     {3, 31, 0.03, []float64{3}},
		"six cameras":       {6, 31, 0.03, []float64{3}},
	} {
		e := synthetic.Standard(121, 111, c.depth, c.density)
		e.Cameras, e.Seed = c.cameras, uint64(len(name))
		rig, actual, peaks := photograph(e, 3, c.errors...)
		r := rig.Calibrate(peaks)
		if !r.Found() {
			t.Errorf("%s: nothing is found, with evidence %.1f", name, r.Evidence)
			continue
		}
		before, after := trueDisparity(e, rig, (&search{Rig: rig}).corrected(nil), actual), trueDisparity(e, rig, r.Cameras, actual)
		var said float64
		for _, d := range r.Before {
			said = math.Hypot(said, d/math.Sqrt(float64(c.cameras)))
		}
		if after > 0.05 || math.Abs(said/before-1) > 0.2 {
			t.Errorf("%s: the disparity goes from %.3f (said to be %.3f) to %.3f", name, before, said, after)
		}
	}
}

func TestExactCamerasStayWhereTheyAre(t *testing.T) {
	e := synthetic.Standard(121, 111, 31, 0.05)
	rig, _, peaks := photograph(e, 1)
	r := rig.Calibrate(peaks)
	for c, corrected := range r.Cameras {
		u, v, _ := camera.Project(corrected, rig.Hi)
		wantU, wantV, _ := camera.Project(rig.Views[c], rig.Hi)
		if moved := math.Hypot(u-wantU, v-wantV); moved > 0.03 {
			t.Errorf("camera %d moves a corner by %.3f pixels", c+1, moved)
		}
	}
	if !r.Found() {
		t.Error("nothing is found")
	}
}
