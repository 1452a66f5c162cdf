package scan

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/gpurecon/gpurecon/internal/formats/array"
)

func harden(_ int, p float64) float64 { return -math.Log(0.4*math.Exp(-1.7*p) + 0.6*math.Exp(-0.5*p)) }

func TestSoundScansKeepTheirBitsAndDrawNoWord(t *testing.T) {
	for name, b := range map[string]bench{
		"stack":            {views: 60, rows: 16, columns: 48, turn: 180, offset: 1.3, flat: 20000},
		"noisy":            {views: 150, rows: 1, columns: 80, turn: 360, radius: 0.95, flat: 400},
		"cone":             {views: 48, rows: 24, columns: 48, turn: -360, focal: 120, cone: true, height: 0.9, flat: 9000},
		"short fan":        {views: 110, rows: 1, columns: 90, turn: 220, focal: 200},
		"interior":         {views: 120, rows: 1, columns: 64, turn: 360, radius: 2, flat: 60000},
		"half acquisition": {views: 160, rows: 1, columns: 64, turn: 360, offset: 22, radius: 1.5, flat: 30000},
		"hardened":         {views: 100, rows: 1, columns: 96, turn: 180, change: harden, flat: 30000},
		"round":            {views: 90, rows: 1, columns: 64, turn: 180, plain: true},
	} {
		s, _ := b.resolved(t, Mending{})
		got, _ := s.all(t)
		want, _ := b.open(t, Options{}).all(t)
		if s.said() != "" || !slices.Equal(got, want) || s.Findings.Check == nil {
			t.Errorf("%s: %v: %s", name, s.Findings.Check, s.said())
		}
	}
}

// An object that is set square to the beam looks the same a step before the first view as a step after it.
func TestASymmetricObjectDoesNotSeemToRepeatAView(t *testing.T) {
	for _, turn := range []float64{180, 360} {
		for views := 40; views <= 90; views += 10 {
			for _, columns := range []int{64, 128, 200} {
				r := float64(columns) / 2
				shell := []ellipsoid{{[3]float64{}, [3]float64{0.69 * r, 0.92 * r, 1e4}, 5 / r},
					{[3]float64{0, -0.02 * r}, [3]float64{0.66 * r, 0.87 * r, 1e4}, -4 / r}}
				if s, _ := (bench{views: views, rows: 1, columns: columns, turn: turn, parts: shell}).resolved(t, Mending{}); s.said() != "" {
					t.Errorf("%d views of %d columns over %g degrees: %s", views, columns, turn, s.said())
				}
			}
		}
	}
}

func TestAMissingWedgeIsSaid(t *testing.T) {
	for _, c := range []struct {
		views int
		turn  float64
		want  string
	}{{60, 120, "along 60 of"}, {45, -90, "along 90 of"}, {85, 170, ""}, {4, 180, ""}, {8, 360, ""}, {5, 360, ""}} {
		s, _ := (bench{views: c.views, rows: 1, columns: 64, turn: c.turn}).resolved(t, Mending{})
		if said := s.said(); strings.Contains(said, "no view looks") != (c.want != "") || !strings.Contains(said, c.want) {
			t.Errorf("%+v: %s", c, said)
		}
	}
}

func TestCheckPrintsTheFlagsThatFit(t *testing.T) {
	flat := bench{seed: 1, views: 61, rows: 1, columns: 128, offset: -2.4, flat: 60000}
	for _, c := range []struct {
		turn, focal   float64
		given, remedy string
	}{
		{360, 0, "0:180", "0:360"},
		{180, 0, "0:360", "0:180"},
		{360, 250, "0:-360", "0:360"},
		{-230, 180, "0:230", "0:-230"},
		{-360, 250, "10:190", "-10:-370"},
		{366, 0, "0:360", "0:366"},
		{183, 0, "0:180", "0:183"},
		{220, 0, "0:180", "0:220"},
		{270, 0, "0:360", "0:270"},
	} {
		b := flat
		b.turn, b.focal = c.turn, c.focal
		if s, _ := b.resolved(t, Mending{}, "degrees", c.given); !s.warned("give --degrees " + c.remedy) {
			t.Errorf("%+v: %v: %s", c, s.Findings.Check, s.said())
		}
		if s, _ := b.resolved(t, Mending{}, "degrees", c.remedy); s.said() != "" {
			t.Errorf("%+v: the remedy leaves: %s", c, s.said())
		}
	}
}

