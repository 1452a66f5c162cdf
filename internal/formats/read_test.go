package formats

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

func TestMain(m *testing.M) { testenv.Seeded(m, 100) }

// sample is the array that testdata/make.py writes.
func sample(t array.Type, shape ...int) *array.Array {
	a := array.New(shape...)
	for k := range a.Data {
		if a.Data[k] = float64(k * 7 % 251); !t.Integer() {
			a.Data[k] /= 2
		}
	}
	a.Type = t
	return a
}

var samples = map[string]*array.Array{
	"plain.npy":               sample(array.Float32, 2, 19, 21),
	"fortran-big.npy":         sample(array.Int16, 2, 19, 21),
	"half.npy":                sample(array.Float16, 2, 19, 21),
	"stored.npz":              sample(array.Uint16, 2, 19, 21),
	"packed.npz:arr_0":        sample(array.Float64, 2, 19, 21),
	"big-endian.tif":          sample(array.Uint16, 2, 19, 21),
	"bigtiff.tif":             sample(array.Int16, 2, 19, 21),
	"tiles.tif":               sample(array.Float32, 2, 19, 21),
	"differences.tif":         sample(array.Int32, 2, 19, 21),
	"imagej.tif":              sample(array.Uint8, 2, 19, 21),
	"one-directory.tif":       sample(array.Uint16, 2, 19, 21),
	"planes.tif":              sample(array.Uint8, 3, 5, 6),
	"interleaved.tif":         sample(array.Float32, 5, 6, 3),
	"lzw.tif":                 sample(array.Uint16, 2, 19, 21),
	"lzw-float-predictor.tif": sample(array.Float32, 2, 19, 21),
	"packbits.tif":            sample(array.Uint8, 2, 19, 21),
	"zstd.tif":                sample(array.Uint16, 2, 19, 21),
	"stack.mrc.gz":            sample(array.Int16, 2, 19, 21),
	"packed.mha":              sample(array.Int16, 2, 19, 21),
	"itk.nrrd":                sample(array.Int16, 2, 19, 21),
	"itk.mha":                 sample(array.Int16, 2, 19, 21),
	"grey.png":                sample(array.Uint16, 19, 21),
	"stack.mrc":               sample(array.Int16, 2, 19, 21),
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got the error %v, want one with %q", err, part)
		}
	}
}

func wantArray(t *testing.T, spec string, o Options, want *array.Array) {
	t.Helper()
	got, err := Read(spec, o)
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(got.Shape, want.Shape) || !slices.Equal(got.Data, want.Data) {
		t.Errorf("%s: got %v %v, want %v %v", spec, got.Shape, got.Data, want.Shape, want.Data)
	}
}

