package mat

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/host/sparse"
	"github.com/gpurecon/gpurecon/internal/base/testenv"
	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/hdf5"
	gonum "gonum.org/v1/gonum/mat"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func eachVersion(t *testing.T, test func(t *testing.T, path string, f *File)) {
	for _, name := range []string{"plain.mat", "packed.mat", "v73.mat"} {
		t.Run(name, func(t *testing.T) {
			f, err := Open("testdata/" + name)
			if errors.Is(err, hdf5.ErrNoLibrary) {
				testenv.Missing(t, "libhdf5", err)
			} else if err != nil {
				t.Fatal(err)
			}
			defer f.Close()
			test(t, "testdata/"+name, f)
		})
	}
}

func TestValues(t *testing.T) {
	eachVersion(t, func(t *testing.T, path string, f *File) {
		for name, want := range map[string][]float64{
			"cst{2,2}{1}": {3, 5}, "cst{4}": {3, 5}, "cst{1, 2}": nil, "beams(2).angle": {20}, "/dij/size": {4},
			"dij.dose": {0, 2, 0, 0, 1.5, 0, -3, 0, 0, 0, 0, 0}, "dij.none": make([]float64, 6),
		} {
			if got := must(must(f.Find(name)).Floats()); !slices.Equal(got, want) {
				t.Errorf("%s is %v, want %v", name, got, want)
			}
		}
		if got := must(must(f.Find("cst{2,1}")).Text()); got != "Körper" {
			t.Errorf("the text is %q", got)
		}
		cube, part := must(OpenArray(path, "")), make([]float32, 4)
		defer cube.Close()
		err := cube.ReadFloat32(array.Box{Start: []int{1, 1, 2}, Count: []int{1, 2, 2}}, part)
		if err != nil || cube.Info().String() != "2 x 3 x 4 uint16" || !slices.Equal(part, []float32{18, 19, 22, 23}) {
			t.Errorf("the cube is %v, and gives %v, %v", cube.Info(), part, err)
		}
		want := &sparse.CSR{Rows: 4, Cols: 3, Start: []int64{0, 1, 2, 3, 3}, Index: []int32{1, 0, 1}, Value: []float64{1.5, 2, -3}}
		if got := must(ReadMatrix(path, "dij.dose", 0)); !reflect.DeepEqual(got, want) {
			t.Errorf("the matrix is %+v", got)
		}
		if got := must(ReadMatrix(path, "cst{2,2}", 0)); got.Rows != 2 || got.At(1, 0) != 5 {
			t.Errorf("a full matrix is %+v", got)
		}
		entry := array.Entry{Name: "beams(1).angle", Shape: []int{1, 1}, Kind: "float64", Note: "10"}
		if entries := must(List(path)); len(entries) != 11 ||
			!slices.ContainsFunc(entries, func(e array.Entry) bool { return reflect.DeepEqual(e, entry) }) {
			t.Errorf("the listing is %v", entries)
		}
	})
}

func TestWrongNames(t *testing.T) {
	eachVersion(t, func(t *testing.T, path string, _ *File) {
		for name, want := range map[string]string{
			"nothing":     `no variable "nothing"`,
			"dij.nothing": `dij has no field "nothing": its fields are dose`,
			"cst{3,1}":    "cst is 2 x 2, and has no element 3,1",
			"cst{0}":      "count from 1",
			"cst{1,1,1}":  "no element",
			"cst":         "cst is not a real matrix, but a 2 x 2 cell",
			"beams.angle": "not a single struct",
			"cube{1}":     "not a cell or struct array",
			"cube":        "not a real matrix",
			"z":           "complex",
			"cst{":        "is not a name such as",
			"":            "2 arrays that could be meant",
		} {
			if _, err := ReadMatrix(path, name, 0); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", name, err, want)
			}
		}
	})
}

// builder writes version 5 by hand, for what SciPy does not write.
type builder struct{ binary.AppendByteOrder }

func (b builder) element(kind uint32, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	raw := append(b.words(kind, uint32(len(body))), body...)
	if kind == miCompressed {
		return raw
	}
	return append(raw, make([]byte, -len(body)&7)...)
}

func (b builder) words(values ...uint32) (raw []byte) {
	for _, v := range values {
		raw = b.AppendUint32(raw, v)
	}
	return raw
}

// matrix returns an array called x.
func (b builder) matrix(flags, rows, cols uint32, data ...[]byte) []byte {
	return b.element(miMatrix, b.element(6, b.words(flags, 0)), b.element(5, b.words(rows, cols)), b.element(1, []byte("x")),
		slices.Concat(data...))
}

func (b builder) file(variables ...[]byte) []byte {
	return slices.Concat(b.AppendUint16(b.AppendUint16(make([]byte, 124), 0x100), 'M'<<8|'I'), slices.Concat(variables...))
}

func (b builder) packed(raw []byte) []byte {
	var buffer bytes.Buffer
	w := zlib.NewWriter(&buffer)
	must(w.Write(raw))
	w.Close()
	return b.element(miCompressed, buffer.Bytes())
}

const cellClass, sparseClass, doubleClass = 1, 5, 6

