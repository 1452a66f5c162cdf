package scanners

import (
	"bytes"
	"cmp"
	"fmt"
	"image"
	"image/color"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"golang.org/x/image/tiff"
	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// The tests' scans have 6 views of 4 x 10 pixels, of 0.2 mm, at 50 and 200 mm from the source. "|" ends a line.
const (
	nikonText = "[XTekCT]|Name=Prüf 1|InputSeparator=_|InputFolderName=|SrcToObject=50|SrcToDetector=200|" +
		"DetectorPixelsX=10|DetectorPixelsY=4|" +
		"DetectorPixelSizeX=0.2|DetectorPixelSizeY=0.2|WhiteLevel=60000.0|Projections=6|InitialAngle=5|AngularStep=60|Units=mm|Extra=|" +
		`[DICOM]|Tags=<a b="c;#"/>|Path=C:\data\|[Xrays]|XraykV=90|`
	brukerText = "[System]|Scanner=Skyscan1172|Camera Pixel Size (um)= 100|[Acquisition]|Filename Prefix=bone1|Number of Files= 6|" +
		"Number Of Rows= 4|Number of Columns= 10|Camera binning=2x2|Optical Axis (line)= 1|Object to Source (mm)=50|Camera to Source " +
		"(mm)=200|" +
		"Image Pixel Size (um)=50|Reference Intensity=57000|Rotation Step (deg)=40.000|Use 360 Rotation=NO|Rotation Direction=CC|Extra=|" +
		"[File name convention]|Filename Prefix=bone1_rec|"
	waygateText = "[Geometry]|FDD=200|FOD=50|VoxelSizeX=0.05|VoxelSizeY=0.05|CalibValue=0.000|cx=4.5|cy=1.5|[CT]|Type=0|NumberImages=6|" +
		"RotationSector=360|Level=11000|[CalibValue]|NumberImages=18|[Image]|DimX=10|DimY=4|FreeRay=12000|[Detector]|PixelsizeX=0.1|Extra=|"
	rxText = `<?xml version='1.0' encoding='windows-1252'?>|<unireconstruction><conebeam><volume_acquisition><voxelSize X="0.05"/>` +
		`</volume_acquisition><profile turns="1" images="6" acquisition="Normal"/>` +
		`<acquisitionInfo><geometry sdd="200" sod="50"/></acquisitionInfo></conebeam></unireconstruction>`
)

// folder is a scanner's files by name.
type folder map[string]string

func (f folder) with(name, content string) folder {
	f[name] = strings.ReplaceAll(content, "|", "\r\n")
	return f
}

func (f folder) edit(name, old, replacement string) folder {
	if !strings.Contains(f[name], old) {
		panic(name + " lacks " + old)
	}
	return f.with(name, strings.Replace(f[name], old, replacement, 1))
}

func (f folder) without(name string) folder {
	delete(f, name)
	return f
}

// images adds views whose pixels are 100 times their place in the series, plus their row.
func (f folder) images(pattern string, first, count int) folder {
	for i := range count {
		view := image.NewGray16(image.Rect(0, 0, 10, 4))
		for p := range 40 {
			view.SetGray16(p%10, p/10, color.Gray16{Y: uint16(100*i + p/10)})
		}
		var file bytes.Buffer
		if err := tiff.Encode(&file, view, nil); err != nil {
			panic(err)
		}
		f[fmt.Sprintf(pattern, first+i)] = file.String()
	}
	return f
}

func (f folder) write(t testing.TB) string {
	t.Helper()
	root := t.TempDir()
	for name, content := range f {
		path := filepath.Join(root, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return root
}

func nikon() folder   { return folder{}.with("a.xtekct", nikonText).images("Prüf 1_%04d.tif", 1, 7) }
func bruker() folder  { return folder{}.with("a.log", brukerText).images("bone1%04d.tif", 0, 6) }
func waygate() folder { return folder{}.with("a.pca", waygateText).images("a%05d.tif", 1, 7) }
func rx() folder {
	return folder{}.with("unireconstruction.xml", rxText).with("geom.csv", rig{}.table()).images("Proj/img_%05d.tif", 0, 6)
}

func tryOpen(t testing.TB, path string) (*Settings, *Data, error) {
	t.Helper()
	s, err := Read(path)
	if err != nil {
		return nil, nil, err
	}
	if s == nil {
		t.Fatalf("%s is not taken for a scanner's", path)
	}
	d, err := s.Open(formats.Options{})
	if err == nil {
		t.Cleanup(func() { d.Projections.Close() })
	}
	return s, d, err
}

func open(t testing.TB, path string) (*Settings, *Data) {
	t.Helper()
	s, d, err := tryOpen(t, path)
	if err != nil {
		t.Fatal(err)
	}
	return s, d
}

func near(got, want []float64) bool {
	return len(got) == len(want) && floats.EqualApprox(got, want, 1e-5)
}

func mentions(lines []string, part string) bool {
	return slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, part) })
}

