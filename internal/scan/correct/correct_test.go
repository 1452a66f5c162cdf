package correct

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// trial describes a random object of ellipses. Lengths are shares of half the detector's width.
type trial struct{ radius, offset, noise float64 }

// scan returns its line integrals in 90 views of 128 columns, which reach 1.
func (k trial) scan(seed uint64) Sinogram {
	r := rand.New(rand.NewPCG(seed, 1))
	between := func(low, high float64) float64 { return low + (high-low)*r.Float64() }
	s, size, center := NewSinogram(90, 128), 64*k.radius, 63.5+48*k.offset
	for i := range 13 {
		x, y, a, b, density := between(-0.55, 0.55), between(-0.55, 0.55), between(0.02, 0.2), between(0.02, 0.2), between(-0.5, 2)
		if i == 0 {
			x, y, a, b, density = x/3, y/3, a+0.5, b+0.5, 1
		}
		for at := range s.Data {
			sin, cos := math.Sincos(float64(at/s.Columns) * math.Pi / 90)
			d, reach := (float64(at%s.Columns)-center)/size-x*cos-y*sin, a*a*cos*cos+b*b*sin*sin
			s.Data[at] += density * a * b * math.Sqrt(max(0, reach-d*d)) / reach
		}
	}
	top := floats.Max(s.Data)
	for i := range s.Data {
		s.Data[i] = s.Data[i]/top + k.noise*r.NormFloat64()
	}
	return s
}

func integrals(k trial) Sinogram { return k.scan(2) }

// transmitted returns beam exp(−s).
func transmitted(s Sinogram, beam float64) Sinogram {
	s = s.Clone()
	for i, p := range s.Data {
		s.Data[i] = beam * math.Exp(-p)
	}
	return s
}

func TestLogIsExact(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	values := []float64{1, 2, math.Nextafter(1, 0), math.Nextafter(2, 0), math.MaxFloat64, leastNormal}
	for range 10000 {
		values = append(values, math.Exp(10*r.NormFloat64()))
	}
	for _, x := range values {
		if got, want := log(math.Float64bits(x)), math.Log(x); math.Abs(got-want) > 1e-14*max(1, math.Abs(want)) || x == 1 && got != 0 {
			t.Fatalf("log(%v) = %v, want %v", x, got, want)
		}
	}
}

func TestLogarithmFloorsAndCounts(t *testing.T) {
	s := Sinogram{1, 5, []float64{2, 0, 0.25, -1, 1}}
	if n := Logarithm(s); n != 2 || !floats.EqualApprox(s.Data, floats.ScaleTo(make([]float64, 5), math.Ln2, []float64{-1, 2, 2, 2, 0}),
		1e-12) {
		t.Errorf("%d floored, giving %v", n, s.Data)
	}
	if s = NewSinogram(1, 2); Logarithm(s) != 2 || math.Abs(s.Data[0]+math.Log(leastTransmission)) > 1e-9 {
		t.Errorf("all zeros give %v", s.Data)
	}
}

func TestFieldsChangeLinearlyBetweenRuns(t *testing.T) {
	s := NewSinogram(7, 1)
	Fields{{1, []float64{10}}, {3, []float64{20}}, {5, []float64{0}}}.Fill(s, []int{0, 1, 2, 3, 4, 5, 6})
	if want := []float64{10, 10, 15, 20, 10, 0, 0}; !slices.Equal(s.Data, want) {
		t.Errorf("got %v, want %v", s.Data, want)
	}
}

func TestMeanOfFramesLeavesOutStrayPhotons(t *testing.T) {
	frames := Sinogram{4, 3, []float64{100, 100, 1, 102, 104, 9, 98, 96, 2, 900, 108, 12}}
	if got := MeanOfFrames(frames); !floats.EqualApprox(got, []float64{100, 102, 6}, 1e-12) {
		t.Errorf("got %v", got)
	}
}

