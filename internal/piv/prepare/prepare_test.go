package prepare_test

import (
	"image"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpurecon/gpurecon/internal/compute/backend"
	"github.com/gpurecon/gpurecon/internal/piv/camera"
	"github.com/gpurecon/gpurecon/internal/piv/particles"
	"github.com/gpurecon/gpurecon/internal/piv/prepare"
	"github.com/gpurecon/gpurecon/internal/piv/synthetic"
)

const side = 150

var frontal = camera.Pinhole{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 0, 1}}

// spots draws particles with peaks from 50 to 100, moved by shift along the rows.
func spots(seed uint64, density, sigma, shift float64) prepare.Image {
	random := rand.New(rand.NewPCG(seed, 0))
	list := make([]particles.Particle, int(density*side*side))
	for i := range list {
		list[i].Position = [3]float64{side*random.Float64() + shift, side * random.Float64()}
		list[i].Intensity = 50 * (1 + random.Float64()) * 2 * math.Pi * sigma * sigma
	}
	return synthetic.Render(frontal, side, side, list, sigma)
}

func plus(m prepare.Image, extra func(x, y float64) float64) prepare.Image {
	m.Pixels = slices.Clone(m.Pixels)
	for i := range m.Pixels {
		m.Pixels[i] += float32(extra(float64(i%side), float64(i/side)))
	}
	return m
}

func noise(seed uint64, sigma float64) func(x, y float64) float64 {
	random := rand.New(rand.NewPCG(seed, 1))
	return func(_, _ float64) float64 { return sigma * random.NormFloat64() }
}

func glow(x, y float64) float64 {
	return 30 + 0.4*x + 150*math.Exp(-((x-50)*(x-50)+(y-90)*(y-90))/5000)
}

func wholePlan() *prepare.Recipe {
	return &prepare.Recipe{Crop: image.Rect(0, 0, side, side), Scale: [2]float64{1, 1}}
}

// miss returns the root mean square difference between a prepared image and the truth.
func miss(clean prepare.Clean, truth prepare.Image) float64 {
	var sum float64
	for i, v := range clean.Crop(image.Rect(1, 1, side+1, side+1)).Pixels {
		sum += math.Pow(float64(v-truth.Pixels[i]), 2)
	}
	return math.Sqrt(sum / side / side)
}

func TestLeavesTheParticles(t *testing.T) {
	sparse, dense, large := spots(1, 0.01, 0.7, 0), spots(2, 0.1, 0.7, 0), spots(3, 0.01, 2, 0)
	for _, c := range []struct {
		name       string
		truth, raw prepare.Image
		within     float64 // of peaks from 50 to 100
	}{
		{"clean and sparse", sparse, sparse, 0.01},
		{"clean and dense", dense, dense, 0.2},
		{"clean and large", large, large, 0.5},
		{"glow", dense, plus(dense, glow), 2.5},
		{"glow and noise of 3", sparse, plus(plus(sparse, glow), noise(1, 3)), 3},
	} {
		if got := miss(wholePlan().Apply(plus(c.raw, noise(0, 0))), c.truth); !(got <= c.within) {
			t.Errorf("%s: off by %g, want at most %g", c.name, got, c.within)
		}
	}
}

func TestMeasuresNoiseAndParticles(t *testing.T) {
	clean := wholePlan().Apply(plus(spots(1, 0.03, 0.9, 0), noise(1, 2)))
	if math.Abs(clean.Noise*float64(clean.Peak)-2) > 0.2 || math.Abs(clean.Sigma-0.9) > 0.08 || clean.Peak < 65 || clean.Peak > 90 {
		t.Errorf("noise %g, sigma %g, peak %g; want 2, 0.9 and about 75", clean.Noise*float64(clean.Peak), clean.Sigma, clean.Peak)
	}
}

func TestStaticRemovesWhatStays(t *testing.T) {
	reflections := spots(9, 0.001, 1.5, 0)
	recorded := func(seed uint64) prepare.Image {
		m := plus(spots(seed, 0.002, 0.7, 0), func(x, y float64) float64 { return 3 * float64(reflections.Pixels[int(y)*side+int(x)]) })
		return plus(plus(plus(m, glow), noise(7, 6)), noise(seed, 1))
	}
	recipe := wholePlan()
	var found bool
	if recipe.Static, found = prepare.Static([]prepare.Image{recorded(1), recorded(2)}, recipe.TileSide()); !found {
		t.Fatal("no static background was found")
	}
	truth := spots(1, 0.002, 0.7, 0)
	if with, without := miss(recipe.Apply(recorded(1)), truth), miss(wholePlan().Apply(recorded(1)), truth); with > without/4 {
		t.Errorf("off by %g with the static background removed, and by %g without", with, without)
	}
}

func TestStaticSparesParticles(t *testing.T) {
	first := spots(1, 0.1, 0.7, 0)
	for name, c := range map[string]struct {
		frames []prepare.Image
		within float64
	}{
		"unrelated":       {[]prepare.Image{first, spots(2, 0.1, 0.7, 0)}, 0.5},
		"slow":            {[]prepare.Image{first, spots(1, 0.1, 0.7, 0.5)}, 0.5},
		"repeated":        {[]prepare.Image{first, spots(2, 0.1, 0.7, 0), first}, 0.5},
		"still and noisy": {[]prepare.Image{plus(first, noise(1, 1)), plus(first, noise(2, 1))}, 0.2},
	} {
		recipe := wholePlan()
		if static, found := prepare.Static(c.frames, recipe.TileSide()); found {
			recipe.Static = static
		}
		if got := miss(recipe.Apply(plus(first, noise(0, 0))), first); !(got <= c.within) {
			t.Errorf("%s: off by %g, want at most %g", name, got, c.within)
		}
	}
}

func TestResamplingKeepsLightAndPlace(t *testing.T) {
	recipe := &prepare.Recipe{Crop: image.Rect(20, 10, 120, 90), Scale: [2]float64{2.6, 1}}
	raw := synthetic.Render(frontal, side, side, []particles.Particle{{Position: [3]float64{61.3, 40.8}, Intensity: 500}}, 1)
	clean := recipe.Apply(raw.Crop(recipe.Crop))
	var light, x, y float64
	for i, v := range clean.Pixels {
		light, x, y = light+float64(v), x+float64(v)*float64(i%clean.Width), y+float64(v)*float64(i/clean.Width)
	}
	column, row := recipe.Origin()
	if column, row = column+2.6*x/light, row+y/light; math.Abs(light-500) > 5 || math.Hypot(column-61.3, row-40.8) > 0.02 {
		t.Errorf("%g of light at %g, %g; want 500 at 61.3, 40.8", light, column, row)
	}
}

func TestMaskedPixelsAreUnseen(t *testing.T) {
	recipe := wholePlan()
	recipe.Mask = plus(prepare.NewImage(side, side), func(x, _ float64) float64 { return max(0, x-39) })
	clean := recipe.Apply(spots(1, 0.05, 0.7, 0))
	for i, v := range clean.Pixels {
		if masked := i%clean.Width <= 40; masked != (v == backend.Unseen) {
			t.Fatalf("pixel %d of its row is %g", i%clean.Width, v)
		}
	}
}