func TestFolders(t *testing.T) {
	uneven := []float64{0, 50, 125.5, 180, 230, 300}
	negated := floats.ScaleTo(make([]float64, 6), -1, uneven)
	logged := func(header, line string, degrees []float64) string {
		for i, angle := range degrees {
			header += fmt.Sprintf(line, i+1, angle)
		}
		return header
	}
	nikonSteps, turn, short := steps(-5, -60, 6), steps(0, 60, 6), steps(0, 40, 6)
	for name, c := range map[string]struct {
		files                    folder
		degrees                  []float64
		white, center, row, tilt float64 // 0 for the middle
		warning                  string
	}{
		"Nikon": {files: nikon().with("._a.xtekct", "\x00").images("volume%d.tif", 0, 1), degrees: nikonSteps, white: 60000},
		"Nikon, old layout": {
			files:   nikon().edit("a.xtekct", "Extra=", "CentreOfRotationTop=0.304|CentreOfRotationBottom=0.296"),
			degrees: nikonSteps, white: 60000, center: 6, tilt: math.Atan(0.01) * 180 / math.Pi,
		},
		"Nikon, new layout": {
			files:   nikon().edit("a.xtekct", "Extra=", "ObjectOffsetX=-0.1|ObjectRoll=0.3|ObjectTilt=0.5"),
			degrees: nikonSteps, white: 60000, center: 2.5, tilt: 0.3, warning: "ObjectTilt",
		},
		"Nikon, found centre": {
			files:   nikon().with("a_recon.xtekct", nikonText).edit("a_recon.xtekct", "Extra=", "ObjectOffsetX=0.05"),
			degrees: nikonSteps, white: 60000, center: 5.5,
		},
		"Nikon, shifted detector": {
			files:   nikon().edit("a.xtekct", "Extra=", "DetectorOffsetX=0.4|DetectorOffsetY=0.4"),
			degrees: nikonSteps, white: 60000, center: 2.5, row: -0.5, warning: "--center-row 3.5",
		},
		"Nikon, in cm, with decimal commas and a folder": {
			files: folder{}.with("a.xtekct", strings.NewReplacer("=50|", "=5,000|", "=200|", "=20|", "=0.2|", "=0,02|", "=mm", "=cm",
				"FolderName=", `FolderName=D:\scans\views\`).Replace(nikonText)).images("views/PRÜF 1_%04d.TIF", 1, 6),
			degrees: nikonSteps, white: 60000,
		},
		"Nikon, a folder in another case, six digits": {
			files: folder{}.with("a.xtekct", nikonText).edit("a.xtekct", "FolderName=", "FolderName=Views").images("views/a_%06d.tif", 1,
				6),
			degrees: nikonSteps, white: 60000,
		},
		"Nikon, with an operator's notes": {
			files: nikon().edit("a.xtekct", "WhiteLevel", "Operator=`Al|Note=\"\"\"x|\"second=line|[third|WhiteLevel").
				edit("a.xtekct", "Extra=", "Extra=`"),
			degrees: nikonSteps, white: 60000,
		},
		"Nikon, renamed": {
			files:   folder{}.with("b.XTEKCT", nikonText).with("b_recon.xtekct", nikonText).images("b_%04d.tif", 1, 6),
			degrees: nikonSteps, white: 60000,
		},
		"Nikon, .ang": {files: nikon().with("Prüf 1.ang", logged("Proj\tAngle|", "%d: %g|", uneven)), degrees: negated, white: 60000},
		"Nikon, _ctdata": {
			files: nikon().with("_ctdata.txt", logged("Projections\tFrames|6\t1|Projection\tAngle(deg)\tTime(s)|", "%d\t%g\t0.5|",
				uneven)),
			degrees: negated, white: 60000,
		},
		"Nikon, even log": {files: nikon().with("a.ang", logged("A|", "%d:\t%.2f|", steps(200, -60.01, 7))), degrees: nikonSteps,
			white: 60000},
		"Nikon, short log": {files: nikon().with("a.ang", "A|1: 0|2: 9|"), degrees: nikonSteps, white: 60000,
			warning: "2 angles for 6 views"},
		"Nikon, too many": {files: nikon().images("Prüf 1_%04d.tif", 1, 9), degrees: nikonSteps, white: 60000, warning: "3 more images"},

		"Bruker": {
			files: bruker().with("a_rec.log", brukerText).with("other.log", "no").images("bone1_rec%04d.tif", 0,
				9).images("bone11%04d.tif", 0, 2),
			degrees: short, white: 57000, row: 2.5,
		},
		"Bruker, full turn, clockwise, no flat field": {
			files: folder{}.with("a.log", strings.NewReplacer("Files= 6", "Files=7", "40.000", "60", "=NO", "=YES", "=CC", "=CW",
				"Image Pixel Size (um)=50", "Flat Field Correction=OFF").Replace(brukerText)).images("bone1%08d.tif", 0, 7),
			degrees: steps(0, -60, 6), row: 2.5,
		},
		"Bruker, a file that is no view": {
			files: bruker().edit("a.log", "Files= 6", "Files=7").edit("a.log", "Extra=",
				"[Reconstruction]|Reconstruction Angular Range (deg)=240"),
			degrees: short, white: 57000, row: 2.5,
		},
		"Bruker, drift": {files: bruker().with("bone1_TS.csv", "0,1,1"), degrees: short, white: 57000, row: 2.5, warning: "drift"},

		"Waygate":         {files: waygate(), degrees: turn, white: 12000},
		"Waygate, centre": {files: waygate().edit("a.pca", "0.000", "-1.25"), degrees: turn, white: 12000, center: 3.25},
		"Waygate, .pcr":   {files: waygate().with("a.pcr", "[Axis]|CorrectionValue=2"), degrees: turn, white: 12000, center: 6.5},
		"Waygate, an empty cell and a remark": {
			files:   waygate().edit("a.pca", "=50", "=50 ; measured").with("a.pcp", "ImgNr\tRotPos\tU|1\t\t90|2\t5\t90|"),
			degrees: turn, white: 12000, warning: "view 1 lacks a value",
		},
		"Waygate, .pcp": {
			files: waygate().with("a.pcp",
				logged("ImgNr\tU\tRotPos\tTime|-|", "%d\t90\t%g\t2020-01-01 10:00:00|", append(uneven[:6:6], 360))),
			degrees: uneven, white: 12000,
		},

		"RX":           {files: rx(), degrees: turn},
		"RX, no XML":   {files: rx().without("unireconstruction.xml"), degrees: turn},
		"RX, no table": {files: rx().without("geom.csv"), degrees: turn, warning: "no geom.csv"},
		"RX, off centre": {
			files:   rx().with("geom.csv", rig{right: 0.3, up: 0.1}.table()),
			degrees: turn, center: 3, row: 2,
		},
	} {
		t.Run(name, func(t *testing.T) {
			s, d := open(t, c.files.write(t))
			g, err := s.Geometry.Resolve(d.Projections.Info().Shape, nil)
			if err != nil {
				t.Fatal(err)
			}
			got := []float64{g.SourceToAxis, g.SourceToDetector, g.Detector.Spacing, g.Detector.RowSpacing, d.White,
				*g.Detector.Center, *g.Detector.CenterRow, *g.Detector.Tilt}
			want := []float64{50, 200, 0.2, 0.2, c.white, cmp.Or(c.center, 4.5), cmp.Or(c.row, 1.5), c.tilt}
			if !near(got, want) || !near(g.Degrees, c.degrees) || !s.Guessed || s.Unit != "mm" || d.Moves != nil {
				t.Errorf("got %v at %v, want %v at %v", got, g.Degrees, want, c.degrees)
			}
			if !strings.HasPrefix(s.Maker, strings.Split(name, ",")[0]) || (c.warning != "") != mentions(s.Warnings, c.warning) {
				t.Errorf("%s warns %q", s.Maker, s.Warnings)
			}
			values := make([]float64, 6)
			err = d.Projections.ReadFloat64(array.Box{Start: []int{0, 3, 9}, Count: []int{6, 1, 1}}, values)
			if err != nil || !near(values, steps(3, 100, 6)) {
				t.Errorf("the views are %v, %v", values, err)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	const xml = "unireconstruction.xml"
	for _, c := range []struct {
		files folder
		want  string
	}{
		{nikon().without("Prüf 1_0003.tif"), "Prüf 1_0003.tif is missing (1 of 6"},
		{bruker().without("bone10005.tif"), "bone10005.tif is missing"},
		{waygate().without("a00001.tif"), "a00001.tif is missing"},
		{rx().without("Proj/img_00002.tif"), "img_00002.tif is missing"},
		{folder{}.with("a.xtekct", nikonText), "its 6 projections are missing"},
		{nikon().with("b.xtekct", nikonText).edit("b.xtekct", "Prüf 1", "b"), "holds 2 scans"},
		{nikon().with("b.pca", waygateText), "holds 2 scans"},
		{nikon().edit("a.xtekct", "PixelsX=10", "PixelsX=20"), "are 6 x 4 x 10, which is not what it says (6 x 4 x 20)"},
		{nikon().edit("a.xtekct", "SrcToObject=50", ""), "SrcToObject in [XTekCT]: it is missing"},
		{nikon().edit("a.xtekct", "=50", "=-50"), "must be positive"},
		{nikon().edit("a.xtekct", "Step=60", "Step=NaN"), "not a finite number"},
		{nikon().edit("a.xtekct", "=60000.0", "=60,000"), "decimals or thousands"},
		{nikon().edit("a.xtekct", "Projections=6", "Projections=1e9"), "a whole number up to"},
		{nikon().edit("a.xtekct", "=mm", "=ell"), "no known unit"},
		{nikon().edit("a.xtekct", "Extra=", strings.Repeat("|", maxINILines)), "beyond the limit"},
		{nikon().edit("a.xtekct", "Extra=", "ObjectTilt=30"), "laminography"},
		{nikon().edit("a.xtekct", "Step=60", "Step=200"), "helical"},
		{folder{}.with("a.xtekhelixct", "[XTekHelixCT]|Name=a"), "helical"},
		{bruker().edit("a.log", "Extra=", "Scanning Trajectory=SPIRAL"), "helical"},
		{bruker().edit("a.log", "Extra=", "Number Of Horizontal Offset Positions=2"), "tiled"},
		{bruker().edit("a.log", "Extra=", "Camera Offset=ON"), "tiled"},
		{bruker().edit("a.log", "Extra=", "Number of connected scans=2").
			with("b.log", brukerText).edit("b.log", "=bone1", "=b|Number of connected scans=2"), "joined"},
		{waygate().edit("a.pca", "Extra=", "[Multiscan]|Active=1"), "joined"},
		{waygate().edit("a.pca", "Type=0", "Type=4"), "joined"},
		{waygate().edit("a.pca", "Extra=", "[VSensor]|NumTiles=2"), "tiled"},
		{waygate().with("a.pcj", "[Data]|;ImgNr\tXS\tYS|1\t0\t0|2\t0\t1|"), "helical"},
		{rx().edit(xml, "Normal", "Helical"), "helical"},
		{rx().edit(xml, `turns="1"`, `turns="3"`), "joined"},
		{rx().edit(xml, `images="6"`, `images="7"`), "it has 7 images, but"},
		{rx().edit(xml, "</conebeam>", ""), "XML syntax error"},
		{rx().edit(xml, "<conebeam>", strings.Repeat("<a>", 40)), "beyond the limit"},
		{rx().with("geom.csv", rig{climb: 0.1}.table()), "helical"},
		{rx().with("geom.csv", rig{lean: 40}.table()), "laminography"},
		{rx().edit("geom.csv", "img_00003", "img_00009"), `"img_00003" is missing`},
	} {
		if _, _, err := tryOpen(t, c.files.write(t)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestWindowsEncodings(t *testing.T) {
	latin1 := func(s string) (raw []byte) {
		for _, r := range s {
			raw = append(raw, byte(r))
		}
		return raw
	}
	for name, files := range map[string]folder{
		"a.xtekct": nikon(), "a.log": bruker(), "a.pca": waygate(), "unireconstruction.xml": rx(), "geom.csv": rx(),
	} {
		want, _ := open(t, files.write(t))
		plain := files[name]
		for _, files[name] = range []string{
			string(latin1(plain)), "\ufeff" + plain, strings.ReplaceAll(plain, "\n", ""),
			string(array.Bytes(utf16.Encode([]rune("\ufeff" + plain)))),
		} {
			if got, _ := open(t, filepath.Join(files.write(t), name)); !reflect.DeepEqual(got.Facts, want.Facts) {
				t.Errorf("%s gives %v, not %v", name, got.Facts, want.Facts)
			}
		}
	}
}

func TestOtherFilesAreLeftAlone(t *testing.T) {
	files := folder{}.with("run.log", "[Acquisition]").with("a.xml", "<a/>").with("geom.csv", "1;2").with("a.pca", "x").with("a.mrc", "")
	root := files.images("%d.tif", 0, 2).write(t)
	for _, name := range []string{"", "run.log", "a.xml", "geom.csv", "a.mrc", "0.tif", "*.tif", "gone.xtekct"} {
		path := filepath.Join(root, name)
		if s, err := Read(path); s != nil || err != nil || NotGeometry(path) != nil {
			t.Errorf("%q gives %v, %v", name, s, err)
		}
	}
	if err := NotGeometry(filepath.Join(nikon().write(t), "a.xtekct")); !usage.Is(err) || !strings.Contains(err.Error(), "Nikon") {
		t.Errorf("settings as a geometry file give %v", err)
	}
}

func TestRealSettings(t *testing.T) {
	for name, want := range map[string][]float64{ // views, the source's distances, and the pitch
		"nikon/settings.xtekct":    {3142, 76.71925, 1127.464, 0.2},
		"bruker/Control01.log":     {3978, 40.03, 212.399, 0.008808},
		"bruker/Tooth001~00.log":   {319, 67.11594, 174.07267, 0.0222},
		"rx/unireconstruction.xml": {1120, 306.406, 807.224, 0},
	} {
		s, err := Read(testenv.Shared(t, "data/scanners/"+name))
		if err != nil {
			t.Fatal(err)
		}
		g := s.Geometry
		if got := []float64{float64(g.Views()), g.SourceToAxis, g.SourceToDetector, g.Detector.Spacing}; !near(got, want) ||
			s.Warnings != nil {
			t.Errorf("%s gives %v, %q", name, got, s.Warnings)
		}
	}
	s, d := open(t, testenv.Shared(t, "data/scanners/zeiss"))
	all, err := array.Load(d.Projections)
	if err != nil || !slices.Equal(all.Shape, []int{7, 256, 256}) || all.Data[0] != 10 || len(d.Moves) != 7 ||
		s.Geometry.SourceToAxis != 0 {
		t.Errorf("the Zeiss scan gives %v, %v", s, err)
	}
}

func TestBrukerGivesTheOtherReadingOfItsOpticalAxis(t *testing.T) {
	for line, want := range map[string]bool{"4": true, "2": false} {
		s, _ := open(t, bruker().edit("a.log", "(line)= 1", "(line)="+line).write(t))
		if mentions(s.Notes, "--center-row") != want || mentions(s.Notes, "--center-row 3.5") != want {
			t.Errorf("line %s gives the notes %q", line, s.Notes)
		}
	}
}
