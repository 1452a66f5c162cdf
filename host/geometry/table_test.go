package geometry_test

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/formats"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

func TestViewsFromPrintedArrays(t *testing.T) {
	path := filepath.Join(t.TempDir(), "views.txt")
	vectors := geometry.Geometry{Vectors: [][]float64{{0, -9, 0, 9, 1, 0}, {9, 0, -9, 0, 0, 1}}}
	angles := geometry.Geometry{Degrees: []float64{0, 1, 2.5}}
	for content, want := range map[string]geometry.Geometry{
		"[[ 0. -9.  0.  9.\n   1.  0.]\n [ 9.  0. -9.  0.\n   0.  1.]]\n":                      vectors,
		"array([[0., -9., 0., 9., 1.,\n 0.],\n [9., 0., -9., 0., 0., 1.]], dtype=float32)\r\n": vectors,
		"v = [0 -9 0 9 1 0; 9 0 -9 0 0 1];":                                                    vectors,
		"[0 -9 0 9 1 0\n 9 0 -9 0 0 1]":                                                        vectors,
		"[0.  1.\n 2.5]":                                                                       angles,
		"[0,1,2.5]":                                                                            angles,
		"[degrees]\n0\n1\n2.5\n":                                                               angles,
	} {
		if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
		key := "degrees"
		if want.Vectors != nil {
			key = "vectors"
		}
		var g geometry.Geometry
		if err := g.Set(key, path); err != nil || !reflect.DeepEqual(g.Vectors, want.Vectors) || !reflect.DeepEqual(g.Degrees, want.Degrees) {
			t.Errorf("%q: got %v, %v, %v", content, g.Vectors, g.Degrees, err)
		}
	}
}

func TestViewsFromBinaryFiles(t *testing.T) {
	values := []float64{0, -9, 0, 9, 1, 0, 9, 0, -9, 0, 0, 1}
	write := func(name string, shape ...int) string {
		path := filepath.Join(t.TempDir(), name)
		if err := formats.Write(path, &array.Array{Shape: shape, Data: values}); err != nil {
			t.Fatal(err)
		}
		return path
	}
	var g geometry.Geometry
	if err := g.Set("vectors", write("v.npy", 2, 6)); err != nil || !reflect.DeepEqual(g.Vectors, [][]float64{values[:6], values[6:]}) {
		t.Errorf("got %v, %v", g.Vectors, err)
	}
	if err := g.Set("degrees", write("a.npy", 1, 12)+":3:5"); err != nil || !reflect.DeepEqual(g.Degrees, values[3:5]) {
		t.Errorf("got %v, %v", g.Degrees, err)
	}
	wantError(t, "a table as angles", g.Set("degrees", write("t.npy", 2, 6)), "one angle for each view")
}
