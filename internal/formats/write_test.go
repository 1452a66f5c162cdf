package formats

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeSlab(t *testing.T, o *Output, a *array.Array, axis, from, to int) {
	t.Helper()
	box := array.Slab(a.Shape, axis, from, to)
	slab := make([]float32, box.Len())
	check(t, a.ReadFloat32(box, slab))
	check(t, o.WriteFloat32(box, slab))
}

func names(t *testing.T, dir string) (all []string) {
	t.Helper()
	for _, entry := range must(os.ReadDir(dir)) {
		all = append(all, entry.Name())
	}
	return all
}

func TestSlabsInAnyOrder(t *testing.T) {
	a := sample(array.Float32, 5, 6, 7)
	for _, name := range []string{"a.npy", "a.npz", "a.TIF", "a.mrc", "a.h5:volume", "a.raw", "a.mha", "a.nrrd", "slices/"} {
		t.Run(name, func(t *testing.T) {
			if err := hdf5.Available(); err != nil && Detect(name) == HDF5 {
				testenv.Missing(t, "libhdf5", err)
			}
			for axis := range 2 {
				dir := t.TempDir()
				spec := dir + "/" + name
				check(t, CheckOutput(spec))
				o := must(Create(spec, a.Info()))
				writeSlab(t, o, a, axis, 2, a.Shape[axis])
				writeSlab(t, o, a, axis, 0, 2)
				if _, err := Files(spec); err == nil {
					t.Error("the output appeared before its commit")
				}
				check(t, o.Commit())
				wantArray(t, spec, Options{Raw: "5x6x7,float32"}, a)
				if all := names(t, dir); len(all) != 1 {
					t.Errorf("the folder holds %v", all)
				}
			}
		})
	}
}

func TestTablesKeepEveryDigit(t *testing.T) {
	a := &array.Array{Shape: []int{3, 2}, Data: []float64{1.0 / 3, -2e-300, 0, 4, 5.5, 6e20}}
	for _, name := range []string{"a.csv", "a.txt", "a.mtx", "a.mtx.gz", "a.npy"} {
		path := filepath.Join(t.TempDir(), name)
		check(t, Write(path, a))
		wantArray(t, path, Options{}, a)
	}
	wantError(t, Write(filepath.Join(t.TempDir(), "a.csv"), array.New(2, 2, 2)), "a.csv", "2 x 2 x 2")
}

func TestVoxelSizeIsKept(t *testing.T) {
	a := sample(array.Float32, 2, 3, 4)
	a.Spacing, a.Unit = []float64{0.3, 0.14832232, 1e-4}, "mm"
	for name, scale := range map[string]float64{"a.tif": 1, "slices": 1, "a.mrc": 1e7} {
		path := filepath.Join(t.TempDir(), name)
		check(t, Write(path, a))
		got := must(Read(path, Options{})).Spacing
		if floats.Scale(1/scale, got); !floats.EqualApprox(got, a.Spacing, 1e-7) {
			t.Errorf("%s: the voxel is %v", name, got)
		}
	}
}

func TestPreviewIgnoresOutliers(t *testing.T) {
	a := array.New(3, 20, 20)
	for k := range 400 {
		a.Data[400+k] = float64(k)
	}
	a.Data[400+399] = 1e9
	path := filepath.Join(t.TempDir(), "a.png")
	check(t, Write(path, a))
	if got := must(Read(path, Options{})).Data; got[0] != 0 || got[200] != 128 || got[398] != 255 {
		t.Errorf("the greys are %v, %v and %v", got[0], got[200], got[398])
	}
}

func TestVTKPlacesValues(t *testing.T) {
	a := &array.Array{Shape: []int{1, 2, 2}, Data: []float64{1, 2, 3, 4}, Spacing: []float64{3, 2, 1}, Origin: []float64{-5, 10, 7}}
	path := filepath.Join(t.TempDir(), "a.vti")
	check(t, Write(path, a))
	got := must(os.ReadFile(path))
	for _, want := range [][]byte{[]byte(`WholeExtent="0 1 0 1 0 0" Origin="7 8 -5" Spacing="1 2 3"`),
		array.Append(nil, []float64{3, 4, 1, 2}, array.Float64)} {
		if !bytes.Contains(got, want) {
			t.Errorf("%q is not in %q", want, got)
		}
	}
}

