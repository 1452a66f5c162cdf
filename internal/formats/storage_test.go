package formats

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// writeAs writes an array in two slabs, the last first.
func writeAs(t *testing.T, spec string, a *array.Array, s Storage) *Quantization {
	t.Helper()
	o := must(CreateAs(spec, a.Info(), s))
	defer o.Abort()
	writeSlab(t, o, a, 0, 1, a.Shape[0])
	writeSlab(t, o, a, 0, 0, 1)
	check(t, o.Commit())
	return o.Quantization()
}

func TestWholeNumbersMapBack(t *testing.T) {
	a := sample(array.Float32, 3, 5, 6) // from 0 to 124.5
	for _, name := range []string{"a.tif", "a/", "a.mrc", "a.mha", "LISTED.mhd", "a.nrrd", "a.h5"} {
		for _, s := range []Storage{{Type: array.Uint16}, {Type: array.Uint8}, {Type: array.Uint16, Low: 10, High: 100}} {
			spec := t.TempDir() + "/" + name
			if name == "a.mrc" && s.Type == array.Uint8 {
				wantError(t, s.Check(spec), "MRC is not written as uint8", ".tif")
				continue
			}
			if Detect(name) == HDF5 && CheckOutput(spec) != nil {
				continue // there is no libhdf5
			}
			q, want := writeAs(t, spec, a, s), Quantization{Range: [2]float64{floats.Min(a.Data), floats.Max(a.Data)}}
			if s.Low < s.High {
				want.Range = [2]float64{s.Low, s.High}
				want.Below = int64(floats.Count(func(v float64) bool { return v < s.Low }, a.Data))
				want.Above = int64(floats.Count(func(v float64) bool { return v > s.High }, a.Data))
			}
			if q.Range != want.Range || q.Below != want.Below || q.Above != want.Above {
				t.Errorf("%s as %+v: %v", name, s, q)
			}
			if kind := must(Describe(spec, Options{}))[0].Kind; kind != s.Type.String() {
				t.Errorf("%s as %+v holds %s", name, s, kind)
			}
			for k, got := range must(Read(spec, Options{})).Data {
				if clipped := max(q.Range[0], min(q.Range[1], a.Data[k])); math.Abs(got-clipped) > 0.501*q.Scale {
					t.Fatalf("%s as %+v: %v reads back as %v", name, s, a.Data[k], got)
				}
			}
		}
	}
}

func TestWholeNumbersAsStored(t *testing.T) {
	a := &array.Array{Shape: []int{2, 3}, Data: []float64{-9, -1, 0, 0.6, 1, 7}}
	for _, name := range []string{"a.npy", "a.npz", "a.raw"} {
		path := filepath.Join(t.TempDir(), name)
		writeAs(t, path, a, Storage{Type: array.Uint8, Low: -1, High: 1})
		wantArray(t, path, Options{Raw: "2x3,uint8"}, &array.Array{Shape: a.Shape, Data: []float64{0, 0, 128, 204, 255, 255}})
	}
}

func TestFoundRange(t *testing.T) {
	a := sample(array.Float32, 2, 100, 100)
	a.Data[77] = 5000
	path := filepath.Join(t.TempDir(), "a.tif")
	if q := writeAs(t, path, a, Storage{Type: array.Uint8}); q.Range[0] != 0 || math.Abs(q.Range[1]-125) > 0.1 || q.Above != 1 {
		t.Errorf("bytes should leave out the one outlier: %v", q)
	}
	if q := writeAs(t, path, a, Storage{Type: array.Uint16}); q.Range != [2]float64{0, 5000} || q.Above != 0 {
		t.Errorf("16 bits should keep it: %v", q)
	}
	flat := &array.Array{Shape: []int{2, 2}, Data: []float64{-3, -3, -3, -3}}
	writeAs(t, path, flat, Storage{Type: array.Uint8})
	wantArray(t, path, Options{}, flat)
}

