package phantom

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gpurecon/gpurecon/host/geometry"
	"github.com/gpurecon/gpurecon/internal/compute/projector"
	"github.com/gpurecon/gpurecon/internal/lab/metrics"
)

func TestIntegralsOfATurnedEllipsoid(t *testing.T) {
	p := Phantom{{Density: 2, Center: vector{1, 2, 3}, Axes: vector{5, 2, 1}, Degrees: 45}}
	for _, c := range []struct {
		point, direction vector
		want             float64
	}{
		{vector{1, 2, 3}, vector{3, 3, 0}, 20},
		{vector{1 - 1e7, 2 + 1e7, 3}, vector{1, -1, 0}, 8},
		{vector{1, 2, 3.6}, vector{1, 1, 0}, 16},
		{vector{1, 2, 0}, vector{0, 0, -1}, 4},
		{vector{1, 2, 4.1}, vector{1, 0, 0}, 0},
	} {
		if got := p.Integral(c.point, c.direction); math.Abs(got-c.want) > 1e-7 {
			t.Errorf("through %v along %v: %v, want %v", c.point, c.direction, got, c.want)
		}
	}
}

func TestDensities(t *testing.T) {
	g := Square(128)
	for _, c := range []struct {
		p    Phantom
		want []float32
	}{
		{SheppLogan(g), []float32{0, 0.1, 0.2, 0.3, 0.4, 1}},
		{LowContrast(g), []float32{0, 0.4, 0.425, 0.45, 0.475, 0.5}},
		{Asymmetric(g), []float32{0, 0.25, 0.75, 1}},
	} {
		if got := slices.Compact(slices.Sorted(slices.Values(Sample[float32](c.p, g, 1)))); !slices.Equal(got, c.want) {
			t.Errorf("the densities are %v, want %v", got, c.want)
		}
	}
}

func TestSamplingKeepsMassAndPlace(t *testing.T) {
	g := Grid{NZ: 12, NY: 20, NX: 30, DZ: 2, DY: 0.5, DX: 0.5}
	e := Ellipsoid{Density: 3, Center: vector{2, 1, 4}, Axes: vector{4, 2, 6}, Degrees: 30}
	volume := Sample[float64](Phantom{e}, g, 8)
	if got, want := floats.Sum(volume)*g.DX*g.DY*g.DZ, 3*4*2*6*4*math.Pi/3; math.Abs(got/want-1) > 1e-3 {
		t.Errorf("the mass is %v, want %v", got, want)
	}
	var center vector
	for i, v := range volume {
		floats.AddScaled(center[:], v/floats.Sum(volume), []float64{float64(i % 30), float64(i / 30 % 20), float64(i / 600)})
	}
	if want := []float64{14.5 + 4, 9.5 - 2, 5.5 + 2}; !floats.EqualApprox(center[:], want, 1e-3) {
		t.Errorf("the centre is at column, row and slice %v, want %v", center, want)
	}
	slab := make([]float64, 2*600)
	if SampleSlices(slab, Phantom{e}, g, 7, 8); !slices.Equal(slab, volume[7*600:9*600]) {
		t.Error("a slab differs from the whole volume's")
	}
}

// scans returns one of each beam, with n cells across a volume of fixed width.
func scans(n int) map[string]geometry.Geometry {
	degrees, spacing := []float64{0, 33, 100, 250}, 32/float64(n)
	volume := geometry.Volume{Size: []int{n, n, n}, Spacing: spacing}
	return map[string]geometry.Geometry{
		"parallel": {Degrees: degrees, Detector: geometry.Detector{Columns: 31, Spacing: 1.03, Center: new(14.3)},
			Volume: geometry.Volume{Size: []int{n, n}, Spacing: spacing}},
		"fan stack": {
			Beam: geometry.Fan, Degrees: degrees, SourceToAxis: 60, SourceToDetector: 90,
			Detector: geometry.Detector{Columns: 50, Rows: 5}, Volume: geometry.Volume{Size: []int{5, n, n}, Spacing: spacing},
		},
		"cone": {
			Beam: geometry.Cone, Degrees: degrees, SourceToAxis: 60, SourceToDetector: 90, Volume: volume,
			Detector: geometry.Detector{Columns: 25, Rows: 23, Spacing: 2, CenterRow: new(9.2), Tilt: new(10.0)},
		},
		"vectors": {Vectors: [][]float64{{20, -50, 30, -9, 30, -20, 2, 0.5, 0, 0, 1, 2}},
			Detector: geometry.Detector{Columns: 30, Rows: 30}, Volume: volume},
	}
}

