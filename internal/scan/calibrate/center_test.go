package calibrate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// trial is a kind of synthetic scan. Lengths are shares of half the detector's width.
type trial struct {
	name           string
	views, columns int
	step           float64 // degrees
	focal          float64
	offset         float64 // the axis lies up to this far from the middle
	radius         float64 // of the object
	noise, stripes float64 // standard deviations, as shares of the largest line integral
	jitter         float64 // of the angles, in steps
	within         float64 // columns
}

// ellipse has its axes along x and y.
type ellipse struct{ x, y, a, b, density float64 }

// scan returns exact line integrals of a random object, and their true centre.
func (k trial) scan(seed uint64) (s correct.Sinogram, angles []float64, center, focal float64) {
	r := rand.New(rand.NewPCG(seed, 1))
	between := func(low, high float64) float64 { return low + (high-low)*r.Float64() }
	half := float64(k.columns) / 2
	center, focal = half-0.5+half*k.offset*between(0.5, 1)*float64(1-2*int(seed%2)), k.focal*half
	size := k.radius * half
	object := []ellipse{{between(-0.2, 0.2) * size, between(-0.2, 0.2) * size, between(0.5, 0.7) * size, between(0.5, 0.7) * size, 1}}
	for range 12 {
		object = append(object, ellipse{between(-0.55, 0.55) * size, between(-0.55, 0.55) * size, between(0.02, 0.2) * size,
			between(0.02, 0.2) * size, between(-0.5, 2)})
	}
	s, start, top := correct.NewSinogram(k.views, k.columns), between(-180, 180), 0.0
	for v := range k.views {
		angles = append(angles, (start+k.step*(float64(v)+k.jitter*between(-1, 1)))*degree)
		for u := range k.columns {
			angle, offset := angles[v], float64(u)-center
			if focal > 0 {
				fan := math.Atan(offset / focal)
				angle, offset = angle-fan, focal*math.Sin(fan)
			}
			sin, cos := math.Sincos(angle)
			for _, e := range object {
				d, reach := offset-e.x*cos-e.y*sin, e.a*e.a*cos*cos+e.b*e.b*sin*sin
				if d*d < reach {
					s.View(v)[u] += 2 * e.density * e.a * e.b * math.Sqrt(reach-d*d) / reach
				}
			}
			top = max(top, s.View(v)[u])
		}
	}
	for u := range k.columns {
		stripe := k.stripes * r.NormFloat64()
		for v := range k.views {
			s.View(v)[u] = s.View(v)[u]/top + stripe + k.noise*r.NormFloat64()
		}
	}
	return s, angles, center, focal
}

