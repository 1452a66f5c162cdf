package setup

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
	"github.com/gpurecon/gpurecon/internal/piv"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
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
	for name, a := range map[string]*array.Array{"a2.npy": array.New(6, 7), "a10.npy": array.New(6, 7), "pages.npy": pages, "p.csv": {Shape: []int{3, 4}, Data: []float64{2, 0, 1, 3, 0, -2, 0, 4, 0, 0, 0, 1}}} {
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
		if score := particles.Match(f.Particles[:min(100, len(f.Particles))], truth, 1); err != nil || score.True != 23 || score.Matched < 21 {
			t.Errorf("%s: %+v, %v", images, score, err)
		}
	}
}