func TestFlatFromAirFollowsTheBeam(t *testing.T) {
	counts := transmitted(integrals(trial{radius: 0.9, offset: 0.3}), 1)
	open := counts.Clone()
	for v := range counts.Views {
		floats.Scale(1000-float64(v), counts.View(v))
	}
	FlatFromAir(open, counts, 1000)
	for v := range open.Views {
		if got := open.View(v)[50]; math.Abs(got-(1000-float64(v))) > 3 {
			t.Fatalf("view %d has the flat %g", v, got)
		}
	}
	if FlatFromAir(open, counts, 5000); open.Data[0] != 5000 {
		t.Errorf("a covered row has the flat %g", open.Data[0])
	}
}

func TestViewsWithBothEdgesCoveredTakeTheRowsAir(t *testing.T) {
	counts := transmitted(integrals(trial{radius: 0.7}), 1000)
	floats.Scale(0.5, counts.Part(30, 45).Data)
	open := NewSinogram(counts.Views, counts.Columns)
	FlatFromAir(open, counts, 1000)
	if low, high := floats.Min(open.Data), floats.Max(open.Data); low != 1000 || high != 1000 {
		t.Errorf("the flat is from %g to %g, want 1000", low, high)
	}
}

func TestFaultyPixelsAreRepaired(t *testing.T) {
	clean := transmitted(integrals(trial{radius: 0.8, noise: 0.002}), 1)
	s, open := clean.Clone(), transmitted(NewSinogram(clean.Views, clean.Columns), 1000)
	for v := range s.Views {
		view := s.View(v)
		view[0], view[40], view[70], view[71], view[90], view[100] = 0, 0, 3, 3, 1, 1
		open.View(v)[90], open.View(v)[100] = -2, 3
	}
	s.View(0)[60], s.View(30)[55], s.View(31)[80], s.View(89)[127] = 1.1, 0, 9, 2
	s.View(50)[64], s.View(50)[65] = 4, 5
	dead := Unlit(open)
	MarkStuck(dead, Steady(s), s)
	if n, outliers := Bridge(s, dead), RemoveOutliers(s); n != 6 || outliers != 6 {
		t.Errorf("%d dead pixels and %d outliers, want 6 and 6", n, outliers)
	}
	if worst := floats.Distance(s.Data, clean.Data, math.Inf(1)); worst > 0.1 {
		t.Errorf("an error of %g is left", worst)
	}
}

func TestSoundDataAreLeftAlone(t *testing.T) {
	wire, pin := NewSinogram(30, 64), NewSinogram(30, 64)
	for v := range wire.Views {
		wire.View(v)[32+int(25*math.Sin(float64(v)/5))], pin.View(v)[32] = 3, 2
	}
	for name, s := range map[string]Sinogram{
		"exact": integrals(trial{radius: 0.8}), "noisy": integrals(trial{radius: 0.8,
			noise: 0.2}), "a fast wire": wire, "a pin on the axis": pin,
	} {
		s = transmitted(s, 1)
		dead := make([]bool, s.Columns)
		MarkStuck(dead, Steady(s), s)
		if n, outliers := Bridge(s, dead), RemoveOutliers(s); n+outliers != 0 {
			t.Errorf("%s: %d dead pixels and %d outliers", name, n, outliers)
		}
	}
}

// Detail near the axis hardly moves and passes for stripes, so this judges several objects together.
func TestRemoveStripes(t *testing.T) {
	var before, after float64
	for seed := range uint64(8) {
		clean := trial{radius: 0.8}.scan(seed)
		s := clean.Clone()
		for v := range s.Views {
			for u, stripe := range map[int]float64{10: 0.05, 38: -0.03, 60: 0.04, 61: 0.04, 90: 0.02} {
				s.View(v)[u] += stripe
			}
		}
		before += floats.Distance(s.Data, clean.Data, 2)
		rings(3).Correct(s)
		after += floats.Distance(s.Data, clean.Data, 2)
	}
	if t.Logf("%.2f of the error is left", after/before); after > before/3 {
		t.Fail()
	}
}
