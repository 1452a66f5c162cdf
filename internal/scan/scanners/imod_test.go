package scanners

import (
	"compress/gzip"
	"path/filepath"
	"strings"
	"testing"
)

// mrcFile is 3 views of 4 x 10 zeros, without a pixel size.
func mrcFile(title string) string {
	file := make([]byte, 1024+4*3*4*10)
	copy(file, pack([]int32{10, 4, 3, 2}))
	copy(file[224:], title)
	return string(file)
}

func gzipped(content string) string {
	var file strings.Builder
	w := gzip.NewWriter(&file)
	if _, err := w.Write([]byte(content)); err != nil || w.Close() != nil {
		panic("gzip failed")
	}
	return file.String()
}

const (
	mdocText = "PixelSpacing = 2.7|ImageFile = raw.mrc|ImageSize = 20 8||[T = SerialEM: a title]||" +
		"[T =   Tilt axis angle = 90, binning = 1]||" +
		"[ZValue = 0]|TiltAngle = 0.01|SubFramePath = D:\\frames\\||[ZValue = 1]|TiltAngle = 3||[ZValue = 2]|TiltAngle = -3|"
	xfText = "0 1 -1 0 2 3|0 2 -2 0 0 0|0 1 -1 0 0 0|"
)

func tilts(stack string) folder {
	return folder{stack: mrcFile("")}.with("a.xf", xfText).with("a.tlt", "-31|1|29|").with("a.rawtlt", "-30|0|30|")
}

func TestTiltSeries(t *testing.T) {
	refined, taken := []float64{-31, 1, 29}, []float64{0.01, 3, -3}
	aligned, turned := []float64{0, -1, 3, 1, 0, -2, 0, 0}, []float64{0, -1, 0, 1, 0, 0, 0, 0}
	serialEM := func(stack, doc string) folder { return folder{stack: mrcFile("")}.with(doc, mdocText) }
	for name, c := range map[string]struct {
		files         folder
		input         string
		degrees, move []float64
		pitch         float64
		warning       string
	}{
		"raw": {files: tilts("a.st"), input: "a.st", degrees: refined, move: aligned},
		"folder": {files: tilts("a.mrc").with("a_ali.mrc", "").with("a.rec", "").with("a_rec.mrc", ""),
			degrees: refined, move: aligned},
		"by its .xf":         {files: tilts("a.st"), input: "a.xf", degrees: refined, move: aligned},
		"aligned":            {files: tilts("a.ali"), input: "a.ali", degrees: refined},
		"aligned, new names": {files: tilts("a_ali.mrc"), degrees: refined},
		"coarse":             {files: tilts("a.preali"), input: "a.preali", degrees: refined, warning: "coarsely"},
		"transformed": {
			files: tilts("a.mrc").with("a.mrc", mrcFile("NEWSTACK: Images copied, transformed")), degrees: refined, warning: "not applied",
		},
		"transformed and gzipped": {
			files: folder{"a.mrc.gz": gzipped(mrcFile("NEWSTACK: Images copied, transformed"))}.with("a.xf", xfText).with("a.tlt",
				"-31|1|29|"),
			degrees: refined, warning: "not applied",
		},
		"with .mdoc": {files: tilts("a.mrc").with("a.mrc.mdoc", mdocText), degrees: refined, move: aligned, pitch: 5.4},
		"only .mdoc": {files: serialEM("a.mrc", "a.mrc.mdoc"), degrees: taken, move: turned, pitch: 5.4, warning: "not aligned"},
		"by its .mdoc": {files: serialEM("raw.mrc", "b.mdoc"), input: "b.mdoc", degrees: taken, move: turned, pitch: 5.4,
			warning: "not aligned"},
		"a lost tilt": {files: serialEM("a.st", "a.mdoc").edit("a.mdoc", "= 1]\r\nTilt", "= 1]|"), warning: "no TiltAngle for ZValue 1"},
	} {
		s, d := open(t, filepath.Join(c.files.write(t), c.input))
		var move []float64
		if d.Moves != nil {
			if move = d.Moves[0][:]; d.AlignedRows != 10 || d.AlignedColumns != 4 {
				t.Errorf("%s is aligned to %d x %d", name, d.AlignedRows, d.AlignedColumns)
			}
		}
		g := s.Geometry
		if !near(g.Degrees, c.degrees) || !near(move, c.move) || g.Detector.Spacing != c.pitch || s.Guessed ||
			(c.warning != "") != mentions(s.Warnings, c.warning) {
			t.Errorf("%s gives %v, the move %v, the pitch %g and %q", name, g.Degrees, move, g.Detector.Spacing, s.Warnings)
		}
	}
	for want, files := range map[string]folder{
		"has 2 lines of 6 numbers": tilts("a.st").edit("a.xf", "0 2 -2 0 0 0", ""),
		"line 2 is no alignment":   tilts("a.st").edit("a.xf", "0 2 -2", "0 0 0"),
		"holds 2 scans":            tilts("a.st").with("b.st", "").with("b.tlt", ""),
	} {
		if _, _, err := tryOpen(t, files.write(t)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
