package setup

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/synthetic"
)

func load(t *testing.T, dir, content string) (*Setup, error) {
	path := filepath.Join(dir, "setup.yaml")
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestMatricesAndFramesInEveryForm(t *testing.T) {
	dir := t.TempDir()
	pages := array.New(2, 6, 7)
	pages.Data[42+8] = math.NaN()
	for name, a := range map[string]*array.Array{"a2.npy": array.New(6, 7), "a10.npy": array.New(6, 7), "pages.npy": pages,
		"p.csv": {Shape: []int{3, 4}, Data: []float64{2, 0, 1, 3, 0, -2, 0, 4, 0, 0, 0, 1}}} {
		if err := formats.Write(filepath.Join(dir, name), a); err != nil {
			t.Fatal(err)
		}
	}
	s, err := load(t, dir, "\ufeff"+`cameras:
  - images: a*.npy
    matrix: [[-4, 0, -2, -6], [0, 4, 0, -8], [0, 0, 0, -2]]
  - images: [a10.npy, a2.npy]
    matrix: |
      2 0 1 3
      0 -2 0 4
      0 0 0 1
  - {images: pages.npy, matrix: p.csv}
volume: {min: [0, 0, 0], max: [1, 0.7, 1.04], spacing: 1e-1}
`)
	if err != nil {
		t.Fatal(err)
	}
	for i, c := range s.Cameras {
		if u, v, inFront := camera.Project(c, camera.Point{1, 0.5, 1}); u != 6 || v != 3 || !inFront || c.Frames != 2 || c.Width != 7 {
			t.Errorf("camera %d: %g, %g, %v, with %d frames of %d columns", i+1, u, v, inFront, c.Frames, c.Width)
		}
	}
	if s.Grid.Size != [3]int{11, 8, 11} || !strings.Contains(strings.Join(s.Warnings, ""), "max becomes [1, 0.7, 1]") {
		t.Errorf("the grid is %v, with the warnings %q", s.Grid, s.Warnings)
	}
	if _, err := s.Cameras[2].Read(1); err == nil || !strings.Contains(err.Error(), "pages.npy has NaN in column 1, row 1") {
		t.Errorf("reading a NaN gave %v", err)
	}
}

// MyPTV's example, by Ron Shnapp: its own triangulation is the reference.
func TestFindsMyPTVsParticles(t *testing.T) {
	dir := testenv.Shared(t, "data/myptv")
	table, err := text.ReadTable(filepath.Join(dir, "particles"))
	if err != nil {
		t.Fatal(err)
	}
	var truth []particles.Particle
	for row := range slices.Chunk(table.Values, table.Cols) {
		if row[len(row)-1] == 0 && min(row[0], row[1], row[2]+25) >= 0 && max(row[0], row[1], row[2]+55) <= 70 {
			truth = append(truth, particles.Particle{Position: [3]float64(row)})
		}
	}
	for images, spacing := range map[string]float64{"*.tif": 0.2, "01.tif": 0.1} {
		content := fmt.Sprintf("volume: {min: [0, 0, -25], max: [70, 70, 15], spacing: %g}\ncameras:\n", spacing)
		for c := 1; c <= 3; c++ {
			content += fmt.Sprintf("  - images: %[1]s/Images_cam%[2]d/%[3]s\n    points: %[1]s/cam%[2]d_cal_points\n", dir, c, images)
		}
		s, err := load(t, t.TempDir(), content)
		if err != nil {
			t.Fatal(err)
		}
		if !strings.Contains(strings.Join(s.Warnings, ""), "camera 3: the fit's residual is 0.54 pixels") {
			t.Errorf("the warnings are %q", s.Warnings)
		}
		e, err := piv.New(t.Context(), s.Grid, s.Cameras, piv.Defaults())
		if err != nil {
			t.Fatal(err)
		}
		f, err := e.Reconstruct(t.Context(), backendtest.Open(t, "go", false), 0, func(float64) {})
		if score := particles.Match(f.Particles[:min(100, len(f.Particles))], truth, 1); err != nil || score.True != 23 ||
			score.Matched < 21 {
			t.Errorf("%s: %+v, %v", images, score, err)
		}
	}
}

func TestDoubleFramesInEveryForm(t *testing.T) {
	dir := t.TempDir()
	for k := range 2 {
		for name, shape := range map[string][]int{"pages%d.npy": {2, 6, 7}, "tall%d.npy": {12, 7}} {
			a := array.New(shape...)
			a.Data[8], a.Data[42+8] = float64(10+2*k), float64(11+2*k)
			if err := formats.Write(filepath.Join(dir, fmt.Sprintf(name, k)), a); err != nil {
				t.Fatal(err)
			}
		}
	}
	open := func(images, more string) (*Setup, error) {
		cameras := strings.Repeat("  - {images: "+images+", matrix: [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]]}\n", 2)
		return load(t, dir, "volume: {min: [0, 0, 0], max: [1, 1, 1], spacing: 1}\ncameras:\n"+cameras+more)
	}
	for images, more := range map[string]string{"pages*.npy": "", "tall*.npy": "double_frames: stacked"} {
		s, err := open(images, more)
		if err != nil || !s.Paired || s.Cameras[1].Frames != 4 || s.Cameras[1].Height != 6 {
			t.Fatalf("%s: %+v, %v", images, s, err)
		}
		for frame := range 4 {
			if m, err := s.Cameras[1].Read(frame); err != nil || m.Pixels[8] != float32(10+frame) {
				t.Errorf("%s: frame %d is %v, %v", images, frame, m, err)
			}
		}
	}
	for more, want := range map[string]string{"double_frames: pages": "odd number of pages", "double_frames: files": "odd number of images",
		"time_step: 0": "time_step: it is 0"} {
		if _, err := open("tall0.npy", more); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", more, err)
		}
	}
}