func TestPartialAndAbort(t *testing.T) {
	a := sample(array.Float32, 3, 2, 2)
	for name, partial := range map[string]string{"a.tif": "a.partial.tif", "a/": "a-partial"} {
		dir := t.TempDir()
		path := dir + "/" + name
		check(t, Write(path, a))
		must(Create(path, a.Info())).Abort()
		o := must(Create(path, a.Info()))
		writeSlab(t, o, a, 0, 0, 1)
		check(t, o.CommitAs(PartialName(path)))
		wantArray(t, path, Options{}, a)
		wantArray(t, filepath.Join(dir, partial), Options{},
			&array.Array{Shape: a.Shape, Data: append(slices.Clone(a.Data[:4]), make([]float64, 8)...)})
		if all := names(t, dir); len(all) != 2 {
			t.Errorf("the folder holds %v", all)
		}
	}
}

func TestCheckOutput(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, Write("in/", array.New(2, 2, 2)))
	check(t, Write("a.npz", array.New(2)))
	check(t, os.Mkdir("notes", 0o777))
	save(t, "notes/mine.txt", nil)
	for _, c := range [][3]string{
		{"./a.npz", "a.npz:arr_0", "replace the input"},
		{"in/slice_00001.tif", "in/*.tif", "replace the input"},
		{"in/", "in/*.tif", "replace the input"},
		{"in/new.tif", "in", "one of the images"},
		{"notes", "", "mine.txt"},
		{"absent/a.npy", "", "does not exist"},
		{"a.xyz", "", "end it in"},
		{"a.npy:x", "", "only an HDF5"},
	} {
		wantError(t, CheckOutput(c[0], c[1]), c[2])
	}
	check(t, CheckOutput("in/", "a.npz", "", "0.5"))
	if all := strings.Join(names(t, "."), " "); all != "a.npz in notes" {
		t.Errorf("the checks left %s", all)
	}
}

// backwards gives each row's entries last to first, as a projector may.
type backwards struct{ *sparse.CSR }

func (b backwards) AppendRow(i int, index []int32, value []float64) ([]int32, []float64) {
	index, value = b.CSR.AppendRow(i, index, value)
	slices.Reverse(index)
	slices.Reverse(value)
	return index, value
}

func TestWriteMatrix(t *testing.T) {
	want := must(array.ToSparse(sample(array.Float64, 3000, 3), 0))
	for _, name := range []string{"a.mtx", "a.MTX.GZ", "a.npz"} {
		dir := t.TempDir()
		path := filepath.Join(dir, name)
		cancelled, cancel := context.WithCancel(t.Context())
		cancel()
		if err := WriteMatrix(cancelled, path, want); !errors.Is(err, context.Canceled) || names(t, dir) != nil {
			t.Errorf("%s: a cancelled export gave %v and left %v", name, err, names(t, dir))
		}
		check(t, WriteMatrix(t.Context(), path, backwards{want}))
		if got := must(ReadMatrix(path, Options{})); !mat.Equal(got, want) {
			t.Errorf("%s: the matrix changed", name)
		}
	}
}

// BenchmarkSlabs streams 360 views of 256 x 512 in slabs of 16 detector rows.
func BenchmarkSlabs(b *testing.B) {
	info := array.Info{Shape: []int{360, 256, 512}, Type: array.Float32}
	slab := make([]float32, 360*16*512)
	eachSlab := func(b *testing.B, move func(array.Box, []float32) error) {
		b.SetBytes(4 * int64(info.Len()))
		for row := 0; row < 256; row += 16 {
			check(b, move(array.Slab(info.Shape, 1, row, row+16), slab))
		}
	}
	for _, name := range []string{"a.npy", "a.tif", "folder"} {
		path := filepath.Join(b.TempDir(), name)
		b.Run("write/"+name, func(b *testing.B) {
			for b.Loop() {
				o := must(Create(path, info))
				eachSlab(b, o.WriteFloat32)
				check(b, o.Commit())
			}
		})
		b.Run("read/"+name, func(b *testing.B) {
			for b.Loop() {
				s := must(Open(path, Options{}))
				eachSlab(b, s.ReadFloat32)
				check(b, s.Close())
			}
		})
	}
}
