package camera

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

var (
	oblique = Pinhole{{10.6, 0.1, -3.1, 288}, {-0.2, -11.3, -0.8, 845}, {-5e-4, -3e-5, -1.7e-3, 1}}
	lo, hi  = Point{0, 0, -12}, Point{70, 70, 12}
)

type lens func(Point) (column, row float64)

func through(c Camera) lens {
	return func(p Point) (float64, float64) {
		u, v, _ := Project(c, p)
		return u, v
	}
}

// barrel distorts the oblique camera by some pixels.
func barrel(p Point) (float64, float64) {
	u, v := through(oblique)(p)
	u, v = u-640, v-450
	k := 1 - 2e-8*(u*u+v*v)
	return 640 + k*u, 450 + k*v
}

func plates(see lens, depths ...float64) []Mark {
	var marks []Mark
	for _, z := range depths {
		for k := range 64 {
			p := Point{float64(k%8) * 10, float64(k/8) * 10, z}
			u, v := see(p)
			marks = append(marks, Mark{u, v, p})
		}
	}
	return marks
}

// worstMiss compares a camera with the truth at points that were not fitted.
func worstMiss(c Camera, truth lens) float64 {
	random := rand.New(rand.NewPCG(1, 2))
	var worst float64
	for range 200 {
		p := Point{70 * random.Float64(), 70 * random.Float64(), 24*random.Float64() - 12}
		u, v := through(c)(p)
		tu, tv := truth(p)
		worst = max(worst, math.Hypot(u-tu, v-tv))
	}
	return worst
}

func TestFitsPredictUnseenPoints(t *testing.T) {
	telecentric := Pinhole{{-8, 0, 4, 700}, {0, 9, 0, 20}, {0, 0, 0, 1}}
	for _, c := range []struct {
		name, model, want string
		truth             lens
		depths            []float64
		within            float64
	}{
		{"pinhole", ModelAuto, ModelPinhole, through(oblique), []float64{-12, 12}, 1e-8},
		{"mirrored telecentric", ModelAuto, ModelPinhole, through(telecentric), []float64{-12, 12}, 1e-8},
		{"distorted", ModelAuto, ModelSoloff, barrel, []float64{-12, 0, 12}, 0.1},
		{"two planes", ModelSoloff, ModelSoloff, barrel, []float64{-12, 12}, 0.5},
		{"polynomial for a pinhole", ModelSoloff, ModelSoloff, through(oblique), []float64{-12, -6, 0, 6, 12}, 0.02},
	} {
		fit, err := FitMarks(plates(c.truth, c.depths...), c.model, lo, hi)
		if err != nil {
			t.Fatal(c.name, err)
		}
		if miss := worstMiss(fit.Camera, c.truth); fit.Model != c.want || !(miss <= c.within) {
			t.Errorf("%s: %s misses by %g pixels; want %s within %g", c.name, fit.Model, miss, c.want, c.within)
		}
	}
}

func TestAutoDoesNotExtrapolateThePolynomial(t *testing.T) {
	fit, err := FitMarks(plates(barrel, -1, 0, 1), ModelAuto, lo, hi)
	if err != nil || fit.Model != ModelPinhole || fit.Residual < 0.5 {
		t.Errorf("got %s with a residual of %g, %v; want the pinhole and its large residual", fit.Model, fit.Residual, err)
	}
}

func TestAlongAgreesWithProject(t *testing.T) {
	fit, err := FitMarks(plates(barrel, -12, 0, 12), ModelSoloff, lo, hi)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []Camera{oblique, fit.Camera} {
		const x = 123.0
		k := c.Along(Point{3, 20, -5}, 0.4)
		at := func(p [4]float64) float64 { return (p[0] + x*(p[1]+x*(p[2]+x*p[3]))) / (k.W[0] + x*k.W[1]) }
		if u, v := through(c)(Point{3 + 0.4*x, 20, -5}); math.Hypot(at(k.U)-u, at(k.V)-v) > 1e-9 {
			t.Errorf("%T: the curve gives %g, %g, and the point %g, %g", c, at(k.U), at(k.V), u, v)
		}
	}
}

func TestRefusesPointsThatFixNoCamera(t *testing.T) {
	flat := plates(through(oblique), 5)
	tilted := plates(through(oblique), 0)
	for i := range tilted {
		tilted[i].World[2] = math.Round(100*(0.337*tilted[i].World[0]-0.211*tilted[i].World[1])) / 100
	}
	for name, c := range map[string]struct {
		marks []Mark
		want  string
	}{
		"flat":        {flat, "lie in one plane"},
		"tilted":      {tilted, "lie in one plane"},
		"all but one": {plates(through(oblique), 0, 9)[:65], "but one"},
		"few":         {flat[:5], "too few"},
		"one pixel":   {plates(func(Point) (float64, float64) { return 5, 5 }, 0, 9), "do not fix a camera"},
	} {
		if _, err := FitMarks(c.marks, ModelAuto, lo, hi); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}
