package hdf5

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

const kinds = "testdata/kinds.h5"

func needLibrary(t *testing.T) {
	t.Helper()
	if err := Available(); err != nil {
		testenv.Missing(t, "libhdf5", err)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestReadsEveryTypeAndStorage(t *testing.T) {
	needLibrary(t)
	types := map[string]string{
		"types/i1": "int8", "types/u1": "uint8", "types/i2": "int16", "types/big_u2": "uint16", "types/u4": "uint32",
		"types/big_i8": "int64", "types/f2": "float16", "types/big_f4": "float32", "/types/f8": "float64",
		"stored/chunked": "uint16", "stored/gzip": "float32", "stored/twelve_bits": "uint16", "stored/external": "uint16",
		"stored/lzf": "int64", "stored/moved": "uint16", "stored/soft": "uint8", "stored/virtual": "uint16",
	}
	box := array.Box{Start: []int{1, 3, 2}, Count: []int{3, 2, 2}}
	want := []float32{50, 51, 56, 57, 80, 81, 86, 87, 110, 111, 116, 117}
	var wg sync.WaitGroup
	for name, kind := range types {
		wg.Go(func() {
			s, err := OpenArray(kinds, name)
			if err != nil {
				t.Errorf("%s: %v", name, err)
				return
			}
			defer s.Close()
			got := make([]float32, box.Len())
			if err := s.ReadFloat32(box, got); err != nil || !slices.Equal(got, want) || s.Info().String() != "4 x 5 x 6 "+kind {
				t.Errorf("%s is %v, and gives %v, %v", name, s.Info(), got, err)
			}
			if err := s.ReadFloat32(box.With(0, 2, 5), got); err == nil {
				t.Errorf("%s: a box outside the array is read", name)
			}
		})
	}
	wg.Wait()
}

func TestRefusesWhatItCannotRead(t *testing.T) {
	needLibrary(t)
	for name, want := range map[string]string{
		"bad/external":   "link to /frames in the file gone.h5",
		"bad/through":    "gone.h5",
		"bad/external/x": "gone.h5",
		"bad/soft":       "link to /nothing",
		"bad/self":       "/bad/self",
		"bad/virtual":    "draws on frames in the file gone.h5",
		"bad/short":      "cut short",
		"bad/filter":     "filter 39999",
		"bad/vast":       "promises 4000000000000 bytes",
		"bad/empty":      "empty",
		"bad/complex":    "not an array of real numbers",
		"small/title":    "not an array of real numbers",
		"types/none":     "/types/none: there is no such item",
		"types/u1/below": "no such item",
		"types":          "9 arrays that could be meant",
	} {
		if _, err := OpenArray(kinds, name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}

func TestDamagedFiles(t *testing.T) {
	needLibrary(t)
	whole, path := must(os.ReadFile("testdata/frames.h5")), filepath.Join(t.TempDir(), "cut.h5")
	for _, size := range []int{0, 5, 100, 1000, len(whole) - 1} {
		if err := os.WriteFile(path, whole[:size], 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := OpenArray(path, ""); err == nil || size > 8 && !errors.Is(err, array.ErrTruncated) {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
	if _, err := List("testdata/make.py"); err == nil || !strings.Contains(err.Error(), "not an HDF5 file") {
		t.Errorf("text: %v", err)
	}
}

func TestDamagedSizeOfChunk(t *testing.T) {
	needLibrary(t)
	chunk := func(sizes ...int32) []byte { return array.Append(nil, sizes, array.Int32) }
	for _, wrong := range [][]byte{chunk(40, 5, 6), chunk(2, 5, 60)} {
		path := filepath.Join(t.TempDir(), "a.h5")
		if err := os.WriteFile(path, bytes.Replace(must(os.ReadFile("testdata/old.h5")), chunk(2, 5, 6), wrong, 1), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := OpenArray(path, ""); !errors.Is(err, array.ErrTruncated) {
			t.Errorf("%v: %v", wrong, err)
		}
	}
}

func TestSmallValuesAndListing(t *testing.T) {
	needLibrary(t)
	f := must(Open(kinds))
	defer f.Close()
	scalar := must(f.Find("small/scalar"))
	got := []any{
		scalar.TextAttribute("fixed"), scalar.TextAttribute("names"), scalar.TextAttribute("none"), scalar.NumberAttribute("numbers"),
		must(must(f.Find("small/mask")).Floats()), must(f.Dataset("stored/virtual")).Files[1],
	}
	if want := []any{"ab", "x:y", "", []float64{1, 2}, []float64{0, 1}, filepath.Join("testdata", "frames.h5")}; !reflect.DeepEqual(got,
		want) {
		t.Errorf("got %v, want %v", got, want)
	}
	notes := map[string]string{}
	for _, entry := range must(List(kinds)) {
		notes[entry.Name] = entry.Kind + ": " + entry.Note
	}
	for name, want := range map[string]string{
		"/small/scalar": "float64: 2.5 µm", "/small/title": "text: Zähne", "/bad/external": "broken link: gone.h5:/frames",
		"/bad/complex": "other: ",
	} {
		if notes[name] != want {
			t.Errorf("%s is listed as %q, want %q", name, notes[name], want)
		}
	}
}

func TestWritesSlabsInAnyOrder(t *testing.T) {
	needLibrary(t)
	info := array.Info{Shape: []int{3, 2, 2}, Type: array.Float32, Spacing: []float64{2, 0.5, 0.5}, Unit: "µm", Origin: []float64{0, 1, -1}}
	var files [2][]byte
	for i := range files {
		path := filepath.Join(t.TempDir(), "out.h5")
		sink := must(Create(path, "entry/volume", info))
		err := errors.Join(
			sink.WriteFloat64(array.Slab(info.Shape, 0, 1, 2), []float64{5, 6, 7, 8}),
			sink.WriteFloat32(array.Slab(info.Shape, 0, 0, 1), []float32{1, 2, 3, 4}),
			sink.Close())
		s := must(OpenArray(path, ""))
		a := must(array.Load(s))
		if want := []float64{1, 2, 3, 4, 5, 6, 7, 8, 0, 0, 0, 0}; errors.Join(err, s.Close()) != nil || !slices.Equal(a.Data, want) ||
			!reflect.DeepEqual(s.Info(), info) {
			t.Errorf("read back %+v, %v, %v", s.Info(), a.Data, err)
		}
		files[i] = must(os.ReadFile(path))
	}
	if !bytes.Equal(files[0], files[1]) {
		t.Error("equal arrays give unequal files")
	}
	if _, err := Create(filepath.Join(t.TempDir(), "no", "folder.h5"), "", info); err == nil ||
		!strings.Contains(err.Error(), "No such file") {
		t.Errorf("a missing folder gives %v", err)
	}
}

func TestWithoutTheLibrary(t *testing.T) {
	t.Setenv("GPURECON_HDF5", "no-such-libhdf5")
	if _, err := List(kinds); !errors.Is(err, ErrNoLibrary) || !strings.Contains(err.Error(), "no-such-libhdf5") {
		t.Errorf("got %v", err)
	}
}

func TestWithoutAHelper(t *testing.T) {
	needLibrary(t)
	t.Setenv(helperVariable, "none")
	if values, err := array.Values(OpenArray(kinds, "stored/lzf")); err != nil || !slices.Equal(values, ramp(120)) {
		t.Errorf("got %v, %v", values, err)
	}
	t.Setenv(helperVariable, "no-such-program")
	if err := Available(); err == nil || !strings.Contains(err.Error(), helperVariable) {
		t.Errorf("got %v", err)
	}
}

func ramp(n int) []float64 { return floats.Span(make([]float64, n), 0, float64(n-1)) }

func TestVirtualDatasets(t *testing.T) {
	needLibrary(t)
	gap := ramp(120)
	for i := range 30 {
		gap[30+i] = 7
	}
	for name, want := range map[string][]float64{
		"interleaved": ramp(120), "endless": ramp(120), "nested": gap, "gap": gap, "scalars": {2.5, 2.5, 2.5}, "modules": ramp(120),
	} {
		s, err := OpenArray(kinds, "virtual/"+name)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		whole := &array.Array{Shape: s.Info().Shape, Data: want}
		last := len(whole.Shape) - 1
		for _, box := range []array.Box{array.Whole(whole.Shape), array.Slab(whole.Shape, 0, 1, 3).With(last, 2, 3)} {
			got, expected := make([]float64, box.Len()), make([]float64, box.Len())
			if err := errors.Join(s.ReadFloat64(box, got), whole.ReadFloat64(box, expected)); err != nil || !slices.Equal(got, expected) {
				t.Errorf("%s, %v: got %v, %v", name, box, got, err)
			}
		}
		s.Close()
	}
}

func TestUnwrittenFrames(t *testing.T) {
	needLibrary(t)
	f := must(Open(kinds))
	defer f.Close()
	for name, want := range map[string][]int{
		"cut/chunked": {5, 6, 7, 8}, "cut/contiguous": {5, 6, 7, 8}, "cut/hole": {2, 3}, "cut/never": {0, 1, 2},
		"cut/virtual": {5, 6, 7, 8},
		"virtual/gap": {1}, "virtual/nested": {1}, "cut/zeros": nil, "stored/gzip": nil, "types/f8": nil, "virtual/interleaved": nil,
	} {
		if got, err := must(f.Dataset(name)).Unwritten(0); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
	if got := must(must(f.Dataset("cut/sinograms")).Unwritten(1)); !slices.Equal(got, []int{5, 6, 7, 8}) {
		t.Errorf("along the second axis: got %v", got)
	}
}

func TestMostlyEmptyMask(t *testing.T) {
	needLibrary(t)
	s := must(OpenArray(kinds, "stored/mask"))
	defer s.Close()
	got := make([]float32, 3)
	if err := s.ReadFloat32(array.Box{Start: []int{7, 8, 8}, Count: []int{1, 1, 3}}, got); err != nil ||
		!slices.Equal(got, []float32{0, 1, 0}) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestGroupsNestedTooDeep(t *testing.T) {
	needLibrary(t)
	if _, err := OpenArray(kinds, "deep"); err == nil || !strings.Contains(err.Error(), "nest beyond the limit") {
		t.Errorf("got %v", err)
	}
	if got, err := array.Values(OpenArray(kinds, "deep"+strings.Repeat("/g", 40)+"/data")); err != nil || !slices.Equal(got, ramp(3)) {
		t.Errorf("by name: got %v, %v", got, err)
	}
}

func TestPlugins(t *testing.T) {
	needLibrary(t)
	t.Setenv("HDF5_PLUGIN_PATH", filepath.Join(t.TempDir(), "absent")) // which hides the library's own folder from it
	for name, debian := range map[string]string{"blosc": "hdf5-filter-plugin-blosc-serial", "lz4": "hdf5-filter-plugin",
		"bitshuffle": "bitshuffle"} {
		t.Run(name, func(t *testing.T) {
			t.Setenv("HDF5_PLUGIN_PRELOAD", "::") // no plug-ins
			if _, err := OpenArray("testdata/plugins.h5", name); !errors.Is(err, ErrUnavailable) ||
				!strings.Contains(err.Error(), "install "+debian+")") {
				t.Errorf("without its plug-in: %v", err)
			}
			os.Unsetenv("HDF5_PLUGIN_PRELOAD")
			got, err := array.Values(OpenArray("testdata/plugins.h5", name))
			if errors.Is(err, ErrUnavailable) {
				testenv.Missing(t, debian, err)
			}
			if err != nil || !slices.Equal(got, ramp(1200)) {
				t.Errorf("got %v, %v", got, err)
			}
		})
	}
}
