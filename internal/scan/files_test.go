package scan

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
	"gonum.org/v1/gonum/floats"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// opened is a scan with the warnings that it has given.
type opened struct {
	*Scan
	warnings *[]string
}

func (o opened) warned(part string) bool {
	return slices.ContainsFunc(*o.warnings, func(w string) bool { return strings.Contains(w, part) })
}

func start(t testing.TB, o Options, begin func(Options) (*Scan, error)) opened {
	t.Helper()
	warnings := new([]string)
	o.Warn = func(message string) { *warnings = append(*warnings, message) }
	s, err := begin(o)
	if errors.Is(err, hdf5.ErrNoLibrary) {
		testenv.Missing(t, "libhdf5", err)
	} else if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return opened{s, warnings}
}

func open(t testing.TB, spec string, o Options) opened {
	t.Helper()
	return start(t, o, func(o Options) (*Scan, error) { return Open(spec, o) })
}

func (o opened) all(t testing.TB) ([]float64, Tally) {
	t.Helper()
	values := make([]float64, array.Len(o.Shape()))
	tally, err := Read(t.Context(), o.Scan, 0, o.Rows, values)
	if err != nil {
		t.Fatal(err)
	}
	return values, tally
}

func stated(keysAndValues ...string) (g geometry.Geometry) {
	for pair := range slices.Chunk(keysAndValues, 2) {
		if err := g.Set(pair[0], pair[1]); err != nil {
			panic(err)
		}
	}
	return g
}

// ramp is the scan in testdata's files, after f.
func ramp(f func(view int, integral float64) float64) *array.Array {
	a := array.New(6, 2, 8)
	for i := range a.Data {
		a.Data[i] = f(i/16, 0.1*float64(i/16)+0.02*float64(i/8%2)+0.01*float64(i%8))
	}
	return a
}

func (o opened) checkRamp(t *testing.T, firstView int) {
	t.Helper()
	got, tally := o.all(t)
	want := ramp(func(_ int, p float64) float64 { return p }).Data[16*firstView:]
	if len(got) != len(want) || floats.Distance(got, want, math.Inf(1)) > 1e-6 || tally.Warnings() != nil {
		t.Errorf("%s gives %.4f, %v", o.Name, got, tally.Warnings())
	}
}

func TestFilesThatDescribeThemselves(t *testing.T) {
	degrees := []float64{0, 30, 60, 90, 120, 150}
	micrometre := 1e-3
	nexus := geometry.Geometry{Detector: geometry.Detector{Spacing: 6.5 * micrometre}}
	for spec, want := range map[string]geometry.Geometry{
		"exchange.h5":                {},
		"exchange.h5:/exchange/data": {},
		"nexus.nxs":                  nexus,
		"nexus.nxs:scan1":            nexus,
		"nexus.nxs:/scan1/data/data": nexus,
		"cone.mat":                   {Beam: geometry.Cone, SourceToAxis: 400, SourceToDetector: 500, Detector: geometry.Detector{Spacing: 0.2}},
	} {
		s := open(t, "testdata/"+spec, Options{})
		s.checkRamp(t, 0)
		open(t, "testdata/"+spec, Options{FirstView: 2}).checkRamp(t, 2)
		got := s.Metadata
		if !floats.EqualApprox(got.Degrees, degrees, 1e-9) {
			t.Errorf("%s has the angles %v", spec, got.Degrees)
		}
		if got.Degrees = nil; !reflect.DeepEqual(got, want) || s.warned("") != (spec == "nexus.nxs") {
			t.Errorf("%s has the geometry %+v and the warnings %q", spec, got, *s.warnings)
		}
	}
	if files := open(t, "testdata/nexus.nxs", Options{}).Files(); len(files) != 2 || filepath.Base(files[0]) != "nexus-frames.h5" {
		t.Errorf("the files are %v", files)
	}
	if _, err := Open("testdata/nexus.nxs:scan2", Options{}); !Unreadable(err) || !strings.Contains(err.Error(), "gone.h5") {
		t.Errorf("a missing file gives %v", err)
	}
}

func TestFlatsFromAnotherScan(t *testing.T) {
	for file, flat := range map[string]float64{"testdata/nexus.nxs": 9500, "testdata/exchange.h5": 9700} {
		open(t, file, Options{}) // or skip
		counts := save(t, "counts.npy", ramp(func(_ int, p float64) float64 { return 100 + (flat-100)*math.Exp(-p) }))
		open(t, counts, Options{Flat: file, Dark: file}).checkRamp(t, 0)
	}
}

func save(t *testing.T, name string, s array.Source) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := formats.Write(path, must(array.Load(s))); err != nil {
		t.Fatal(err)
	}
	return path
}

func filled(value float64, shape ...int) *array.Array {
	a := array.New(shape...)
	floats.AddConst(value, a.Data)
	return a
}

func TestStatedFlatsAndAxes(t *testing.T) {
	counts := ramp(func(view int, p float64) float64 { return 50 + (1000-20*(float64(view)+0.5))*math.Exp(-p) })
	for order, axes := range map[string][]int{"": {0, 1, 2}, "row,view,column": {1, 0, 2}, "column,row,view": {2, 1, 0}} {
		before, after := save(t, "before.npy", array.Permute(filled(1050, 3, 2, 8), axes)), save(t, "after.tif", filled(930, 2, 8))
		o := Options{File: formats.Options{Axes: order}, Flat: before + "," + after, Dark: "50"}
		s := open(t, save(t, "counts.npy", array.Permute(counts, axes)), o)
		if s.checkRamp(t, 0); !strings.HasPrefix(s.Flats(), "3 frames before, 1 frame after") || len(s.Files()) != 3 {
			t.Errorf("the flats are %s, and the files %v", s.Flats(), s.Files())
		}
	}
}

