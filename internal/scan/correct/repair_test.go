package correct

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestMarkLone(t *testing.T) {
	for name, c := range map[string]struct {
		transmission, flat float64
		dead               bool
	}{
		"only noise":            {0, 1000, true},
		"hot":                   {3, 1000, true},
		"a photon in the flat":  {0.1, 5000, true},
		"a high gain":           {0.5, 5000, false},
		"a wire along the axis": {0.02, 1000, false},
		"a hole along the axis": {1, 1000, false},
	} {
		s, open := NewSinogram(20, 9), NewSinogram(20, 9)
		for i := range s.Data {
			s.Data[i], open.Data[i] = 0.5, 1000
			if i%9 == 4 {
				s.Data[i], open.Data[i] = c.transmission+0.003*math.Sin(float64(i)), c.flat
			}
		}
		dead := make([]bool, 9)
		MarkLone(dead, s, open)
		for u, is := range dead {
			if is != (c.dead && u == 4) {
				t.Errorf("%s: the dead columns are %v", name, dead)
			}
		}
	}
}

func TestOutlierInTwoViewsRunning(t *testing.T) {
	s := NewSinogram(9, 200)
	for i := range s.Data {
		s.Data[i] = 0.5
	}
	s.View(3)[7], s.View(4)[7] = 6, 6
	if n := RemoveOutliers(s); n != 2 || (floats.Max(s.Data)-floats.Min(s.Data)) != 0 {
		t.Errorf("%d outliers are replaced, and the values span %g", n, (floats.Max(s.Data) - floats.Min(s.Data)))
	}
}