func TestParseStorage(t *testing.T) {
	if s := must(ParseStorage("UINT16", "-0.02:1e-1")); s != (Storage{array.Uint16, -0.02, 0.1}) {
		t.Errorf("got %+v", s)
	}
	for given, cause := range map[[2]string]string{
		{"int8", ""}: "uint16 or uint8", {"", "0:1"}: "add --type", {"uint8", "1:1"}: "lower first", {"uint8", "1"}: "LOW:HIGH",
		{"uint8", "0:nan"}: "LOW:HIGH", {"uint8", "-1e308:1e308"}: "LOW:HIGH",
	} {
		_, err := ParseStorage(given[0], given[1])
		wantError(t, err, cause)
	}
}

func TestOutputsAreNotHeld(t *testing.T) {
	info := array.Info{Shape: []int{2048, 2048}, Type: array.Float32}
	for name, s := range map[string]Storage{"a.npz": {}, "a.tif": {Type: array.Uint16}} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		check(t, must(CreateAs(filepath.Join(t.TempDir(), name), info, s)).Commit())
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 2*uint64(info.Len()) {
			t.Errorf("%s: %d bytes were taken for %v", name, after.TotalAlloc-before.TotalAlloc, info)
		}
	}
}

func TestGridIsKept(t *testing.T) {
	a := sample(array.Float32, 2, 3, 4)
	a.Spacing, a.Origin, a.Unit = []float64{3, 0.5, 0.25}, []float64{-6, 10, 7}, "mm"
	for name, records := range map[string][]string{
		"a.tif":  {"xorigin=-28\nyorigin=20\nzorigin=2\ninverty=true"},
		"a.mhd":  {"TransformMatrix = 1 0 0 0 -1 0 0 0 1\nOffset = 7 10 -6\nElementSpacing = 0.25 0.5 3\nDimSize = 4 3 2", "= a.raw"},
		"a.nrrd": {"space directions: (0.25,0,0) (0,-0.5,0) (0,0,3)", "space origin: (7,10,-6)"},
		"a.mrc":  {string(array.Append(nil, []float32{7e7, -10e7, -6e7}, array.Float32)) + "MAP "},
	} {
		path := filepath.Join(t.TempDir(), name)
		check(t, Write(path, a))
		for _, want := range records {
			if !bytes.Contains(must(os.ReadFile(path)), []byte(want)) {
				t.Errorf("%s lacks %q", name, want)
			}
		}
		got := must(Read(path, Options{}))
		if name != "a.mrc" && (!slices.Equal(got.Origin, a.Origin) || !slices.Equal(got.Spacing, a.Spacing) || got.Unit != "mm") {
			t.Errorf("%s: cells of %v %s from %v", name, got.Spacing, got.Unit, got.Origin)
		}
	}
}

func TestExtremePitchInTIFF(t *testing.T) {
	for _, c := range []struct {
		pitch, want    float64
		unit, wantUnit string
	}{{2e-10, 2e-10, "", ""}, {2e-10, 0.2, "m", "nm"}, {3e12, 3e12, "mm", "mm"}, {2e-9, 2e-9, "m", "m"}} {
		a, path := array.New(2, 2, 2), filepath.Join(t.TempDir(), "a.tif")
		a.Spacing, a.Unit = []float64{2 * c.pitch, c.pitch, c.pitch}, c.unit
		check(t, Write(path, a))
		got := must(Read(path, Options{}))
		if floats.Scale(1/c.want, got.Spacing); !floats.EqualApprox(got.Spacing, []float64{2, 1, 1}, 1e-8) || got.Unit != c.wantUnit {
			t.Errorf("%+v reads back as %v times that, in %q", c, got.Spacing, got.Unit)
		}
	}
}

func TestMHDSparesOtherFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	a := sample(array.Float32, 2, 2)
	save(t, "scan.raw", []byte("measured"))
	wantError(t, CheckOutput("scan.mhd"), "would replace scan.raw")
	check(t, Write("out.mhd", a))
	check(t, Write("out.mhd", a))
	wantError(t, CheckOutput("out.mhd", "out.raw:2x2,float32"), "replace the input")
	wantError(t, CheckOutput("out.raw", "out.mhd"), "replace the input")
	check(t, must(Create("out.mhd", a.Info())).CommitAs(PartialName("out.mhd")))
	wantArray(t, "out.partial.mhd", Options{}, array.New(2, 2))
	wantArray(t, "out.mhd", Options{}, a)
}