func TestTiltSeries(t *testing.T) {
	path := save(t, "series.mrc", ramp(func(_ int, p float64) float64 { return p }))
	for text, want := range map[string]string{
		"\ufeff-50\r\n-30\r\n-10\r\n10\r\n30\r\n50\r\n": "", "1\n2\n": "has 2 angles, but", "none": "cannot be used",
	} {
		if err := os.WriteFile(strings.TrimSuffix(path, "mrc")+"tlt", []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		s := open(t, path, Options{})
		if s.checkRamp(t, 0); want == "" && !slices.Equal(s.Metadata.Degrees, []float64{-50, -30, -10, 10, 30, 50}) ||
			want != "" && !s.warned(want) {
			t.Errorf("%q gives %v, %q", text, s.Metadata.Degrees, *s.warnings)
		}
	}
}

func TestWrongOptions(t *testing.T) {
	path := save(t, "scan.npy", filled(500, 6, 2, 8))
	for want, o := range map[string]Options{
		"--data is counts or attenuation":    {Data: "light"},
		"--flat and --dark apply to counts":  {Dark: "3"},
		"holds attenuation, as stated":       {Flat: "900", Data: Attenuation},
		"each view of":                       {Flat: save(t, "flat.npy", filled(900, 8, 2))},
		"no brighter than the dark":          {Flat: "100", Dark: "900"},
		"a point for decimals":               {Flat: "900,5"},
		"--flat: gone.tif":                   {Flat: "gone.tif"},
		"no beam at the detector's edges":    {Data: Counts, Dark: "500"},
		"has NaN in frame 0, row 0":          {Flat: save(t, "flat.npy", filled(math.NaN(), 2, 8))},
		"has 6 views, so --views 2:7 cannot": {FirstView: 2, EndView: 7},
		"--bin must be from 1 to the 8":      {Bin: 9},
		"names 2 axes":                       {File: formats.Options{Axes: "column,view"}},
	} {
		if _, err := Open(path, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestMeasuredScans(t *testing.T) {
	data := func(name string) string { return testenv.Shared(t, "data/"+name) }
	tiff := stated("degrees", data("dls-tiff/angles.txt")+":10:101")
	for _, c := range []struct {
		name   string
		o      Options
		g      geometry.Geometry
		center float64
		tally  Tally
	}{
		{"tooth/tooth.h5", Options{}, stated(), 296, Tally{Values: 181 * 2 * 640}},
		{"tooth/tooth.h5", Options{Bin: 2, Rings: 5}, stated(), 296, Tally{Values: 181 * 320}},
		{"dls-tiff/tiffs", Options{Flat: data("dls-tiff/flat_00001.tiff"), Dark: data("dls-tiff/dark_00001.tiff")},
			tiff, 85.8, Tally{Values: 91 * 135 * 160, Dead: 1}},
		{"dls-tiff/tiffs/*.tiff", Options{Flat: "air"}, tiff, 85.8, Tally{Values: 91 * 135 * 160, Dead: 1}},
		{"htc2022/htc2022_ta_full.mat", Options{}, stated("detector.center", "auto"), 279.5, Tally{Values: 721 * 560}},
		{"htc2022/htc2022_07a_full.mat", Options{}, stated("detector.center", "auto"), 279.5, Tally{Values: 721 * 560}},
	} {
		s := open(t, data(c.name), c.o)
		g := must(s.Resolve(t.Context(), c.g))
		if _, tally := s.all(t); math.Abs(s.FileColumn(*g.Detector.Center)-c.center) > 0.5 ||
			s.Center.Doubt != "" || s.Center.Reversed || tally != c.tally {
			t.Errorf("%s: %+v, %+v", c.name, s.Center, tally)
		}
	}
	for name, first := range map[string]float64{"htc2022_07a_limited.mat": 75, "ta_subsample73.mat": 299} {
		s := open(t, data("htc2022/"+name), Options{})
		g := must(s.Resolve(t.Context(), stated()))
		got := []float64{g.SourceToAxis, g.SourceToDetector, g.Detector.Spacing, *g.Detector.Center, g.Volume.Spacing,
			g.Degrees[0], g.Degrees[60]}
		if g.Beam != geometry.Fan || s.Counts || s.warned("") ||
			!floats.EqualApprox(got, []float64{410.66, 553.74, 0.2, 279.5, 0.14832232, first, first + 30}, 1e-7) {
			t.Errorf("%s: a %s beam with %v, %q", name, g.Beam, got, *s.warnings)
		}
	}
	s := open(t, data("dls-nexus/k11-18014.nxs"), Options{})
	values, _ := s.all(t)
	mean, angles := floats.Sum(values)/float64(len(values)), s.Metadata.Degrees
	if mean < 0.05 || mean > 0.5 || len(angles) != 3001 || math.Abs(angles[3000]-angles[0]-180) > 0.1 {
		t.Errorf("dls-nexus has the mean %g and %d angles", mean, len(angles))
	}
}