var trials = []trial{
	{name: "half turn", views: 180, columns: 192, step: 1, offset: 0.1, radius: 0.8, within: 0.15},
	{name: "half turn backwards", views: 180, columns: 191, step: -1, offset: 0.1, radius: 0.8, within: 0.15},
	{name: "half turn with both ends", views: 91, columns: 160, step: 2, offset: 0.1, radius: 0.8, noise: 0.005, within: 0.2},
	{name: "half turn, noisy", views: 360, columns: 192, step: 0.5, offset: 0.1, radius: 0.8, noise: 0.04, within: 0.5},
	{name: "half turn, striped", views: 180, columns: 192, step: 1, offset: 0.1, radius: 0.8, noise: 0.005, stripes: 0.01, within: 0.4},
	{name: "half turn, far off centre", views: 180, columns: 256, step: 1, offset: 0.6, radius: 0.35, noise: 0.01, within: 0.25},
	{name: "half turn, object too wide", views: 240, columns: 160, step: 0.75, offset: 0.15, radius: 1.6, noise: 0.003, within: 0.5},
	{name: "half turn, few views", views: 30, columns: 192, step: 6, offset: 0.1, radius: 0.8, noise: 0.003, within: 0.5},
	{name: "half turn, uneven", views: 180, columns: 192, step: 1, jitter: 0.45, offset: 0.1, radius: 0.8, within: 0.3},
	{name: "nearly a half turn", views: 176, columns: 192, step: 1, offset: 0.1, radius: 0.8, noise: 0.003, within: 0.5},
	{name: "190 degrees", views: 190, columns: 192, step: 1, offset: 0.1, radius: 0.8, noise: 0.01, within: 0.25},
	{name: "240 degrees", views: 120, columns: 192, step: 2, offset: 0.1, radius: 0.8, noise: 0.01, within: 0.2},
	{name: "full turn", views: 180, columns: 192, step: 2, offset: 0.1, radius: 0.8, within: 0.1},
	{name: "full turn, odd and noisy", views: 181, columns: 192, step: -360.0 / 181, offset: 0.2, radius: 0.7, noise: 0.04,
		stripes: 0.01, within: 0.3},
	{name: "full turn, few views", views: 21, columns: 192, step: 360.0 / 21, offset: 0.1, radius: 0.8, noise: 0.003, within: 0.5},
	{name: "full turn, axis near the edge", views: 180, columns: 192, step: 2, offset: 0.88, radius: 1.7, noise: 0.005, within: 0.25},
	{name: "two turns", views: 144, columns: 128, step: 5, offset: 0.1, radius: 0.8, noise: 0.005, within: 0.15},
	{name: "fan", views: 180, columns: 192, step: 2, focal: 3, offset: 0.15, radius: 0.7, noise: 0.01, within: 0.15},
	{name: "fan backwards, object too wide", views: 180, columns: 192, step: -2, focal: 4, offset: 0.2, radius: 1.6, noise: 0.005,
		within: 0.25},
	{name: "fan, short scan", views: 220, columns: 192, step: 1, focal: 3, offset: 0.1, radius: 0.75, noise: 0.005, within: 0.25},
	{name: "fan, half turn", views: 180, columns: 192, step: 1, focal: 4, offset: 0.1, radius: 0.75, noise: 0.003, within: 0.5},
}

func TestFindCenter(t *testing.T) {
	for _, k := range trials {
		t.Run(k.name, func(t *testing.T) {
			for seed := range uint64(4) {
				s, angles, want, focal := k.scan(seed)
				if c := FindCenter(s, angles, focal); math.Abs(c.Column-want) > k.within || c.Doubt != "" || c.Reversed {
					t.Errorf("seed %d: %+v, want %.2f within %g", seed, c, want, k.within)
				}
			}
		})
	}
}

// A wrong centre must come with a doubt.
func TestHardScansAreRightOrInDoubt(t *testing.T) {
	for _, k := range hardTrials {
		for _, seed := range []uint64{0, 1, 2, 3, 102, 110, 125, 131, 139} { // the last five mislead a single standard error
			s, angles, want, focal := k.scan(seed)
			if c := FindCenter(s, angles, focal); math.Abs(c.Column-want) > 1 && c.Doubt == "" {
				t.Errorf("%s, seed %d: sure of %+v, but it is %.2f", k.name, seed, c, want)
			}
		}
	}
}

var hardTrials = []trial{
	{name: "very noisy half turn", views: 180, columns: 192, step: 1, offset: 0.2, radius: 0.7, noise: 0.2},
	{name: "very noisy full turn", views: 180, columns: 192, step: 2, offset: 0.2, radius: 0.7, noise: 0.4},
	{name: "deep stripes", views: 180, columns: 192, step: 1, offset: 0.2, radius: 0.7, stripes: 0.08},
	{name: "noisy half turn of many views", views: 360, columns: 256, step: 0.5, offset: 0.2, radius: 0.7, noise: 0.1},
	{name: "five times too wide", views: 180, columns: 192, step: 1, offset: 0.3, radius: 5, noise: 0.003},
	{name: "eight views", views: 8, columns: 192, step: 22.5, offset: 0.2, radius: 0.7},
	{name: "far too wide", views: 120, columns: 128, step: 1.5, offset: 0.4, radius: 5, noise: 0.005},
	{name: "170 degrees", views: 171, columns: 192, step: 1, offset: 0.2, radius: 0.7, noise: 0.01},
	{name: "120 degrees", views: 61, columns: 192, step: 2, offset: 0.2, radius: 0.7, noise: 0.01},
	{name: "fan of 170 degrees", views: 171, columns: 192, step: 1, focal: 3, offset: 0.1, radius: 0.75, noise: 0.003},
	{name: "narrow fan, half turn", views: 90, columns: 192, step: 2, focal: 15, offset: 0.1, radius: 0.75, noise: 0.003},
}