func parse(data []byte) (*Value, error) { return openV5(bytes.NewReader(data), int64(len(data))) }

func TestFormsThatMATLABWrites(t *testing.T) {
	for _, b := range []builder{{binary.LittleEndian}, {binary.BigEndian}} {
		// Whole doubles are stored as integers, and must not be taken for counts.
		x := must(must(parse(b.file(b.matrix(doubleClass, 1, 2, b.element(5, b.words(7, 70000)))))).Find("x"))
		if got := must(array.Load(must(x.Array()))); got.Type != array.Float64 || !slices.Equal(got.Data, []float64{7, 70000}) {
			t.Errorf("%v: %+v", b, got)
		}
		logical := b.matrix(sparseClass|logicalFlag, 2, 1, b.element(5, b.words(1, 0, 0)), b.element(5, b.words(0, 1)),
			b.element(9, []byte{1}))
		if got := must(must(must(parse(b.file(logical))).Find("x")).Floats()); !slices.Equal(got, []float64{0, 1}) {
			t.Errorf("%v: a logical sparse matrix with spare room is %v", b, got)
		}
	}
}

// damagedFiles maps a part of the error to a file that must give it.
func damagedFiles() map[string][]byte {
	b := builder{binary.LittleEndian}
	one := b.matrix(doubleClass, 1, 1, b.element(2, []byte{1}))
	deep := one
	for range array.MaxNesting + 1 {
		deep = b.matrix(cellClass, 1, 1, deep)
	}
	flipped := b.file(b.packed(b.matrix(doubleClass, 5000, 1, b.element(2, make([]byte, 5000)))))
	flipped[len(flipped)-1]++
	sparse := func(rows uint32, index, starts []uint32) []byte {
		return b.file(b.matrix(sparseClass, rows, 1, b.element(5, b.words(index...)), b.element(5, b.words(starts...)),
			b.element(2, []byte{1})))
	}
	return map[string][]byte{
		"not a MAT file":                 make([]byte, 200),
		"ends before byte 128":           []byte("MATLAB"),
		"promises 64 bytes":              b.file(one)[:150],
		"promises 1000000000000 bytes":   b.file(b.matrix(doubleClass, 1e6, 1e6, b.element(2, []byte{1}))),
		"beyond the limit of 2^44":       b.file(b.matrix(doubleClass, 2e9, 2e9)),
		"its size is -1 x 1":             b.file(b.matrix(doubleClass, 1<<32-1, 1)),
		"cannot hold a cell":             b.file(b.matrix(cellClass, 1e6, 1e6, one)),
		"nests beyond the limit":         b.file(deep),
		"beyond the limit of 2048 to 1":  b.file(b.packed(b.words(miMatrix, 4e9))),
		"checksum":                       flipped,
		"unknown type 8":                 b.file(b.matrix(doubleClass, 1, 1, b.element(8, []byte{1}))),
		"do not agree":                   sparse(2, []uint32{2}, []uint32{0, 1}),
		"values do not agree":            sparse(2, []uint32{1}, []uint32{0, 2e9}),
		"rows or columns for each entry": sparse(2e9, []uint32{1}, []uint32{0, 1}),
	}
}

func TestDamagedFiles(t *testing.T) {
	for want, data := range damagedFiles() {
		v, err := parse(data)
		if err == nil {
			v, err = v.Find("x")
		}
		if err == nil {
			_, err = v.Matrix()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzV5(f *testing.F) {
	f.Add(must(os.ReadFile("testdata/plain.mat")))
	f.Add(must(os.ReadFile("testdata/packed.mat")))
	for _, data := range damagedFiles() {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		root, err := parse(data)
		if err != nil {
			return
		}
		entries, _ := root.Entries()
		for _, entry := range entries {
			v, err := root.Find(entry.Name)
			if err != nil || slices.Max(v.Shape) > 1000 {
				continue // a large sparse matrix is valid, and slow
			}
			if values, err := v.Floats(); err == nil && v.Kind == Numbers && len(values) != v.Len() {
				t.Errorf("%s of %v has %d values", v.Name, v.Shape, len(values))
			}
			if m, err := v.Matrix(); err == nil && m.Check() != nil {
				t.Errorf("%s: %v", v.Name, m.Check())
			}
			_, _ = v.Text()
		}
	})
}

// matRad's dose matrix times its weights is its dose, and its structures index that dose.
func TestMatRad(t *testing.T) {
	f := must(Open(testenv.Shared(t, "data/matrad/photons_testData.mat")))
	defer f.Close()
	floats := func(name string) []float64 { return must(must(f.Find(name)).Floats()) }
	weights, dose := floats("resultGUI.w"), floats("resultGUI.physicalDose")
	var got gonum.VecDense
	got.MulVec(must(must(f.Find("dij.physicalDose")).Matrix()), gonum.NewVecDense(len(weights), weights))
	if !gonum.EqualApprox(&got, gonum.NewVecDense(len(dose), dose), 1e-9) {
		t.Error("the matrix times the weights is not the dose")
	}
	if target := floats("cst{1,4}{1}"); len(target) != 8 || dose[int(target[0])-1] <= 0 {
		t.Errorf("the target's voxels are %v", target)
	}
}