func TestCheckNamesOtherCauses(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	shaken := func(int) (float64, float64) { return r.NormFloat64(), 0 }
	for _, c := range []struct {
		want string
		b    bench
		keys []string
	}{
		{"needs a full turn", bench{views: 90, rows: 1, columns: 64, turn: 200, offset: 24, radius: 1.4},
			[]string{"detector.center", "55.5"}},
		{"give --align", bench{views: 100, rows: 1, columns: 96, turn: 180, shift: shaken}, nil},
		{"stated as 44, but the data suggest 47.5", bench{views: 90, rows: 1, columns: 96, turn: 360}, []string{"detector.center", "44"}},
		{"middle, 449.5, but the data suggest 451.5", bench{views: 400, rows: 1, columns: 900, turn: 180, offset: 2}, nil},
		{"give --tilt auto", bench{views: 60, rows: 64, columns: 40, turn: 180, tilt: 3}, nil},
		{"less than half a turn: look up", bench{views: 100, rows: 1, columns: 128, turn: 110}, []string{"degrees", "0:180"}},
		{"does not explain", bench{views: 100, rows: 1, columns: 96, turn: 610, place: [2]float64{12, 0}, radius: 0.5},
			[]string{"degrees", "0:360"}},
	} {
		if s, _ := c.b.resolved(t, Mending{}, c.keys...); !s.warned(c.want) {
			t.Errorf("want %q, got %v: %s", c.want, s.Findings.Check, s.said())
		}
		if s, _ := c.b.resolved(t, Mending{NoCheck: true}, c.keys...); s.said() != "" || s.Findings.Check != nil {
			t.Errorf("without the check: %s", s.said())
		}
	}
}

func TestAWrongCentreIsNotBlamedOnTheAngles(t *testing.T) {
	for seed := range uint64(6) {
		b := bench{seed: seed, views: 150, rows: 1, columns: 160, turn: 180, offset: 3.5}
		for _, center := range []string{"79", "86"} {
			if s, _ := b.resolved(t, Mending{}, "detector.center", center); !s.warned("the data suggest 83") || s.warned("--degrees") {
				t.Errorf("seed %d, centre %s: %s", seed, center, s.said())
			}
		}
	}
}

func TestOutliersAreNotBlamedOnTheGeometry(t *testing.T) {
	for _, value := range []float64{-3, 6} {
		r := rand.New(rand.NewPCG(3, 4))
		b := bench{views: 180, rows: 1, columns: 128, turn: 360, change: func(_ int, x float64) float64 {
			if r.Float64() < 0.004 {
				return value
			}
			return x
		}}
		if s, _ := b.resolved(t, Mending{}); s.said() != "" || !s.Findings.Outliers {
			t.Errorf("outliers of %g: %v: %s", value, s.Findings.Check, s.said())
		}
		if s, _ := b.resolved(t, Mending{}, "degrees", "0:180"); !s.warned("--degrees 0:360") {
			t.Errorf("outliers of %g hide the wrong range: %s", value, s.said())
		}
	}
}

func TestCheckFindsAColumnForEachView(t *testing.T) {
	b := bench{seed: 2, views: 90, rows: 1, columns: 120, turn: 180}
	sinogram := array.New(b.views, b.columns)
	sinogram.Data = b.scan().Data
	s := inMemory(t, array.Permute(sinogram, []int{1, 0}), Options{})
	must(s.Resolve(t.Context(), b.geometry()))
	if !s.warned("--axes column,view") {
		t.Errorf("%v: %s", s.Findings.Check, s.said())
	}
}

func TestDarkLevelEdgesAreLeftToTheUser(t *testing.T) {
	b := bench{views: 90, rows: 1, columns: 96, turn: 180, flat: 30000, change: func(_ int, x float64) float64 { return x + 0.3 }}
	if s, _ := b.resolved(t, Mending{}); !s.warned("give --air") || s.Findings.Air != nil {
		t.Errorf("unasked: %s", s.said())
	}
	if s, _ := b.resolved(t, Mending{Air: true}); s.warned("--air") || s.distance(t, b) > 0.02 {
		t.Errorf("with --air it is off by %.3f: %s", s.distance(t, b), s.said())
	}
}

func TestCheckFindsSwappedAxes(t *testing.T) {
	for want, order := range map[string][]int{"view,column,row": {0, 2, 1}, "row,view,column": {1, 0, 2}} {
		for _, height := range []float64{0.8, 0} {
			b := bench{seed: 4, views: 56, rows: 40, columns: 48, turn: 180, height: height, flat: 20000}
			s := inMemory(t, array.Permute(b.scan(), order), Options{Flat: "20000"})
			must(s.Resolve(t.Context(), b.geometry()))
			if !s.warned("--axes "+want) || s.Center != nil || strings.Contains(s.said(), "\n") {
				t.Errorf("%s, height %g: %v: %s", want, height, s.Findings.Check, s.said())
			}
		}
	}
}