func TestLimitedAnglesGiveAGuessAndADoubt(t *testing.T) {
	s, angles, want, _ := trial{views: 61, columns: 192, step: 2, offset: 0.2, radius: 0.7, noise: 0.002}.scan(1)
	if c := FindCenter(s, angles, 0); math.Abs(c.Column-want) > 0.5 || !strings.Contains(c.Doubt, "only 120 degrees") {
		t.Errorf("%+v, want %.2f", c, want)
	}
}

func TestNoObjectGivesADoubt(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, step := range []float64{0, 0.5, 2, 4} {
		for _, noise := range []float64{0, 1} {
			for _, columns := range []int{1, 8, 9, 130} {
				s, angles := correct.NewSinogram(90, columns), make([]float64, 90)
				for i := range s.Data {
					s.Data[i], angles[i%90] = noise*r.NormFloat64(), float64(i%90)*step*degree
				}
				c := FindCenter(s, angles, 0)
				if c.Doubt == "" && columns > 9 || !(c.Column >= 0 && c.Column < float64(columns)) ||
					math.IsNaN(c.Confidence+c.Uncertainty) {
					t.Errorf("step %g, noise %g, %d columns: %+v", step, noise, columns, c)
				}
			}
		}
	}
}

func TestFanThatTurnsTheOtherWay(t *testing.T) {
	s, angles, want, focal := trial{views: 180, columns: 192, step: 2, focal: 3, offset: 0.1, radius: 0.8, noise: 0.003}.scan(3)
	for v := range angles {
		angles[v] = -angles[v]
	}
	if c := FindCenter(s, angles, focal); !c.Reversed || math.Abs(c.Column-want) > 0.2 {
		t.Errorf("%+v, want %.2f and reversed", c, want)
	}
}

func TestOrderOfViewsDoesNotMatter(t *testing.T) {
	s, angles, _, _ := trials[0].scan(5)
	mixed, mixedAngles := correct.NewSinogram(s.Views, s.Columns), make([]float64, s.Views)
	for to, from := range rand.New(rand.NewPCG(1, 1)).Perm(s.Views) {
		copy(mixed.View(to), s.View(from))
		mixedAngles[to] = math.Mod(angles[from]+4*math.Pi, 2*math.Pi)
	}
	if a, b := FindCenter(s, angles, 0), FindCenter(mixed, mixedAngles, 0); math.Abs(a.Column-b.Column) > 0.021 {
		t.Errorf("%+v in order, and %+v shuffled", a, b)
	}
}

func TestCombineCenters(t *testing.T) {
	sure := func(column float64) Center { return Center{Column: column, Uncertainty: 0.1, Confidence: 0.9} }
	unsure := Center{Column: 7, Confidence: 0.1, Doubt: "noise"}
	for _, c := range []struct {
		rows []Center
		want string
	}{
		{[]Center{sure(50), unsure, sure(50.4)}, "50.2 "},
		{[]Center{{Column: 3, Doubt: "nothing"}, unsure}, "7.0 noise"},
		{[]Center{sure(48), sure(52), sure(50)}, "50.0 detector rows give from 48.0 to 52.0, as a tilted axis would"},
	} {
		if got := CombineCenters(c.rows); fmt.Sprintf("%.1f %s", got.Column, got.Doubt) != c.want {
			t.Errorf("%+v, want %s", got, c.want)
		}
	}
}

func BenchmarkFindCenter(b *testing.B) {
	for _, k := range []trial{
		{name: "half turn", views: 360, columns: 512, step: 0.5},
		{name: "fan", views: 720, columns: 512, step: 0.5, focal: 4},
		{name: "large half turn", views: 1501, columns: 2048, step: 0.12},
	} {
		k.offset, k.radius, k.noise = 0.1, 0.8, 0.01
		b.Run(k.name, func(b *testing.B) {
			s, angles, _, focal := k.scan(1)
			for b.Loop() {
				FindCenter(s, angles, focal)
			}
		})
	}
}
