package velocity_test

import (
	"bytes"
	"encoding/binary"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/backend/backendtest"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/grid"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/synthetic"
	"github.com/gpurecon/gpurecon/internal/piv/velocity"
)

// expose returns the true volume of some particles, which are by ascending z.
func expose(t *testing.T, e synthetic.Experiment, list []particles.Particle) velocity.Exposure {
	v, size := &grid.Volume{Set: grid.NewSet(e.Grid)}, e.Grid.Size
	dense := make([]float32, e.Grid.Voxels())
	for z := range size[2] {
		e.Slice(list, z, dense[z*size[0]*size[1]:][:size[0]*size[1]])
	}
	for i, value := range dense {
		if value > 1 {
			v.Add(i%size[0], i/size[0]%size[1], i/size[0]/size[1])
		}
	}
	if err := v.Number(); err != nil {
		t.Fatal(err)
	}
	v.Values = make([]float32, v.Count)
	for line := range size[1] * size[2] {
		v.Line(line%size[1], line/size[1], func(x, j int) { v.Values[j] = dense[line*size[0]+x] })
	}
	return velocity.Exposure{Volume: v, Particles: list, Sigma: e.Sigma}
}

func measure(t *testing.T, layout string, e synthetic.Experiment, first, second []particles.Particle, o velocity.Options,
	time float64) *velocity.Field {
	t.Helper()
	f, err := velocity.Measure(t.Context(), backendtest.Open(t, layout, false), expose(t, e, first), expose(t, e, second), o, time)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func window(side int, overlap float64) velocity.Options {
	o := velocity.Defaults()
	o.Window, o.Overlap = side, overlap
	return o
}

// miss returns the root mean square error of the valid vectors.
func miss(f *velocity.Field, want func(camera.Point) camera.Point) float64 {
	var squares float64
	for node, v := range f.Vectors {
		if d := camera.Step(want(f.Place(node)), camera.Point{float64(v[0]), float64(v[1]), float64(v[2])}, -1); f.Valid[node] {
			squares += camera.Dot(d, d)
		}
	}
	return math.Sqrt(squares / float64(f.CountValid()))
}

func moved(list []particles.Particle, by camera.Point) []particles.Particle {
	list = slices.Clone(list)
	for i := range list {
		list[i].Position = camera.Step(list[i].Position, by, 1)
	}
	return list
}

func TestFindsARingInWorldUnits(t *testing.T) {
	const spacing, time = 0.02, 0.001
	e := synthetic.Standard(131, 121, 45, 0.05)
	e.Flow, e.Grid.Spacing, e.Grid.Min = "ring", spacing, [3]float64{5, -3, 1}
	lists, truth := e.Series(2), e.Velocities()
	for _, overlap := range []float64{0, 0.75} {
		f := measure(t, "go", e, lists[0], lists[1], window(22, overlap), time)
		got := miss(f, func(p camera.Point) camera.Point {
			v, _ := truth.At(p)
			return camera.Step(camera.Point{}, v, 1/time)
		})
		if got *= time / spacing; !(got < 0.07) || f.CountValid() < f.Nodes()*95/100 {
			t.Errorf("overlap %g: %d of %d vectors are valid, and off by %.3f voxels", overlap, f.CountValid(), f.Nodes(), got)
		}
	}
}

func TestFollowsAThirdOfAWindow(t *testing.T) {
	for _, c := range []struct {
		size    [3]int
		window  int
		density float64
		by      camera.Point
	}{
		{[3]int{75, 61, 41}, 24, 0.07, camera.Point{-7.6, 6.3, -2.4}},
		{[3]int{141, 131, 70}, 64, 0.006, camera.Point{19.2, -14.5, 3.7}},
		{[3]int{60, 50, 9}, 16, 0.06, camera.Point{0.3, 4.5, 0}}, // a sheet, thinner than a window
	} {
		e := synthetic.Standard(c.size[0], c.size[1], c.size[2], c.density)
		list := e.Series(1)[0]
		inside := slices.DeleteFunc(moved(list, c.by), func(p particles.Particle) bool {
			return math.Abs(p.Position[0]) > -e.Grid.Min[0] || math.Abs(p.Position[1]) > -e.Grid.Min[1] ||
				math.Abs(p.Position[2]) > -e.Grid.Min[2]
		})
		f := measure(t, "go", e, list, inside, window(c.window, 0.5), 1)
		if got := miss(f, func(camera.Point) camera.Point { return c.by }); !(got < 0.06) || f.CountValid() < f.Nodes()*9/10 {
			t.Errorf("%v: %d of %d vectors are valid, and off by %.3f", c.by, f.CountValid(), f.Nodes(), got)
		}
	}
}

func TestWindowsWithoutPairsAreInvalid(t *testing.T) {
	e := synthetic.Standard(101, 61, 41, 0.06)
	list := e.Series(1)[0]
	left := slices.DeleteFunc(slices.Clone(list), func(p particles.Particle) bool { return p.Position[0] > 0 })
	f := measure(t, "go", e, left, moved(left, camera.Point{0, 1, 0}), window(24, 0.75), 1)
	for node, valid := range f.Valid {
		if x := f.Place(node)[0]; x > 12 && valid || x < -12 && !valid || x > 24 && f.Vectors[node] != [3]float32{} {
			t.Fatalf("at x = %g the vector is %v, and valid is %v", x, f.Vectors[node], valid)
		}
	}
	e.Seed++
	for name, second := range map[string][]particles.Particle{"unrelated": e.Series(1)[0], "empty": nil} {
		if f := measure(t, "go", e, list, second, window(24, 0.75), 1); f.CountValid() > f.Nodes()/50 {
			t.Errorf("%s: %d of %d vectors are valid", name, f.CountValid(), f.Nodes())
		}
	}
}

func TestBackendsAgree(t *testing.T) {
	e := synthetic.Standard(45, 37, 25, 0.05)
	e.Flow = "uniform"
	lists := e.Series(2)
	want := measure(t, "go", e, lists[0], lists[1], window(24, 0.75), 1)
	for _, layout := range []string{"cpu", "gpu"} {
		got := measure(t, layout, e, lists[0], lists[1], window(24, 0.75), 1)
		difference := miss(got, func(p camera.Point) camera.Point { v, _ := want.At(p); return v })
		if !(difference < 1e-3) || !slices.Equal(got.Valid, want.Valid) {
			t.Errorf("%s: differs by %g", layout, difference)
		}
	}
}

// rotation turns about (1, 2, 3), and so has the vorticity (2, 4, 6). One of its vectors is invalid and wild.
func rotation() *velocity.Field {
	f := &velocity.Field{Frame: 7, Lattice: velocity.Lattice{Size: [3]int{6, 5, 5}, Origin: [3]float64{-1, 2, 0},
		Step: [3]float64{0.5, 0.25, 2}}}
	for node := range f.Nodes() {
		v := camera.Cross(camera.Point{1, 2, 3}, f.Place(node))
		f.Vectors, f.Valid = append(f.Vectors, [3]float32{float32(v[0]), float32(v[1]), float32(v[2])}), append(f.Valid, true)
	}
	f.Vectors[wild], f.Valid[wild] = [3]float32{99, 99, 99}, false
	return f
}

const wild = 2*30 + 2*6 + 2

func TestVTKHoldsVelocityAndVorticity(t *testing.T) {
	f := rotation()
	var file bytes.Buffer
	if err := f.WriteVTK(&file); err != nil {
		t.Fatal(err)
	}
	head, data, _ := strings.Cut(file.String(), "\n   _")
	if !strings.Contains(head, `WholeExtent="0 5 0 4 0 4" Origin="-1 2 0" Spacing="0.5 0.25 2"`) {
		t.Errorf("the header is %s", head)
	}
	read := func(name string) (vectors [150][3]float32) {
		offset, _ := strconv.Atoi(regexp.MustCompile(`Name="` + name + `".* offset="(\d+)"`).FindStringSubmatch(head)[1])
		if _, err := binary.Decode([]byte(data[offset+8:]), binary.LittleEndian, &vectors); err != nil {
			t.Fatal(err)
		}
		return vectors
	}
	velocities := read("velocity")
	for node, curl := range read("vorticity") {
		if velocities[node] != f.Vectors[node] || (curl == [3]float32{2, 4, 6}) != f.Valid[node] {
			t.Fatalf("node %d has the velocity %v and the vorticity %v", node, velocities[node], curl)
		}
	}
}

func TestAFieldSurvivesATableAndIsDrawn(t *testing.T) {
	f, file, path := rotation(), bytes.NewBufferString(velocity.Header), filepath.Join(t.TempDir(), "v.csv")
	if err := f.WriteRows(file); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, file.Bytes(), 0o666); err != nil {
		t.Fatal(err)
	}
	vectors, err := velocity.Read(path)
	if err != nil {
		t.Fatal(err)
	}
	slices.Reverse(vectors)
	got, err := velocity.Gather(vectors)
	if err != nil || got.Frame != 7 || got.Lattice != f.Lattice || !slices.Equal(got.Vectors, f.Vectors) ||
		!slices.Equal(got.Valid, f.Valid) {
		t.Errorf("read %v, %v", got, err)
	}
	file.Reset()
	if err := f.WritePNG(file, "m/s"); err != nil {
		t.Fatal(err)
	}
	if _, err := png.Decode(file); err != nil {
		t.Error(err)
	}
}
