package scan

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

func writeText(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestScannerFolder(t *testing.T) {
	folder := t.TempDir()
	settings := filepath.Join(folder, "a.pca")
	writeText(t, settings, "[Geometry]\nFDD=200\nFOD=50\nVoxelSizeX=0.05\n[CT]\nNumberImages=6\nRotationSector=360\n"+
		"[Image]\nDimX=8\nDimY=2\nFreeRay=9000")
	counts := ramp(func(_ int, p float64) float64 { return 9000 * math.Exp(-p) })
	for i := range 6 {
		view := &array.Array{Shape: []int{2, 8}, Data: counts.Data[16*i:][:16]}
		if err := formats.Write(filepath.Join(folder, fmt.Sprintf("a%05d.tif", i+1)), view); err != nil {
			t.Fatal(err)
		}
	}
	s := open(t, folder, Options{})
	s.checkRamp(t, 0)
	if s.Hints.Maker != "Waygate" || !s.Hints.Guessed || s.Unit != "mm" || len(s.Files()) != 7 || s.warned("") ||
		Input(folder) != settings {
		t.Errorf("got %+v, the files %v and the warnings %q", s.Hints, s.Files(), *s.warnings)
	}
	if stated := open(t, settings, Options{Flat: "9500"}); !strings.HasPrefix(stated.Flats(), "9500") {
		t.Errorf("a stated flat gives %s", stated.Flats())
	}
}

// The raw views are the ramp's, turned by a quarter, so they have its width for their height.
func TestRawTiltSeries(t *testing.T) {
	want, raw := ramp(func(_ int, p float64) float64 { return p }), array.New(6, 8, 2)
	for i, p := range want.Data {
		view, row, column := i/16, i/8%2, i%8
		raw.Data[16*view+2*column+1-row] = p
	}
	path := save(t, "series.st", raw)
	writeText(t, strings.TrimSuffix(path, "st")+"xf", strings.Repeat("0 1 -1 0 0 0\n", 6))
	s := open(t, path, Options{})
	if got, _ := s.all(t); !slices.Equal(s.Shape(), want.Shape) || !floats.EqualApprox(got, want.Data, 1e-6) {
		t.Errorf("got %v: %.3f", s.Shape(), got)
	}
}
