package particles

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/internal/piv/grid"
)

func volumeOf(t *testing.T, g grid.Grid, value func(p [3]float64) float64) *grid.Volume {
	v := &grid.Volume{Set: grid.NewSet(g)}
	for line := range v.NZ * v.NY {
		for x := range g.Size[0] {
			v.Bits[line*v.Words+x/32] |= 1 << (x % 32)
		}
	}
	if err := v.Number(); err != nil {
		t.Fatal(err)
	}
	v.Values = make([]float32, v.Count)
	for line := range v.NZ * v.NY {
		y, z := line%v.NY, line/v.NY
		v.Line(y, z, func(x, j int) { v.Values[j] = float32(value(g.World(float64(x), float64(y), float64(z)))) })
	}
	return v
}

func TestFindPlacesCentresBetweenVoxels(t *testing.T) {
	g := grid.Grid{Min: [3]float64{-1, 2, 5}, Spacing: 0.1, Size: [3]int{40, 35, 12}}
	// The second lies on a word's edge, midway between two voxels.
	truth := []Particle{{Position: [3]float64{0.033, 2.471, 5.618}, Intensity: 9}, {Position: [3]float64{2.15, 4.9, 5.3}, Intensity: 4}}
	found := Find(volumeOf(t, g, func(at [3]float64) (sum float64) {
		for _, p := range truth {
			d := math.Hypot(math.Hypot(at[0]-p.Position[0], at[1]-p.Position[1]), at[2]-p.Position[2]) / 0.07
			sum += p.Intensity * math.Exp(-d*d/2) / math.Pow(0.7*math.Sqrt(2*math.Pi), 3)
		}
		return sum
	}), 1e-3, 2)
	if s := Match(found, truth, 1e-5); s.Matched != 2 || s.Detected != 2 {
		t.Fatalf("found %v, want %v", found, truth)
	}
	for i, p := range found {
		if math.Abs(p.Intensity/truth[i].Intensity-1) > 0.03 {
			t.Errorf("particle %d has intensity %g, want %g", i, p.Intensity, truth[i].Intensity)
		}
	}
}

func TestMatchUsesEachParticleOnceAndWithinItsFrame(t *testing.T) {
	at := func(frame int, x float64) Particle { return Particle{Frame: frame, Position: [3]float64{x, 0, 0}} }
	got := Match([]Particle{at(0, 0.75), at(0, -0.25), at(1, 10), at(0, 21.5)},
		[]Particle{at(0, 0), at(0, 10), at(0, 20), at(0, 30), at(0, 40)}, 1)
	if want := (Score{True: 5, Detected: 4, Matched: 1, Found: 0.2, Ghosts: 0.75, Error: 0.25}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestTypicalIgnoresGhostsAndReflections(t *testing.T) {
	list := slices.Concat([]Particle{{Intensity: 1e6}}, slices.Repeat([]Particle{{Intensity: 100}}, 50),
		slices.Repeat([]Particle{{Intensity: 2}}, 900))
	if got := Typical(list); got != 100 {
		t.Errorf("got %g, want 100", got)
	}
}

func TestListsSurviveAFile(t *testing.T) {
	for _, list := range [][]Particle{nil, {{Frame: 3, Position: [3]float64{1.25e-3, -2e-4, 0.1000001}, Intensity: 1234.5}}} {
		file := bytes.NewBufferString(Header)
		path := filepath.Join(t.TempDir(), "list.csv")
		if err := WriteRows(file, list, 1e-4); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, file.Bytes(), 0o666); err != nil {
			t.Fatal(err)
		}
		if got, err := Read(path); err != nil || !slices.Equal(got, list) {
			t.Errorf("read %v, %v; want %v", got, err, list)
		}
	}
}