// voxelError returns how far the matrix times the sampled phantom is from the exact projections.
func voxelError(t *testing.T, g geometry.Geometry) float64 {
	scan, err := projector.New(g)
	if err != nil {
		t.Fatal(err)
	}
	grid := GridOf(scan.Geometry())
	p := Asymmetric(grid)
	exact, err := Project[float64](p, g)
	if err != nil {
		t.Fatal(err)
	}
	volume, got := Sample[float64](p, grid, 2), make([]float64, len(exact))
	for i := range got {
		row, slice := i, 0
		if line := i / scan.Columns; grid.Stack {
			row, slice = line/grid.NZ*scan.Columns+i%scan.Columns, line%grid.NZ
		}
		index, value := scan.AppendRow(row, nil, nil)
		for k, j := range index {
			got[i] += value[k] * volume[slice*grid.NY*grid.NX+int(j)]
		}
	}
	return metrics.RelativeNorm(got, exact)
}

func TestVoxelProjectionsConvergeToTheExactOnes(t *testing.T) {
	for name, g := range scans(24) {
		if coarse, fine := voxelError(t, g), voxelError(t, scans(96)[name]); fine > coarse/2.5 || fine > 0.02 {
			t.Errorf("%s: the error falls from %.4f to %.4f on a grid four times as fine", name, coarse, fine)
		}
	}
}

func TestPartsEqualSingleRays(t *testing.T) {
	scan, err := projector.New(scans(32)["cone"])
	if err != nil {
		t.Fatal(err)
	}
	p, err := Particles(GridOf(scan.Geometry()), 200, 1.2, 1)
	if err != nil {
		t.Fatal(err)
	}
	part := make([]float64, 2*10*25)
	ProjectPart(part, p, scan, 1, 3, 13)
	for i, got := range part {
		if want := p.Integral(scan.Ray(1+i/250, float64(3+i/25%10), float64(i%25))); math.Abs(got-want) > 1e-9 {
			t.Fatalf("ray %d is %v, want %v", i, got, want)
		}
	}
}

func TestParticles(t *testing.T) {
	g := Square(64)
	p, err := Particles(g, 150, 1.5, 7)
	if err != nil || len(p) != 150 {
		t.Fatalf("%d particles: %v", len(p), err)
	}
	if image := Sample[float64](p, g, 8); floats.Max(image) > 1 || math.Abs(floats.Sum(image)/(150*math.Pi*2.25)-1) > 0.01 {
		t.Errorf("particles overlap or leave the grid: largest value %v, mass %v", floats.Max(image), floats.Sum(image))
	}
	again, _ := Particles(g, 150, 1.5, 7)
	other, _ := Particles(g, 150, 1.5, 8)
	if !slices.Equal(p, again) || p[0] == other[0] {
		t.Error("the seed does not decide the places")
	}
	if _, err := Particles(g, 1000, 1.5, 7); err == nil {
		t.Error("more particles were placed than fit")
	}
}

func TestNoise(t *testing.T) {
	const n = 40000
	draw := func(level float64, add func([]float64)) []float64 {
		b := slices.Repeat([]float64{level}, n)
		add(b)
		return b
	}
	gaussian := func(part int) []float64 {
		return draw(3, func(b []float64) { AddGaussian(b, 0.5, Noise{Seed: 1, Part: part}) })
	}
	petra := draw(2, func(b []float64) { AddPetra(b, 0.1, Noise{}) })
	for name, c := range map[string]struct {
		b              []float64
		mean, variance float64
	}{
		"Gaussian":     {gaussian(0), 3, 0.25},
		"few photons":  {draw(math.Log(4), func(b []float64) { ToCounts(b, 8); Poisson(b, Noise{}) }), 2, 2},
		"many photons": {draw(1e5, func(b []float64) { Poisson(b, Noise{}) }), 1e5, 1e5},
		"Petra":        {petra, 2 + 0.1*math.Sqrt(3), 0.01},
	} {
		mean, variance := stat.MeanVariance(c.b, nil)
		if math.Abs(mean-c.mean) > 4*math.Sqrt(c.variance/n) || math.Abs(variance/c.variance-1) > 0.04 {
			t.Errorf("%s: mean %v and variance %v, want %v and %v", name, mean, variance, c.mean, c.variance)
		}
	}
	if got := metrics.RelativeNorm(petra, slices.Repeat([]float64{2}, n)); math.Abs(got-0.1) > 1e-12 {
		t.Errorf("Petra's noise has the relative norm %v", got)
	}
	if !slices.Equal(gaussian(0), gaussian(0)) || math.Abs(stat.Correlation(gaussian(0), gaussian(1), nil)) > 0.02 {
		t.Error("a part's noise is not repeatable, or follows its neighbour's")
	}
	counts := []float64{8, 0}
	if starved := FromCounts(counts, 8); starved != 1 || counts[0] != 0 || counts[1] != math.Log(16) {
		t.Errorf("counts of 8 and 0 give %v, %d starved", counts, starved)
	}
}