func loadSynthetic(t *testing.T) (*Setup, string) {
	dir := filepath.Join(t.TempDir(), "test")
	if err := synthetic.Standard(41, 37, 21, 0.01).Write(t.Context(), dir, 1, false); err != nil {
		t.Fatal(err)
	}
	s, err := Load(filepath.Join(dir, "setup.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	return s, dir
}

func TestAWrittenSetupHasTheCorrectedCameras(t *testing.T) {
	s, _ := loadSynthetic(t)
	bent := &camera.Corrected{Given: s.Cameras[1].Camera, Correction: camera.NewCorrection(s.Grid.Min, s.Grid.Max())}
	for k := range bent.Terms {
		bent.Terms[k] = [2]float64{0.1 * float64(k), 0.5 - 0.1*float64(k)}
	}
	s.Cameras[0].Camera, s.Cameras[1].Camera = camera.Shifted(s.Cameras[0].Camera, 2, -1), bent
	path := filepath.Join(t.TempDir(), "corrected.yaml")
	if err := s.Write(path, s.Cameras); err != nil {
		t.Fatal(err)
	}
	again, err := Load(path)
	if err != nil || again.Warnings != nil || again.Grid != s.Grid {
		t.Fatalf("%+v, %v", again, err)
	}
	for c := range s.Cameras {
		// The whole line is compared, which is how the reconstruction sees it.
		got, want := again.Cameras[c].Along(s.Grid.Min, 37), s.Cameras[c].Along(s.Grid.Min, 37)
		for axis, pair := range [][2][4]float64{{got.U, want.U}, {got.V, want.V}} {
			if miss := floats.Sum(pair[0][:])/floats.Sum(got.W[:]) - floats.Sum(pair[1][:])/floats.Sum(want.W[:]); math.Abs(miss) > 0.01 {
				t.Errorf("camera %d is off by %g pixels along axis %d", c+1, miss, axis)
			}
		}
	}
}

func TestPoorFitsGetAdviceThatHelps(t *testing.T) {
	s, dir := loadSynthetic(t)
	marks := synthetic.Standard(41, 37, 21, 0).Marks(s.Cameras[0])
	for _, c := range []struct {
		model, want string
		line        func(i int, m camera.Mark) []float64
	}{
		{"pinhole", "try model: soloff", func(_ int, m camera.Mark) []float64 {
			return append([]float64{m.Column + 0.01*m.World[1]*m.World[1], m.Row}, m.World[:]...)
		}},
		{"soloff", "or give --self-calibrate", func(i int, m camera.Mark) []float64 {
			return append([]float64{m.Column + float64(i%2*2), m.Row}, m.World[:]...)
		}},
		{"auto", "as if X, Y, Z came first", func(_ int, m camera.Mark) []float64 { return append(m.World[:], m.Column, m.Row) }},
	} {
		own := "  - images: cam1_0000.tif\n    model: " + c.model + "\n    points: |\n"
		for i, m := range marks {
			own += "      " + strings.Trim(fmt.Sprint(c.line(i, m)), "[]") + "\n"
		}
		s, err := load(t, dir, "volume: {min: [-20, -18, -10], max: [20, 18, 10], spacing: 1}\ncameras:\n"+own+
			"  - {images: cam2_0000.tif, points: cam2.txt}")
		if said := fmt.Sprint(s.Warnings, err); !strings.Contains(said, c.want) {
			t.Errorf("%s: got %s, want %s", c.model, said, c.want)
		}
	}
}

// OpenPTV's cavity is seen through walls from both sides, with glare, by cameras that are off by some pixels.
func TestSelfCalibratesOpenPTVsCavity(t *testing.T) {
	content := "volume: {min: [-25, -10, 0], max: [25, 40, 20], spacing: 0.2}\ncameras:\n"
	for c := 1; c <= 4; c++ {
		content += fmt.Sprintf("  - images: %[1]s/img/cam%[2]d.*\n    calibration: %[1]s/cal/cam%[2]d.tif.ori\n",
			testenv.Shared(t, "data/openptv"), c)
	}
	s, err := load(t, t.TempDir(), content)
	if err != nil {
		t.Fatal(err)
	}
	options := piv.Defaults()
	options.SelfCalibrate = piv.OverSeries
	e, err := piv.New(t.Context(), s.Grid, s.Cameras, options)
	if err != nil {
		t.Fatal(err)
	}
	if d := e.SelfCalibration; slices.Max(d.Before) < 2 || slices.Max(d.Before) > 6 || slices.Max(d.After) > 0.4 || d.Matches < 200 {
		t.Errorf("got %+v", d)
	}
}