func save(t *testing.T, path string, data []byte) string {
	t.Helper()
	if err := os.WriteFile(path, data, 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func drawBox(t *rapid.T, shape []int) array.Box {
	box := array.Whole(shape)
	for k, size := range shape {
		if rapid.Bool().Draw(t, "cut") {
			from := rapid.IntRange(0, size-1).Draw(t, "from")
			box = box.With(k, from, rapid.IntRange(from+1, size).Draw(t, "to"))
		}
	}
	return box
}

func TestAnyBoxOfPythonsFiles(t *testing.T) {
	for name, want := range samples {
		t.Run(name, func(t *testing.T) {
			spec := filepath.Join("testdata", name)
			wantArray(t, spec, Options{Warn: func(w string) { t.Errorf("warned: %s", w) }}, want)
			s := must(Open(spec, Options{}))
			defer s.Close()
			if s.Info().Type != want.Type {
				t.Errorf("the type is %v, want %v", s.Info().Type, want.Type)
			}
			rapid.Check(t, func(t *rapid.T) {
				box := drawBox(t, want.Shape)
				got, expected := make([]float32, box.Len()), make([]float32, box.Len())
				if err := errors.Join(s.ReadFloat32(box, got), want.ReadFloat32(box, expected)); err != nil ||
					!slices.Equal(got, expected) {
					t.Fatalf("box %v: got %v, %v; want %v", box, got, err, expected)
				}
			})
		})
	}
}

func TestOneBitTIFF(t *testing.T) {
	want := sample(array.Uint8, 19, 21)
	for k, v := range want.Data {
		want.Data[k] = float64(int(v) % 2)
	}
	wantArray(t, "testdata/bits.tif", Options{}, want)
}

func TestVoxelSize(t *testing.T) {
	for name, unit := range map[string]string{"imagej.tif": "mm", "stack.mrc": "angstrom", "packed.mha": "", "itk.nrrd": ""} {
		if a := must(Read("testdata/"+name, Options{})); !slices.Equal(a.Spacing, []float64{3, 0.5, 0.25}) || a.Unit != unit {
			t.Errorf("%s: the voxel is %v %s", name, a.Spacing, a.Unit)
		}
	}
}

func TestSciPysMatrices(t *testing.T) {
	general := mat.NewDense(4, 4, []float64{1, 0, 2, 0, 0, 0, 0, 0, -3, 4, 0, 0, 0, 5, 0, 6})
	var symmetric, skew mat.Dense
	symmetric.Add(general, general.T())
	skew.Sub(general, general.T())
	for want, names := range map[*mat.Dense][]string{
		general:    {"csr.npz", "csc.npz", "coo.npz", "dia.npz", "bsr.npz", "general.mtx.gz", "general-array.mtx"},
		&symmetric: {"symmetric.mtx.gz", "symmetric-array.mtx"},
		&skew:      {"skew.mtx.gz", "skew-array.mtx"},
	} {
		for _, name := range names {
			if got, err := ReadMatrix("testdata/"+name, Options{}); err != nil || !mat.Equal(got, want) {
				t.Errorf("%s: got %v, %v", name, got, err)
			}
			wantArray(t, "testdata/"+name, Options{}, &array.Array{Shape: []int{4, 4}, Data: want.RawMatrix().Data})
		}
	}
}

func TestKeepRow(t *testing.T) {
	want := mat.NewDense(4, 4, []float64{8: -3, 9: 4, 15: 0})
	for _, name := range []string{"general.mtx.gz", "csc.npz"} {
		if got, err := ReadMatrix("testdata/"+name, Options{KeepRow: func(i int) bool { return i == 2 }}); err != nil ||
			!mat.Equal(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

// A file cut short is an error that names it, or lacks only bytes that hold no data.
func TestTruncatedFiles(t *testing.T) {
	dir := t.TempDir()
	for name, want := range samples {
		name, _, _ = strings.Cut(name, ":")
		whole := must(os.ReadFile("testdata/" + name))
		for n := 0; n < len(whole); n += 1 + len(whole)/40 {
			got, err := Read(save(t, filepath.Join(dir, name), whole[:n]), Options{})
			if err == nil && !slices.Equal(got.Data, want.Data) {
				t.Errorf("%s cut to %d of %d bytes reads as %v", name, n, len(whole), got.Info())
			} else if err != nil {
				wantError(t, err, name, "truncated")
			}
		}
	}
}

func TestDamagedArchive(t *testing.T) {
	data := must(os.ReadFile("testdata/stored.npz"))
	data[len(data)/2] ^= 1
	_, err := Read(save(t, filepath.Join(t.TempDir(), "a.npz"), data), Options{})
	wantError(t, err, "checksum")
}

func TestAxes(t *testing.T) {
	file := sample(array.Float32, 2, 19, 21)
	for order, axes := range map[string][3]int{
		"view,row,column": {0, 1, 2}, "sinogram": {1, 0, 2}, "y:theta:x": {1, 0, 2}, "XYZ": {2, 1, 0}, "columns, views, rows": {1, 2, 0},
	} {
		want := array.New(file.Shape[axes[0]], file.Shape[axes[1]], file.Shape[axes[2]])
		from, to := array.Strides(file.Shape), array.Strides(want.Shape)
		for k := range want.Data {
			want.Data[k] = file.Data[k/to[0]*from[axes[0]]+k%to[0]/to[1]*from[axes[1]]+k%to[1]*from[axes[2]]]
		}
		wantArray(t, "testdata/plain.npy", Options{Axes: order}, want)
	}
	for order, cause := range map[string]string{"view,view,row": "once", "1,0,2": "not understood", "column,view": "names 2 axes"} {
		_, err := Open("testdata/plain.npy", Options{Axes: order})
		wantError(t, err, cause)
	}
}

func TestRaw(t *testing.T) {
	path := save(t, filepath.Join(t.TempDir(), "A.RAW"), []byte{9, 9, 0, 1, 0, 2, 1, 0, 0, 4})
	want := &array.Array{Shape: []int{2, 2}, Data: []float64{1, 2, 256, 4}}
	wantArray(t, path+":2x2,uint16,big,offset=2", Options{}, want)
	wantArray(t, path, Options{Raw: "Nx2,uint16,big,offset=2"}, want)
	for layout, cause := range map[string]string{"": "shape and type", "2x2,uint16": "10 bytes", "Nx2,uint16": "whole number",
		"2x2": "a type", "2x2,word": `"word"`} {
		_, err := Open(path, Options{Raw: layout})
		wantError(t, err, "A.RAW", cause)
	}
}

func TestSplit(t *testing.T) {
	for _, c := range []struct {
		spec, path, name string
		drives           bool
	}{
		{"a.h5:/exchange/data", "a.h5", "/exchange/data", false},
		{"12:30/a.MAT:cst{1,4}", "12:30/a.MAT", "cst{1,4}", false},
		{`C:\scans\a.h5:data`, `C:\scans\a.h5`, "data", true},
		{`C:\scans\a.npy`, `C:\scans\a.npy`, "", true},
	} {
		if path, name := split(c.spec, c.drives); path != c.path || name != c.name {
			t.Errorf("%s splits into %q and %q", c.spec, path, name)
		}
	}
}

func TestSeries(t *testing.T) {
	for _, end := range []string{".TIF", ".npy"} {
		dir := t.TempDir()
		for _, n := range []string{"10", "2", "9"} {
			if err := Write(filepath.Join(dir, "p"+n+end), &array.Array{Shape: []int{1, 1},
				Data: []float64{float64(n[0] - '0')}}); err != nil {
				t.Fatal(err)
			}
		}
		save(t, filepath.Join(dir, "._p2"+end), []byte("resource fork"))
		specs := []string{filepath.Join(dir, "*"+strings.ToLower(end))}
		if end == ".TIF" {
			specs = append(specs, dir)
		}
		for _, spec := range specs {
			var warnings string
			wantArray(t, spec, Options{Warn: func(w string) { warnings += w }},
				&array.Array{Shape: []int{3, 1, 1}, Data: []float64{2, 9, 1}})
			wantError(t, errors.New(warnings), "gap", "p2"+end+" and p9", "6 missing")
		}
		if err := Write(filepath.Join(dir, "p11"+end), array.New(1, 2)); err != nil {
			t.Fatal(err)
		}
		_, err := Read(specs[0], Options{})
		wantError(t, err, "p11", "1 x 2", "alike")
	}
	_, err := Open(t.TempDir(), Options{})
	wantError(t, err, "no TIFF files")
}

func TestSeriesWarnings(t *testing.T) {
	for names, want := range map[string]string{
		"s7_0_a.tif s7_1_a.tif s7_2_a.tif": "",
		"0.tif 5.tif 10.tif":               "",
		"p0.0.tif p0.5.tif p1.0.tif":       "",
		"s7_0.tif s7_1.tif s7_3.tif":       "gap",
		"p01.tif p1.tif p2.tif":            "same number",
		"t_-2.tif t_0.tif t_2.tif t_6.tif": "gap",
		"flat_1.tif p_1.tif":               "different kinds",
		"p_-1.tif p_-2.tif":                "minus signs",
	} {
		if got := strings.Join(SeriesWarnings(strings.Fields(names)), ""); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: got the warning %q, want %q", names, got, want)
		}
	}
}

func TestDescribe(t *testing.T) {
	for name, want := range map[string]array.Entry{
		"tiles.tif":  {Kind: "float32", Note: "tiled, deflate"},
		"csr.npz":    {Kind: "sparse", Note: "6 non-zeros"},
		"stored.npz": {Name: "arr_0", Kind: "uint16"},
	} {
		if got := must(Describe("testdata/"+name, Options{}))[0]; got.Name != want.Name || got.Kind != want.Kind || got.Note != want.Note {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

func TestWrongNames(t *testing.T) {
	for spec, cause := range map[string]string{
		"absent.npy": "no such file", "absent.mat:x": "no such file", "testdata/make.py": "ending", "testdata/plain.npy:x": "one array",
		"testdata/stored.npz:x": "only arr_0", "testdata/y*.tif": "no file matches",
	} {
		_, err := Read(spec, Options{})
		path, _ := Split(spec)
		wantError(t, err, path, cause)
	}
}

func TestMeasuredFiles(t *testing.T) {
	stack := must(Read(testenv.Shared(t, "data/dls-tiff/tiffs"), Options{Warn: func(w string) { t.Error(w) }}))
	if got := stack.Info().String(); got != "91 x 135 x 160 uint16" {
		t.Errorf("the TIFF folder is %s", got)
	}
	if m := must(ReadMatrix(testenv.Shared(t, "data/hb-lsq/illc1033.mtx.gz"), Options{})); m.Rows != 1033 || m.Cols != 320 {
		t.Errorf("illc1033 is %d x %d", m.Rows, m.Cols)
	}
}

func TestImagesAreKnownByContent(t *testing.T) {
	for name, want := range map[string]Format{"bits.tif": TIFF, "grey.png": PNG} {
		image, one := must(os.ReadFile("testdata/"+name)), must(Read("testdata/"+name, Options{}))
		for _, pattern := range []string{"cam1.1000%d", "frame%d", "p%d.dat", "p%d.png", "p%d.tif"} {
			dir := t.TempDir()
			save(t, filepath.Join(dir, "notes.txt"), []byte("not an image"))
			for _, n := range []int{1, 2, 4} {
				wantArray(t, save(t, filepath.Join(dir, fmt.Sprintf(pattern, n)), image), Options{}, one)
			}
			var warnings string
			stack := &array.Array{Shape: []int{3, 19, 21}, Data: slices.Repeat(one.Data, 3)}
			wantArray(t, dir, Options{Warn: func(w string) { warnings += w }}, stack)
			if Detect(dir) != want || !strings.Contains(warnings, "1 missing") {
				t.Errorf("%s as %s: the folder is %s, with the warning %q", name, pattern, Detect(dir), warnings)
			}
		}
	}
}

func TestRefusalsSayWhatItIs(t *testing.T) {
	old := must(os.ReadFile("testdata/lzw.tif"))
	copy(old[8:], "\x00\x01") // the first strip
	for path, want := range map[string]string{
		"testdata/v4.mat": "version 4", save(t, filepath.Join(t.TempDir(), "a.tif"), old): "old-style LZW",
	} {
		_, err := Open(path, Options{})
		if wantError(t, err, want); errors.Is(err, array.ErrTruncated) {
			t.Errorf("%s is called damaged", path)
		}
	}
}

func TestMemoryIsCheckedBeforeLoading(t *testing.T) {
	for _, name := range []string{"csr.npz", "coo.npz", "general.mtx.gz", "general-array.mtx", "../mat/testdata/packed.mat:dij.dose"} {
		_, err := ReadMatrix("testdata/"+name, Options{Memory: 40})
		wantError(t, err, "--memory allows")
		must(ReadMatrix("testdata/"+name, Options{Memory: 4000}))
	}
	// The entries are not looked at.
	path := save(t, filepath.Join(t.TempDir(), "a.mtx"), []byte("%%MatrixMarket matrix coordinate real general\n9 9 9\n1 1 x\n"))
	_, err := ReadMatrix(path, Options{Memory: 300})
	wantError(t, err, "--memory allows")
	_, err = Read("testdata/plain.npy", Options{Memory: 4000})
	wantError(t, err, "--memory allows")
}
