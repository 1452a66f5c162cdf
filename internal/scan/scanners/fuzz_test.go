package scanners

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// fuzz changes one file of a folder. What is accepted must be finite, and must read without a panic.
func fuzz(f *testing.F, files folder, name string) {
	f.Add([]byte(files[name]))
	root := files.write(f)
	f.Fuzz(func(t *testing.T, content []byte) {
		if err := os.WriteFile(filepath.Join(root, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
		s, err := Read(root)
		if err != nil || s == nil {
			return
		}
		d, err := s.Open(formats.Options{})
		if err != nil {
			return
		}
		defer d.Projections.Close()
		g := s.Geometry
		numbers := append([]float64{g.SourceToAxis, g.SourceToDetector, g.Detector.Spacing, g.Detector.RowSpacing, d.White}, g.Degrees...)
		for _, move := range d.Moves {
			numbers = append(numbers, move[:]...)
		}
		if slices.ContainsFunc(numbers, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }) {
			t.Fatalf("accepted %v", numbers)
		}
		info := d.Projections.Info()
		if views := info.Shape[0]; g.Degrees != nil && len(g.Degrees) != views || d.Moves != nil && len(d.Moves) != views {
			t.Fatalf("%d angles and %d moves for %v", len(g.Degrees), len(d.Moves), info)
		}
		if info.Len() > max(len(content), 1000) {
			t.Fatalf("%d bytes were accepted as %v", len(content), info)
		}
		_, _ = array.Load(d.Projections)
		for _, flat := range d.Flats {
			_, _ = array.Load(flat.Frames)
		}
	})
}

func FuzzNikon(f *testing.F)   { fuzz(f, nikon(), "a.xtekct") }
func FuzzBruker(f *testing.F)  { fuzz(f, bruker(), "a.log") }
func FuzzWaygate(f *testing.F) { fuzz(f, waygate(), "a.pca") }
func FuzzRXXML(f *testing.F)   { fuzz(f, rx().without("geom.csv"), "unireconstruction.xml") }
func FuzzRXTable(f *testing.F) { fuzz(f, rx(), "geom.csv") }
func FuzzZeiss(f *testing.F)   { fuzz(f, folder{"a.txrm": zeiss(2, 2, 3).ole()}, "a.txrm") }
func FuzzXF(f *testing.F)      { fuzz(f, tilts("a.st"), "a.xf") }

func FuzzMdoc(f *testing.F) { fuzz(f, folder{"a.st": mrcFile("")}.with("a.mdoc", mdocText), "a.mdoc") }

func FuzzAngleLog(f *testing.F) {
	fuzz(f, waygate().with("a.pcp", "ImgNr\tRotPos|1\t0|2\t9|3\t20|4\t90|5\t100|6\t200|"), "a.pcp")
}
