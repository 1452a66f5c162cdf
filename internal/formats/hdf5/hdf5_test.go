package hdf5

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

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

// openHandles returns how many files, groups, datasets and attributes the library has open.
func openHandles() (n int) {
	const allFiles, allButTypes = 0x1f, 0x17
	_ = do(func(l *library) { n = l.long("H5Fget_obj_count", allFiles, allButTypes) })
	return n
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
	if wg.Wait(); openHandles() != 0 {
		t.Errorf("%d handles are left open", openHandles())
	}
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
	if openHandles() != 0 {
		t.Errorf("%d handles are left open", openHandles())
	}
}

func TestCompressedDataAreCachedThoughAlreadyOpen(t *testing.T) {
	needLibrary(t)
	f := must(Open(kinds))
	defer f.Close()
	early := must(f.Find("stored/gzip"))
	d, size := must(f.Dataset("stored/gzip")), make([]int, 1)
	err := do(func(l *library) {
		l.status("H5Pget_chunk_cache", l.temporary("H5Dget_access_plist", d.object.handle), 0, uintptr(first(size)), 0)
	})
	if err != nil || size[0] < cacheBytes || len(must(early.Floats())) != 120 {
		t.Errorf("the cache has %d bytes, %v", size[0], err)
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

func TestSmallValuesAndListing(t *testing.T) {
	needLibrary(t)
	f := must(Open(kinds))
	defer f.Close()
	scalar := must(f.Find("small/scalar"))
	got := []any{
		scalar.TextAttribute("fixed"), scalar.TextAttribute("names"), scalar.TextAttribute("none"), scalar.NumberAttribute("numbers"),
		must(must(f.Find("small/mask")).Floats()), must(f.Dataset("stored/virtual")).Files[1],
	}
	if want := []any{"ab", "x:y", "", []float64{1, 2}, []float64{0, 1}, filepath.Join("testdata", "frames.h5")}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	notes := map[string]string{}
	for _, entry := range must(List(kinds)) {
		notes[entry.Name] = entry.Kind + ": " + entry.Note
	}
	for name, want := range map[string]string{
		"/small/scalar": "float64: 2.5 µm", "/small/title": "text: Zähne", "/bad/external": "broken link: gone.h5:/frames", "/bad/complex": "other: ",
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
		if want := []float64{1, 2, 3, 4, 5, 6, 7, 8, 0, 0, 0, 0}; errors.Join(err, s.Close()) != nil || !slices.Equal(a.Data, want) || !reflect.DeepEqual(s.Info(), info) {
			t.Errorf("read back %+v, %v, %v", s.Info(), a.Data, err)
		}
		files[i] = must(os.ReadFile(path))
	}
	if !bytes.Equal(files[0], files[1]) {
		t.Error("equal arrays give unequal files")
	}
	if _, err := Create(filepath.Join(t.TempDir(), "no", "folder.h5"), "", info); err == nil || !strings.Contains(err.Error(), "No such file") {
		t.Errorf("a missing folder gives %v", err)
	}
}

func TestWithoutTheLibrary(t *testing.T) {
	const absent = "no-such-libhdf5"
	if os.Getenv(libraryVariable) == absent {
		if _, err := List(kinds); !errors.Is(err, ErrNoLibrary) || !strings.Contains(err.Error(), absent) {
			t.Errorf("got %v", err)
		}
		return
	}
	command := exec.Command(os.Args[0], "-test.run=^TestWithoutTheLibrary$")
	command.Env = append(os.Environ(), libraryVariable+"="+absent)
	if output, err := command.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, output)
	}
}
