package calibrate

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/scan/correct"
)

// integrals returns a scan's line integrals, which reach about 1.
func integrals(k trial) correct.Sinogram {
	k.views, k.columns, k.step = 90, 128, 2
	s, _, _, _ := k.scan(2)
	return s
}

// transmitted returns beam exp(−s).
func transmitted(s correct.Sinogram, beam float64) correct.Sinogram {
	s = s.Clone()
	for i, p := range s.Data {
		s.Data[i] = beam * math.Exp(-p)
	}
	return s
}

func TestShadows(t *testing.T) {
	s := integrals(trial{noise: 0.002, radius: 0.5})
	for _, shadow := range FindShadows(s) {
		if shadow.First < 25 || shadow.First > 60 || shadow.Last < 68 || shadow.Last > 103 {
			t.Errorf("%+v", shadow)
		}
	}
	if wide := FindShadows(integrals(trial{radius: 4})); len(wide) == 0 || wide[0].First != 0 || wide[0].Last != 127 {
		t.Errorf("a wide object's shadows are %v", wide)
	}
}

func TestLooks(t *testing.T) {
	for _, radius := range []float64{0.3, 0.9, 3} {
		s := integrals(trial{radius: radius, noise: 0.01})
		counts := transmitted(s, 4000)
		if LooksLikeCounts(s) || LooksLikeAttenuation(counts) || radius < 1 && !(LooksLikeCounts(counts) && LooksLikeAttenuation(s)) {
			t.Errorf("radius %g: counts and attenuation are confused", radius)
		}
	}
	for last, want := range map[float64][2]bool{math.Pi * degree: {true, false}, 30 * degree: {}, 2 * math.Pi: {}, 179: {false, true}} {
		angles := floats.Span(make([]float64, 180), 0, last)
		if got := [2]bool{LookLikeRadians(angles), LookLikeDegrees(angles)}; got != want {
			t.Errorf("angles up to %g: %v", last, got)
		}
	}
}
